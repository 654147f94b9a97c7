"""`monitor --by`: one run for each machine, and what the runs come to together.

`run` is the life cycle. `files` finds the machines among files, and `splitting`, `spool` and
`table_run` find them in one table. `fleet` hands each machine's `task` to a worker and takes in
the result. `silence` notices a machine that stops reporting, which no run of its own could, and
`clocks` one whose clock is wrong. `store` keeps the state, which is the fleet's `memory` and each
`machine`, by a `schema` and with `patches` to make that cheap. `folder` keeps the results, and
`totals` adds them up.
"""
