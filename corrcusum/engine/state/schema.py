"""What a state file and a baseline file hold. `auto_schema.py` has the part of `auto`.

The keys are the format, and never change. A new field is `Added`, with the value that a file
without it is taken to have, and the version goes up so that older releases refuse the file.
A row is given by its number in the stream, and a column by its name or by its place from 0.
"""

from corrcusum.core.storage.schema import (
    ANYTHING,
    FLAG,
    FLAGS,
    INTEGER,
    INTEGERS,
    LABEL,
    MAPPING,
    NAME,
    NUMBER,
    NUMBERS,
    TEXT,
    Added,
    ListOf,
    Maybe,
    Record,
    TupleOf,
)

STATE_KIND = "state file"
STATE_VERSION = 6
# The fields that `monitor --state` adds, which a `Detector` saves again as it found them.
COMMAND_KEYS = (
    "layout",
    "bookmark",
    "unsent",
    "undelivered",
    "undelivered_events",
    "stories",
    "feed",
)
BASELINE_KIND = "baseline"
BASELINE_VERSION = 6

COLUMNS = ListOf(INTEGER)
# For each column of words: its name, its words, and how many rows it has had.
WORDS = ListOf(TupleOf(NAME, ListOf(TEXT), INTEGER))

# A baseline

NORMAL_SCORES = Record(
    columns=INTEGERS,  # those that are mapped
    knots=NUMBERS,  # (columns, knots): their quantiles
    scores=NUMBERS,  # (knots,): the normal quantiles that those go to
)
SERIAL_FILTER = Record(
    wandering=FLAGS,
    logged=FLAGS,
    centre=NUMBERS,
    spread=NUMBERS,
    unskew=NORMAL_SCORES,
    coefficients=NUMBERS,  # (3, p): lag 1, lag 2 and the intercept
    scale=NUMBERS,
)
WHITENING = Record(basis=NUMBERS, gain=NUMBERS, rest=NUMBER)
BATCH_FIT = Record(
    used=INTEGERS,  # the columns that it has
    serial=SERIAL_FILTER,
    whitening=WHITENING,
    tails=NORMAL_SCORES,
    held_out=NUMBERS,  # (rows, p): its own rows, each whitened by a fit that did not see it
)
BASELINE = Record(
    columns=ListOf(NAME),
    rows=Maybe(NUMBERS),  # (rows, p), raw; version 1 kept none
    fingerprint=TEXT,  # a hash of those two
    width=Added(INTEGER, default=0),  # of the file that it came from
    places=Added(COLUMNS, default=[]),  # of its columns in that file
    marks=Added(Maybe(NUMBERS), default=None),  # (rows,): 1 after a gap in time, 2 if ignored
    words=Added(WORDS, default=[]),
    times=Added(Maybe(NUMBERS), default=None),  # (rows,), in seconds
    units=Added(ListOf(TupleOf(NAME, TEXT)), default=[]),  # of the columns whose file gave one
    fit=Maybe(BATCH_FIT),  # for the paper's methods
)

# What several stages have

ALARM = Record(  # as `corrcusum.Alarm` describes it
    batch=INTEGER,
    row=INTEGER,
    label=LABEL,
    change_row=INTEGER,
    change_label=LABEL,
    statistic=NUMBER,
    pairs=ListOf(TupleOf(NAME, NAME)),
    hub=Maybe(NAME),
    kind=TEXT,
    columns=ListOf(NAME),
    changes=ListOf(ANYTHING),  # each a mapping, or in version 2 a list
    sentences=ListOf(TEXT),
    strength=Added(NUMBER, default=1.0),
)
RECENT_ROWS = Record(values=NUMBERS, labels=ListOf(LABEL), first=INTEGER)
HEALTH = Record(
    sat_out=INTEGERS,  # batches that each column missed
    # Of the first batches: their count, and their sums of u, of lagged products and of columns.
    opening=TupleOf(INTEGER, NUMBER, NUMBER, NUMBER),
)

# The stages

