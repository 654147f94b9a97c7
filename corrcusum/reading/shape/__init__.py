"""Gives any source the shape of a `Table`: rows in time order, with a column for each variable.

`plan` decides once, from the sample, how a source is to be read. It asks `column_kinds` which
columns are set aside, `roles` what the user chose, `states` for columns of words, and
`long_tables` whether a key names the series. `shaping` then streams the rows through that plan,
with `times`, `pivoting` and `ordering`. The other files are checks and `resampling`.
"""
