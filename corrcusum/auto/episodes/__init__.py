"""Episodes: the stretches of rows in which some evidence stands out.

`life_cycle.Episodes` is the way in, and its docstring shows the states that an `episode` passes
through. It asks `isolation` whom to blame. It hands one that has lasted to `changes`, and one
that went to a new place to `visits`. What happens is reported as `events`.
"""
