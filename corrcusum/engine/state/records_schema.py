"""The part of a state file that holds `auto`'s records, which version 5 added.

As in `auto_schema.py`, an array has a value for each column unless its shape is given. A length of
time is in usual intervals between rows, and a slot is a half hour, counted from 1970.
"""

from corrcusum.core.storage.schema import (
    AS_MADE,
    FLAG,
    FLAGS,
    INTEGER,
    INTEGERS,
    NUMBER,
    NUMBERS,
    TEXT,
    Added,
    ListOf,
    Maybe,
    Record,
    TupleOf,
)

ERROR_CODES = Record(
    low=NUMBERS,  # beyond these, a lone value is a suspect
    high=NUMBERS,
    suspects=ListOf(TupleOf(INTEGER, NUMBER)),  # the column and the value
    known=ListOf(TupleOf(INTEGER, NUMBER)),
    latest=NUMBERS,  # (2, p): the last rows, with their codes
    extremes=Added(NUMBERS, AS_MADE),  # (2, p): the lowest and the highest reading before those
)
EXTENT = Record(
    low=NUMBERS,
    high=NUMBERS,
    age=INTEGERS,  # rows for which that range has had some width
    recent=NUMBERS,  # (60, p): the last rows
    waiting=NUMBERS,  # (60, p): those of their values that are to join the range
)
DISPLACEMENT = Record(
    low=NUMBERS,  # the range before a lasting fault
    high=NUMBERS,
    side=NUMBERS,  # 1 if the fault is above that range, -1 if below, or 0 if that is not known
    rows_away=INTEGERS,
    rows_back=INTEGERS,
)
STILLNESS = Record(  # for the whole table, with one entry in the place of p
    rows=NUMBERS,  # of the present run of repeats
    time=NUMBERS,
    at_zero=FLAGS,
    longest=NUMBERS,  # (2, p): the time of the longest run of any other value, and of 0
    repeats=NUMBERS,  # (2, p): the rows of all such runs
    moves=NUMBERS,
)
STAYS = Record(mode=INTEGER, count=INTEGER, longest=NUMBER, total=NUMBER)
DURATION = Record(
    mode=INTEGER,  # of the present stay
    rows=INTEGER,
    time=NUMBER,
    known=ListOf(STAYS),  # those that have ended, by mode
)
TIMETABLE = Record(
    "timetable",
    slots=INTEGERS,  # (places,): those that have had a row
    low=NUMBERS,  # (places, p)
    high=NUMBERS,
)
USUAL = Record(
    "usual",
    columns=INTEGERS,  # those that keep hours; the other arrays have a value for each of these
    low=NUMBERS,  # (336, columns): near each slot of the week
    high=NUMBERS,
    by_day=FLAGS,  # goes by the day of the week too
    lowest=NUMBERS,  # that it reads at any time
    highest=NUMBERS,
    idle_low=NUMBERS,  # the range of its quietest hour
    idle_high=NUMBERS,
)
CLOCK = Record(
    interval=NUMBER,  # in seconds, or 0 if the rows have no times
    timetable=Maybe(TIMETABLE),
    usual=Maybe(USUAL),
    slot=INTEGER,  # of the last row
    reviewed_slot=INTEGER,  # when `usual` was worked out
    reviewed_row=INTEGER,
    rows=NUMBERS,  # for which it has been odd for its hour
    time=NUMBERS,
    sizes=NUMBERS,  # by which its last reading was
    turning_point=NUMBERS,  # if it is at fault, the value that it must pass to be back
    side=NUMBERS,  # 1 if it is above that, or -1
    rows_back=NUMBERS,
    time_at_fault=NUMBERS,
)
LEDGER = Record(
    "ledger",
    breach=INTEGERS,  # the number of the one that it is in, or 0
    start=INTEGERS,  # the first row of its fault
    time=NUMBERS,  # of that row, in seconds
    size=NUMBERS,
    past_starts=INTEGERS,  # (4, p): the same of its last few faults
    past_times=NUMBERS,
    past_sizes=NUMBERS,
)
BREACH = Record(
    "breach",
    number=INTEGER,  # among those of the episodes
    cause=TEXT,  # the tag of its strongest record
    peak=NUMBER,
    start=INTEGER,
    opened=INTEGER,  # the row at which it was first seen, or first passed a strength of 1
    last=INTEGER,  # the last row with a strength
    is_abrupt=FLAG,
    is_outage=FLAG,
    has_lasted=FLAG,
)
RECORD_BOOK = Record(
    extent=EXTENT,
    displacement=DISPLACEMENT,
    stillness=STILLNESS,
    table_stillness=STILLNESS,
    duration=DURATION,
    clock=CLOCK,
    # Of the table's stillness, duration, stillness, extent, displacement and the clock.
    ledgers=ListOf(LEDGER),
    open=ListOf(BREACH),
    latest=NUMBERS,  # its last reading
    kinds=ListOf(TEXT),  # of the columns, when their records were set
)
GROUP = Record(  # of breaches and episodes that are one event
    numbers=ListOf(INTEGER),
    peak=NUMBER,  # the highest strength that any has reported
    row=INTEGER,  # at which that passed 1
)
LINKS = Record(groups=ListOf(GROUP))
