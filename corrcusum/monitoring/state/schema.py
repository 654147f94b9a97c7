"""What `monitor --state` adds to a state file, and which attribute has each field.

engine/state/schema.py has the detector's own part, and says how a field is added.
"""

import numpy as np

from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.schema import (
    ANYTHING,
    INTEGER,
    INTEGERS,
    MAPPING,
    NAME,
    NUMBER,
    NUMBERS,
    TEXT,
    Added,
    ListOf,
    Maybe,
    Record,
)
from corrcusum.core.storage.translation import (
    AS_FIELDS,
    Attributes,
    Fields,
    Functions,
    Translator,
    Via,
)
from corrcusum.monitoring.state.bookmark import Bookmark, FilePlace
from corrcusum.monitoring.state.taken import Taken
from corrcusum.monitoring.state.traits import SAMPLE_COLUMNS, Traits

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
COMMAND_STATE = Record(  # a state that the Python API made has none of these
    layout=Added(Maybe(MAPPING), default=None),  # the fields of a `reading.table.Layout`
    bookmark=Added(Maybe(MAPPING), default=None),  # a BOOKMARK, or that of versions 2 and 3
    unsent=Added(ListOf(ANYTHING), default=[]),  # lines of output, each as text and as JSON
    undelivered=Added(ListOf(TEXT), default=[]),  # the JSON of alarms, for --on-alarm
)


def _store_samples(samples: Traits) -> Fields:
    return samples._asdict() | {"prints": samples.fingerprints}


def _load_samples(fields: Fields, _: Traits) -> Traits:
    return Traits(fields["prints"], fields["contents"], fields["times"], fields["values"])


TRANSLATOR = Translator(
    {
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
        COMMAND_STATE: AS_FIELDS,
    }
)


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
