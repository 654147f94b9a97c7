"""What `monitor --state` adds to a state file, and which attribute has each field.

engine/state/schema.py has the detector's own part, and says how a field is added.
"""

import numpy as np

from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.schema import (
    ANYTHING,
    FLAG,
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
from corrcusum.core.storage.translation import (
    AS_FIELDS,
    Attributes,
    Constructor,
    Fields,
    Functions,
    Translator,
    Via,
)
from corrcusum.monitoring.state.bookmark import Bookmark, FilePlace
from corrcusum.monitoring.state.taken import Taken
from corrcusum.monitoring.state.traits import SAMPLE_COLUMNS, Traits
from corrcusum.monitoring.telling.feed import FeedMemory
from corrcusum.monitoring.telling.sentences import Story
from corrcusum.reading.shape.times import DateMemory
from corrcusum.reading.table import Layout

DATES = Record(
    day_first=Added(Maybe(FLAG), default=None),
    last=Added(Maybe(NUMBER), default=None),  # the last time
    open=Added(Maybe(TupleOf(LABEL, NUMBER)), default=None),  # the last label read by a guess
    shift=Added(NUMBER, default=0.0),  # added to every time since that guess proved wrong
)
LAYOUT = Record(  # its columns are places in the file, from 0
    width=INTEGER,
    header=Maybe(ListOf(TEXT)),
    asides=ListOf(TupleOf(INTEGER, TEXT)),  # each column that is no variable, and its kind
    decimal=Maybe(TEXT),
    unsettled=Added(Maybe(ListOf(TEXT)), default=None),  # lines too few to decide from
    units=Added(ListOf(TupleOf(INTEGER, TEXT)), default=[]),
    words=Added(ListOf(TEXT), default=[]),  # that stand for a missing value
    dates=DATES,
    series=Added(MAPPING, default={}),  # of a query: their names, by their labels as JSON
    key_columns=Added(ListOf(INTEGER), default=[]),
    keys=Added(ListOf(TEXT), default=[]),
    held=Added(Maybe(TupleOf(NUMBER, ListOf(NUMBER))), default=None),  # a time, and values
    row_seconds=Added(Maybe(NUMBER), default=None),
    switches=Added(ListOf(INTEGER), default=[]),
    # Each column of words, with those that are a switch's positions in it.
    states=Added(Maybe(ListOf(TupleOf(INTEGER, ListOf(TEXT)))), default=None),
    unused=Added(INTEGER, default=0),  # of the last lines, which wait for more to make a row
    only_words=Added(FLAG, default=False),  # the last run had those, and no row
    later_header=Added(Maybe(ListOf(TEXT)), default=None),
)
SAMPLES = Record(
    prints=INTEGERS,  # a hash of each one's values and label
    contents=INTEGERS,  # and of its values alone
    times=NUMBERS,
    values=NUMBERS,  # (samples, 8): those of the witnesses
)
TAKEN = Record(  # its rows count from 0
    rows=INTEGER,
    prints=INTEGERS,  # a hash of each of the latest
    samples=SAMPLES,
    sampled=INTEGERS,  # the rows of those
    stride=INTEGER,  # the most rows between two
    witnesses=ListOf(NAME),  # the columns whose values a sample has
    starts=ListOf(INTEGER),  # the rows at which inputs began
    plain_rows=INTEGER,  # how many have the hashes of versions 2 and 3
)
BOOKMARK = Record(
    taken=TAKEN,
    # In the last file: an offset, its line, its row, a digest, and from version 3 a header.
    place=Maybe(ListOf(ANYTHING)),
    doubted=Maybe(TEXT),  # the unchecked row at which a run that watched nothing ended
    span=ListOf(NUMBER),  # the earliest and the latest time
)
STORY = Record(  # what the later messages of an incident recall of its alarm
    incident=TEXT,  # its id
    row=INTEGER,
    label=LABEL,
    account=TEXT,
    is_relearned=FLAG,
    as_of=Added(TEXT, default=""),  # when the account was given, if not with the alarm
)
FEED = Record(
    last_label=LABEL,  # of the newest row
    last_arrival=Maybe(NUMBER),  # when that was taken, by the computer's clock
    stale_row=Maybe(INTEGER),  # the last before a silence that is an open incident
    alarms=INTEGER,  # that silences have raised
)
COMMAND_STATE = Record(  # a state that the Python API made has none of these
    layout=Added(Maybe(MAPPING), default=None),  # a LAYOUT, or that of versions 1 to 3
    bookmark=Added(Maybe(MAPPING), default=None),  # a BOOKMARK, or that of versions 2 and 3
    unsent=Added(ListOf(ANYTHING), default=[]),  # lines of output, each as text and as JSON
    undelivered=Added(ListOf(TEXT), default=[]),  # the JSON of alarms, for --on-alarm
    undelivered_events=Added(ListOf(TEXT), default=[]),  # and of events, for --on-event
    stories=Added(ListOf(STORY), default=[]),
    feed=Added(Maybe(FEED), default=None),
)


def _store_samples(samples: Traits) -> Fields:
    return samples._asdict() | {"prints": samples.fingerprints}


def _load_samples(fields: Fields, _: Traits) -> Traits:
    return Traits(fields["prints"], fields["contents"], fields["times"], fields["values"])


TRANSLATOR = Translator(
    {
        DATES: Attributes(DateMemory, open="last_guessed"),
        LAYOUT: Attributes(Layout, asides="set_aside"),
        SAMPLES: Functions(_store_samples, _load_samples),
        TAKEN: Attributes(
            Taken,
            prints="fingerprints",
            sampled="sampled_rows",
            witnesses="sample_columns",
            plain_rows="version_3_rows",
        ),
        BOOKMARK: Attributes(
            Bookmark,
            place=Via("place", store=lambda x: x, load=lambda x: x and FilePlace(*x)),
            doubted="doubted_row",
        ),
        STORY: Constructor(Story),
        FEED: Constructor(FeedMemory),
        COMMAND_STATE: AS_FIELDS,
    }
)


def store_layout(layout: Layout) -> Tree:
    return TRANSLATOR.store(LAYOUT, layout)


def load_layout(tree: Tree) -> Layout:
    """Of how dates were read, format versions 1 to 3 have only the order of day and month."""
    old_dates = {"dates": {"day_first": tree.get("day_first")}}
    return TRANSLATOR.load(LAYOUT, old_dates | tree, place="layout")


def store_bookmark(bookmark: Bookmark) -> Tree:
    return TRANSLATOR.store(BOOKMARK, bookmark)


def load_bookmark(tree: Tree) -> Bookmark:
    current = tree if "taken" in tree else _from_version_3(tree)
    return TRANSLATOR.load(BOOKMARK, current, Bookmark(), place="bookmark")


def _from_version_3(old: Tree) -> Tree:
    """Or from version 2. Their only samples were the first fingerprints of some inputs."""
    by_row: dict[int, int] = {}
    for start, fingerprints in old["starts"]:
        by_row |= dict(enumerate(fingerprints.tolist(), start))
    rows = sorted(by_row)
    samples = {
        "prints": np.array([by_row[row] for row in rows], dtype=np.uint64),
        "contents": np.zeros(len(rows), dtype=np.uint64),
        "times": np.full(len(rows), np.nan),
        "values": np.full((len(rows), SAMPLE_COLUMNS), np.nan),
    }
    taken = TRANSLATOR.store(TAKEN, Taken()) | {
        "rows": old["rows"],
        "plain_rows": old["rows"],
        "prints": old["recent"],
        "starts": [start for start, _ in old["starts"]],
        "sampled": np.array(rows, dtype=int),
        "samples": samples,
    }
    span = [] if old["last_time"] is None else [0.0, old["last_time"]]
    return {"taken": taken, "place": old["place"], "doubted": None, "span": span}
