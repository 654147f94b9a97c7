"""Reads a user's data, in any supported format, as blocks of rows in time order.

    formats   open a file, and give a `Source` of typed columns
    text      the same for delimited text, whose layout must first be found
    shape     decide which columns are variables, and put the rows in order

`files.open_table` is the way in, and `table` has the records that the three pass on. Each step
decides once, from the first rows, and then streams the rest through what it decided.
"""