TREATER = Record(
    last=NUMBERS,  # (1, counters): their last totals
    centre=NUMBERS,  # (angles,): what each is measured from
)
CUTTER = Record(rows=INTEGER)  # so far
BATCHER = Record(waiting=NUMBERS, labels=ListOf(LABEL))  # the rows short of a batch
WHITENER = Record(history=Maybe(NUMBERS))  # the last raw rows
BATCH_SCORER = Record(health=HEALTH)
OPENING_CHECK = Record(batcher=BATCHER, health=HEALTH)
OTHER_THRESHOLDS = Record(
    alarms=ListOf(ListOf(INTEGER)),  # the rows of each threshold's
    since=INTEGER,  # the last row that it has no record of
    state=ListOf(NUMBERS),  # the method's own, with a line for each threshold
)
BATCH_WATCH = Record(
    batches=INTEGER,
    steps=INTEGER,  # usable batches since the statistic was 0
    statistic=NUMBER,
    state=ListOf(NUMBERS),  # the method's own
    # Of each of those batches: its number, its u, its columns, and its first label.
    recent=ListOf(TupleOf(INTEGER, NUMBER, COLUMNS, LABEL)),
)
ROW_WATCH = Record(
    statistic=NUMBER,
    health=HEALTH,
    rows=INTEGER,  # so far
    peak=NUMBER,  # of the batch under way; if it has none, NaN, or with a baseline of auto -1
    used=FLAGS,  # the columns that have counted in it
)
ROW_METHOD_WATCH = Record(
    **ROW_WATCH.fields,
    state=ListOf(NUMBERS),  # the method's own
    labels=ListOf(LABEL),  # of the last rows
    last_row=NUMBERS,
)
REFITTER = Record(
    rows=NUMBERS,  # (rows, p): those that are normal
    fresh=INTEGER,  # how many have come since the fit
    fit=BATCH_FIT,
)
ADAPTER = Record(
    recent=RECENT_ROWS,
    rows=INTEGER,  # so far
    taught=INTEGER,  # the last row that was offered for learning
    incident=ListOf(INTEGER),  # its start, its first and last alarms and its patience; or empty
    spoilt=ListOf(TupleOf(INTEGER, INTEGER)),  # the first and last rows of what is not learned
    young=ListOf(INTEGER),  # a new normal's first row and its length when last learned; or empty
    relearned=INTEGER,  # how often
)
EXPLAINER = Record(
    recent=RECENT_ROWS,
    earlier=Maybe(NUMBERS),  # the baseline's last rows, until the stream has had one
    pending=ListOf(TupleOf(ALARM, FLAG)),  # each with whether it opens a run of alarms
    reference=Maybe(NUMBERS),  # the rows before the latest run
    last_alarm=INTEGER,  # its row, or 0
)
CHANGE_EXPLAINER = Record(
    recent=RECENT_ROWS,
    earlier=Maybe(NUMBERS),  # the baseline's last rows, until the stream has had one
    waiting=ListOf(TupleOf(ALARM, INTEGER)),  # each with the first row that is to explain it
    last_alarm_row=Maybe(INTEGER),
    told_of_wandering=FLAG,
    told_of_dependence=FLAG,
)
TALLY = Record(
    batches=INTEGER,
    alarms=INTEGER,
    skipped=INTEGER,  # batches
    alarm_batch=INTEGER,  # the last that had an alarm
    rows=Added(ListOf(INTEGER), default=[]),  # of the alarms
    since=Added(INTEGER, default=0),  # the last row that those do not cover
)

# The whole

SETTINGS = Record(  # as `corrcusum.Detector` describes them
    method=TEXT,
    batch_size=INTEGER,
    j_bar=NUMBER,
    order=INTEGER,
    mfa=NUMBER,
    threshold=Maybe(NUMBER),
    threshold_rule=TEXT,
    m0=Maybe(NUMBER),  # the non-parametric test's means of V, before and after a change
    m1=Maybe(NUMBER),
    adapt=Added(FLAG, default=False),
)
OPENING = Record(  # the rows that are held to make a baseline of
    held=INTEGER,
    pieces=ListOf(NUMBERS),  # the rows
    marks=Added(Maybe(ListOf(NUMBERS)), default=None),  # theirs
    times=Added(Maybe(ListOf(NUMBERS)), default=None),  # theirs, in seconds, or NaN
    passed=Added(INTEGER, default=0),  # earlier rows, which made no baseline
    refusal=Added(TEXT, default=""),  # why not
    idle=Added(Maybe(NUMBERS), default=None),  # a row whose like is passed over
    span=Added(ListOf(NUMBER), default=[]),  # their earliest and latest times
    words=Added(WORDS, default=[]),
)
GAPS = Record(times=NUMBERS)  # of the last few rows, in seconds
MARK = Record(
    "mark",
    first=INTEGER,
    last=INTEGER,
    verdict=TEXT,  # fault, normal or ignore
    key=TEXT,  # by which a later run knows it again
    source=TEXT,  # where it was written
    note=TEXT,
    label=LABEL,  # of its first row
    highest=NUMBER,  # strength, in its rows
    done=FLAG,  # it has been learned from
)
MARKS = Record(known=ListOf(MARK))
# Beside the stages, for a threshold that was found by resampling, which is too slow to do again.
RESAMPLED_KEY = "Resampled"
RESAMPLED = Record(threshold=NUMBER)
PIPELINE = Record(
    settings=SETTINGS,
    baseline_rows=INTEGER,  # that it learns its baseline from, or 0
    baseline=Maybe(BASELINE),
    columns=ListOf(NAME),
    rows=INTEGER,  # so far
    treat=Added(ListOf(TupleOf(NAME, TEXT)), default=[]),  # the kinds that the user gave
    opening=OPENING,
    gaps=Added(Maybe(GAPS), default=None),
    marks=Added(Maybe(MARKS), default=None),
    stages=MAPPING,  # each stage's record, under the key that `bindings.STAGES` gives it
)
