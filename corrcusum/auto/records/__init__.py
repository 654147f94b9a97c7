"""Faults that anyone would see, found by comparing each column with its own whole past.

No fit is involved, so a record holds in every mode, and whatever else is going on.

    base         what a record is
    readings     rows as the records see them
    extent       the highest and the lowest that a column has read
    stillness    the longest that a column, or the whole table, has stood still
    duration     the longest that the machine has stayed in each mode
    clock        what a column has read at each time of day, which `timetable` keeps
    ledger       which columns are breaking one record, and which have done so before
    breach       the broken records that make one event
    book         drives all of those
    wording      puts a breach into words
"""
