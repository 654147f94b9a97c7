"""`--state`: the saved detector, and which rows it has taken.

`file` is the state file as a command sees it, and `schema` states what a command adds to it. A
`bookmark` keeps rows from counting twice: `taken` remembers them, `matchers` compare new rows with
them, `overlap` finds where an input runs over them, and `sifting` leaves those rows out.
"""
