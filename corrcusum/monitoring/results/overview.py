"""A whole run in a fixed number of stretches, so that drawing it costs the same at any age."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import results
from corrcusum.core.arrays import Floats, Ints, finite, widened
from corrcusum.core.names import Name
from corrcusum.core.storage.archive import open_archive, save_archive
from corrcusum.core.storage.schema import INTEGER, INTEGERS, LABEL, NAME, NUMBERS, ListOf, Record
from corrcusum.core.storage.translation import AS_FIELDS, Attributes, Translator

FILE = "overview.zip"
TAIL_FILE = "overview-tail.zip"  # the last few stretches, if only those have changed since
_LONGEST_TAIL = 16  # stretches
_KIND = "results overview"
_STRETCHES = 1024  # at most; when they run out, each two become one
_MOST_COLUMNS = 500
_LONGEST_LABEL = 100  # characters

_BY_STRETCH = "rows", "labels", "peaks", "low", "high"
_SCHEMA = Record(
    each=INTEGER,  # rows in a stretch
    names=ListOf(NAME),
    # These have a line for each stretch.
    rows=INTEGERS,  # its last row, or 0 if it has had none
    labels=ListOf(LABEL),  # of that row
    peaks=NUMBERS,  # of the statistic
    low=NUMBERS,  # of each column
    high=NUMBERS,
)

_TAIL = Record(first=INTEGER, tail=_SCHEMA)  # the place of its first stretch


class Overview:
    """Its attributes are the fields above. Rows may be added again, as after a restart."""

    def __init__(self) -> None:
        self.each = 1
        self.names: list[Name] = []
        self.rows: Ints = np.zeros(_STRETCHES, dtype=int)
        self.labels: list[str | None] = [None] * _STRETCHES
        self.peaks: Floats = np.full(_STRETCHES, np.nan)
        self.low: Floats = np.empty((_STRETCHES, 0))
        self.high: Floats = np.empty((_STRETCHES, 0))
        self._first_unsaved: int | None = None  # stretch; None if the main file must be written

    @classmethod
    def load(cls, folder: Path) -> "Overview":
        """Read a folder's overview. Format versions 1 and 2 have only a trace to make it from."""
        if (folder / FILE).exists():
            with open_archive(folder / FILE, _KIND, results.FORMAT_VERSION) as tree:
                overview = _TRANSLATOR.load(_SCHEMA, tree, cls())
            overview._first_unsaved = int(overview.filled.max(initial=0))
            overview._load_tail(folder)
            return overview
        overview = cls()
        for step in results.read_table(folder / "trace.csv"):
            overview.add_step(int(step["row"]), results.number(step["w"]), step["label"])
        return overview

    def save(self, folder: Path) -> None:
        """Write only the tail while that is short, so that a few new rows cost little."""
        first = self._first_unsaved
        last = int(self.filled.max(initial=0))
        if first is not None and last < first + _LONGEST_TAIL:
            fields = {"first": first, "tail": self._part(slice(first, last + 1))}
            content = _TRANSLATOR.store(_TAIL, fields)
            save_archive(folder / TAIL_FILE, _KIND, results.FORMAT_VERSION, content)
            return
        save_archive(folder / FILE, _KIND, results.FORMAT_VERSION, _TRANSLATOR.store(_SCHEMA, self))
        (folder / TAIL_FILE).unlink(missing_ok=True)
        self._first_unsaved = last

    def _part(self, places: slice) -> "Overview":
        part = copy(self)
        for name in _BY_STRETCH:
            setattr(part, name, getattr(self, name)[places])
        return part

    def _load_tail(self, folder: Path) -> None:
        """A tail that does not follow on was left by a run that was killed, and is passed over."""
        if not (folder / TAIL_FILE).exists():
            return
        with open_archive(folder / TAIL_FILE, _KIND, results.FORMAT_VERSION) as tree:
            fields = _TRANSLATOR.load(_TAIL, tree)
        first = fields["first"]
        tail = fields["tail"]
        if (first, tail.each, tail.names) == (self._first_unsaved, self.each, self.names):
            for name in _BY_STRETCH:
                getattr(self, name)[first : first + len(tail.rows)] = getattr(tail, name)

    @property
    def filled(self) -> Ints:
        """The stretches that have had rows."""
        return np.flatnonzero(self.rows)

    def add_step(self, row: int, statistic: float, label: str | None) -> None:
        """Add one line of the trace."""
        self._make_room(row)
        place = (row - 1) // self.each
        if place < (self._first_unsaved or 0):
            self._first_unsaved = None
        if not self.peaks[place] >= statistic:
            self.peaks[place] = statistic
        if row > self.rows[place]:
            self.rows[place] = row
            self.labels[place] = label and label[:_LONGEST_LABEL]

    def add_rows(
        self, first: int, values: Floats, names: Sequence[Name], labels: Sequence[Any] | None
    ) -> None:
        """Add the values of the rows from the one numbered `first`."""
        self._make_room(first + len(values) - 1)
        goes_back = (first - 1) // self.each < (self._first_unsaved or 0)
        if goes_back or self.names != list(names[:_MOST_COLUMNS]):
            self._first_unsaved = None
        self.names = list(names[:_MOST_COLUMNS])
        p = len(self.names)
        self.low = widened(self.low[:, :p], p, np.nan)
        self.high = widened(self.high[:, :p], p, np.nan)

        stretch_of_row = (first - 1 + np.arange(len(values))) // self.each
        places, starts = np.unique(stretch_of_row, return_index=True)
        lasts = np.append(starts[1:], len(values)) - 1
        x = finite(values[:, :p])
        self.low[places] = np.fmin(self.low[places], np.fmin.reduceat(x, starts))
        self.high[places] = np.fmax(self.high[places], np.fmax.reduceat(x, starts))
        self.rows[places] = first + lasts
        for place, last in zip(places.tolist(), lasts.tolist()):
            self.labels[place] = labels[last][:_LONGEST_LABEL] if labels and labels[last] else None

    def _make_room(self, row: int) -> None:
        """Merge each two stretches into one, until that row has a place."""
        while row > self.each * _STRETCHES:
            self._first_unsaved = None
            self.each *= 2
            firsts = np.arange(0, _STRETCHES, 2)
            latest = np.where(self.rows[firsts + 1] > 0, firsts + 1, firsts)
            self.labels = [self.labels[place] for place in latest.tolist()] + [None] * len(latest)
            self.rows = widened(self.rows[latest], _STRETCHES, 0)
            self.peaks = _merged(self.peaks, np.fmax)
            self.high = _merged(self.high, np.fmax)
            self.low = _merged(self.low, np.fmin)


_TRANSLATOR = Translator({_SCHEMA: Attributes(Overview), _TAIL: AS_FIELDS})


def _merged(x: Floats, merge: np.ufunc) -> Floats:
    """Merge each two lines, and fill the second half with NaN."""
    half = merge(x[::2], x[1::2])
    return np.concatenate([half, np.full_like(half, np.nan)])
