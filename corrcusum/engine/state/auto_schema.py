"""The part of a state file that `auto` has, from its smallest records up to its stage.

The keys are the format, and never change. An array has a value for each column, unless its shape
is given. A row is given by its number in the stream, and a column by its place from 0.
"""

import math

from corrcusum.core.storage.schema import (
    AS_MADE,
    FLAG,
    FLAGS,
    INTEGER,
    INTEGERS,
    LABEL,
    NAME,
    NUMBER,
    NUMBERS,
    TEXT,
    Added,
    ByTag,
    ListOf,
    Maybe,
    Record,
    TupleOf,
)
from corrcusum.engine.state.records_schema import ERROR_CODES, LINKS, RECORD_BOOK
from corrcusum.engine.state.schema import ALARM, COLUMNS, ROW_WATCH

# The columns

UNITS = Record(
    "units",
    kinds=ListOf(TEXT),  # gauge, counter or angle; or empty, if not known yet
    hold=INTEGERS,  # the blank rows for which a reading stands
    knee=NUMBERS,  # of a price, the value above which its scale is logarithmic; or 0
    turn=NUMBERS,  # of an angle, a whole turn; or 0
    centre=NUMBERS,  # of an angle, its usual value or its usual offset from its leader
    leader=INTEGERS,  # the angle that it is measured from, or -1
    interval=Added(NUMBER, default=0.0),  # the usual seconds between rows, or 0 if not known
    dated=Added(FLAG, default=False),  # whether the rows' times are dates
)
PRESENCE = Record(
    "presence",
    readings=INTEGERS,  # how many it has had
    blank=INTEGERS,  # rows since the last
    longest=INTEGERS,  # (2, p): its two longest silences
    first=NUMBERS,  # its first reading
    moved=FLAGS,  # whether it has had any other
    first_moves=INTEGER,  # how often a long constant column has moved
    glitched=COLUMNS,  # those that are constant but for glitches
)
WORD_COLUMN = Record(
    "words",
    name=NAME,
    known=ListOf(TEXT),  # its words, in lower case
    rows=INTEGER,  # how many it has had
    news=ListOf(TupleOf(INTEGER, TEXT)),  # the row and the word, of each that was news
    latest=TEXT,
)
VOCABULARY = Record(columns=ListOf(WORD_COLUMN))

# One mode's fit

REGION = Record("region", centre=NUMBERS, spread=NUMBERS)
GAUSSIAN = Record(
    "gaussian",  # the whitening matrix is rest * I + basis @ diag(gain) @ basis.T
    basis=NUMBERS,  # (inputs, k)
    gain=NUMBERS,  # (k,)
    rest=NUMBER,
)
REGRESSION = Record(
    "regression",
    # These have shape (p, k). A feature is max(m, knot), where m is the mean of its column from
    # near to far - 1 rows ago. It was seen between low and high.
    column=NUMBERS,
    near=NUMBERS,
    far=NUMBERS,
    knot=NUMBERS,
    weight=NUMBERS,
    low=NUMBERS,
    high=NUMBERS,
    intercept=NUMBERS,
    scale=NUMBERS,  # the usual size of a residual, in deviations
    unexplained=NUMBERS,  # as a share of the variance
)
AUTOREGRESSION = Record(
    "autoregression",
    wandering=FLAGS,
    coefficients=NUMBERS,  # (3, p): lag 1, lag 2 and the intercept
    scale=NUMBERS,  # the usual size of an innovation, in deviations
    inputs=INTEGERS,  # the columns that are whitened
    gaussian=GAUSSIAN,
    tied=INTEGERS,  # (2, pairs): those that whitening leaves correlated
)
FIT = Record(
    "fit",
    rows=INTEGER,  # how many it was fitted to
    centre=NUMBERS,
    spread=NUMBERS,
    range=NUMBERS,  # (2, p): the lowest and the highest standardised value
    watched=FLAGS,
    young=FLAGS,  # has too few readings for its scale to be trusted
    lively=FLAGS,  # seldom repeats a value
    relative=FLAGS,  # its residual is evidence
    settled=FLAGS,  # its level is evidence
    leeway=NUMBERS,  # the standardised error that is no error
    inputs=INTEGERS,  # the columns that may predict others
    levels=GAUSSIAN,  # of those, to fill gaps with
    regression=REGRESSION,
    autoregression=AUTOREGRESSION,
)
ANCHOR = Record(
    "anchor",
    # These three have shape (2, p), for the level and for the log of the residual's size.
    origin=NUMBERS,
    unit=NUMBERS,  # the move that is a strength of 1
    steady=FLAGS,  # whether the column is held to it
    spread=NUMBERS,  # its first deviation
    drift=NUMBERS,  # the move of its level in each row that is no surprise
    peak=NUMBERS,  # its highest strength
    cast=FLAGS,  # whether it has an anchor
    inputs=INTEGERS,  # of the fit with which an anchor was last set
)

# One mode's evidence

STREAM = Record(
    "stream",
    fit=FIT,
    filled=Maybe(NUMBERS),  # (63, p): the last standardised rows, with no gaps
    doubt=Maybe(NUMBERS),  # (63, p): the deviation of each value that was filled in
    lags=NUMBERS,  # (2, p): the last standardised rows, with their gaps
)
PAIR_CUSUMS = Record(
    "pair cusums",
    sums=NUMBERS,  # (designs, p * p)
    ages=INTEGERS,  # (designs, p * p): rows since each was 0
    waiting=NUMBERS,  # (rows, p): white rows that are too few for a step
    leaders=NUMBERS,  # (designs, 3): the highest sum, its place and its age
)
PAIR_EVIDENCE = Record(
    "pairs",
    cusums=Maybe(PAIR_CUSUMS),
    leaders=NUMBERS,  # (steps, designs, 3): of the last few steps, and of any looked at ahead
)
STATELESS_EVIDENCE = Record(record=TEXT)  # its tag
EVIDENCE = ByTag(PAIR_EVIDENCE, otherwise=STATELESS_EVIDENCE)
SCANNER = Record(
    "scanner",
    stream=STREAM,
    evidence=ListOf(EVIDENCE),
    clock=INTEGER,  # rows taken
    trail=NUMBERS,  # (5, rows, p): the signals of the last of them
)
CONTROL_LIMITS = Record(
    "control limits",
    peaks=NUMBERS,  # (blocks, windows, p or 1): the highest score of each block of 50 rows
    # These have shape (windows, p or 1).
    block=NUMBERS,  # the highest of the block under way
    usual=NUMBERS,  # the score that has a strength of 0
    limit=NUMBERS,  # and of 1
    pace=NUMBERS,  # how many times as fast the strength grows beyond that
)
MODE = Record(
    "mode",
    number=INTEGER,
    scanner=SCANNER,
    stale=FLAG,  # whether the scanner must go over the latest rows again
    limits=ListOf(CONTROL_LIMITS),  # one for each of the scanner's kinds of evidence
    anchor=ANCHOR,
    since=INTEGERS,  # the first row of each column's present normal
    steps=NUMBERS,  # (steps, 3): the row, the column and the size of each that was learned
    best_offsets=NUMBERS,  # the smallest that it has ever been able to see
    fresh=INTEGER,  # its rows since its last fit
    last_seen=INTEGER,  # its latest row
)

# All that is normal

MEMORY = Record(
    values=NUMBERS,  # (rows, p), raw
    labels=ListOf(LABEL),
    first=INTEGER,  # the first of those rows
    modes=INTEGERS,  # (rows,): each one's mode, or -1 for none, or -2 for a known fault
    breaks=FLAGS,  # (rows,): does not follow on from the one before
    barred=FLAGS,  # (rows, p): is not to be learned
    times=Added(Maybe(NUMBERS), default=None),  # (rows,): in seconds, or NaN
    most=INTEGER,  # rows that it can hold
)
SWITCHER = Record(
    "switcher",
    current=INTEGER,  # a place among the modes
    age=INTEGER,  # rows since the last switch, up to 64
    travelling=FLAGS,  # has yet to arrive in the mode
    setting_out=INTEGER,  # how many were travelling at first, or 0 once most have arrived
)
NORMAL = Record(
    memory=MEMORY,
    units=UNITS,
    presence=PRESENCE,
    codes=Added(ERROR_CODES, default=AS_MADE),
    floors=NUMBERS,  # the least spread in any mode
    modes=ListOf(MODE),
    switcher=SWITCHER,
    numbered=INTEGER,  # modes so far
)

# Episodes

EPISODE = Record(
    "episode",
    numbers=ListOf(INTEGER),  # its own, and those of any that it has absorbed
    mode=INTEGER,
    peak=NUMBER,  # its highest strength
    shocks=NUMBERS,  # the highest of each kind of shock
    columns=COLUMNS,
    wide=FLAG,  # stands for the whole machine
    away=FLAG,  # the machine has left its mode
    start=INTEGER,  # the first changed row
    opened=INTEGER,  # the row at which that became clear
    joined=INTEGER,  # the row at which it last gained a column
    last=INTEGER,  # the last row with evidence
    age=INTEGER,  # rows in its mode so far
    proven=INTEGER,  # those known to be abnormal
    quiet=INTEGER,  # those since
    elsewhere=INTEGER,  # rows in other modes since it was last in its own
)
LEARNED_CHANGE = Record(
    "change",
    episode=EPISODE,
    columns=COLUMNS,
    first=INTEGER,
    row=INTEGER,  # at which it was last learned from
    fit=FIT,  # that it broke
    since=INTEGERS,  # of its mode, before it
    steps=NUMBERS,  # added to each column's centre
    stepped=ListOf(INTEGER),  # the modes that took those
    size=NUMBER,  # how badly that fit did, if the columns' past was replaced; or 0
)
LEARNED_CHANGES = Record(changes=ListOf(LEARNED_CHANGE))
VISITS = Record(regions=ListOf(REGION), rows=ListOf(INTEGERS))  # places visited once, and when
EPISODES = Record(
    faint=Maybe(EPISODE),
    episodes=ListOf(EPISODE),  # those that are open
    numbered=INTEGER,  # so far
    excursions=VISITS,
    lasting=LEARNED_CHANGES,
)
SCORER = Record(
    normal=NORMAL,
    guard=EPISODES,
    records=Added(RECORD_BOOK, default=AS_MADE),
    broken=FLAG,  # the next row does not follow on from the last
)

# Incidents

INCIDENT = Record(
    "incident",
    episode=INTEGER,  # its number, or that of a breach
    cause=TEXT,  # the tag of its evidence
    age=INTEGER,  # of that evidence, in rows
    pairs=ListOf(TupleOf(INTEGER, INTEGER)),
    columns=COLUMNS,
    wide=FLAG,
    isolated=COLUMNS,  # those of the episodes that were open before it
    start=INTEGER,
    start_time=Added(NUMBER, math.nan),
    raised=INTEGER,
    peak=NUMBER,
    threshold=NUMBER,  # the strength that it passed
    state=TEXT,  # open, unresolved or over
    explained=FLAG,
    opens=FLAG,  # it is the first of a run of alarms
    mode=INTEGER,
    fit=FIT,  # that it broke
    origin=Maybe(NUMBERS),  # (2,): for creep, its column's anchor
    alarm=Maybe(ALARM),
    basis=Added(TEXT, ""),  # of its alarm's first sentence: reading, fit or record; or empty
    # A column, the size of its misses, their usual size, if they are one-sided, its rest, its work.
    symptoms=Added(ListOf(TupleOf(INTEGER, NUMBER, NUMBER, FLAG, NUMBER, NUMBER)), []),
    quiet_from=Added(INTEGER, 0),  # the row after its evidence stopped, or 0
    next_look=Added(INTEGER, 0),  # the row at which to look for proof that it is over, or 0
)
INCIDENTS = Record(
    known=ListOf(INCIDENT),  # those with an alarm
    waiting=ListOf(INCIDENT),
    relearned=INTEGER,  # so far
    spans=Added(ListOf(TupleOf(INTEGER, INTEGER)), []),  # the rows in which past ones were open
    # The episode and the first row of each that the user closed while its fault went on.
    dealt_with=Added(ListOf(TupleOf(INTEGER, INTEGER)), []),
)
STATE_CHANGE = Record(
    "state change",
    column=NAME,
    word=TEXT,
    before=TEXT,
    strength=NUMBER,
    start=INTEGER,
    start_time=Added(NUMBER, math.nan),
    label=LABEL,
    row=INTEGER,  # of its alarm, or 0
)
STATE_CHANGES = Record(
    vocabulary=VOCABULARY, waiting=ListOf(STATE_CHANGE), open=ListOf(STATE_CHANGE)
)
PEAK_LOG = Record(
    table=NUMBERS,  # (entries, 5): the row, the peak before and after, the start, and a column
    since=INTEGER,  # the last row that it has no record of
)
SUPPRESSION = Record(
    "excuse",  # a period that was marked as normal
    first=INTEGER,
    last=INTEGER,
    columns=COLUMNS,
    wide=FLAG,
    scores=ListOf(NUMBERS),  # the highest of each kind of evidence
    range=NUMBERS,  # (2, p): the raw values that count as the same again
)
SUPPRESSIONS = Record(
    known=ListOf(SUPPRESSION),
    muted=ListOf(TupleOf(INTEGER, NUMBER, FLAG)),  # an episode, its reported peak, may it last
)

# The stages

AUTO_WATCH = Record(
    **ROW_WATCH.fields,
    scorer=SCORER,
    links=Added(LINKS, default=AS_MADE),
    incidents=INCIDENTS,
    states=STATE_CHANGES,
    rises=PEAK_LOG,
    excuses=SUPPRESSIONS,
    latest=INTEGER,  # the row of the last alarm
    explained_early=Added(ListOf(ALARM), []),  # recent ones, whose incidents have ended
)
# `auto` on a baseline of version 1 also has the last raw rows.
OLD_BASELINE_WATCH = Record(**AUTO_WATCH.fields, raw_past=NUMBERS)
