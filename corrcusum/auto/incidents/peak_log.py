"""A log of each time that an episode reached a new peak, from which any threshold is replayed."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.events import NewPeak
from corrcusum.auto.records.breach import BreachPeak
from corrcusum.core.arrays import Floats, Ints, Mask

# These stand in the place of a column.
NO_COLUMN = -1
ALL_COLUMNS = -2

_MOST_ENTRIES = 50_000
_DROPPED_WHEN_FULL = 5000


class Peaks(NamedTuple):
    """Some entries of the log, as one array for each field."""

    row: Floats
    before: Floats  # the episode's peak until that row
    peak: Floats  # infinite for a silence, which passes any threshold
    start: Floats  # the episode's first row
    column: Floats  # the last that it blamed

    def where(self, chosen: Mask) -> "Peaks":
        return Peaks(*(field[chosen] for field in self))


class PeakLog:
    """`table` has a line of `Peaks` for each entry. `since` is the last row that it lacks."""

    def __init__(self) -> None:
        self.table: Floats = np.zeros((0, len(Peaks._fields)))
        self.since = 0

    def begin_after(self, row: int) -> None:
        """Note that nothing is known of the rows up to that one."""
        self.since = row

    def add_peak(self, event: NewPeak, row: int, suppressed: bool) -> None:
        """Log a peak. One that is `suppressed` passes no threshold, but keeps its columns."""
        episode = event.episode
        before = episode.peak if suppressed else event.before
        if episode.columns:
            column = episode.columns[-1]
        else:
            column = NO_COLUMN if event.crossing.column is None else event.crossing.column
        self._add(row, before, episode.peak, episode.start, column)
        if episode.wide:
            self._add(row, episode.peak, episode.peak, episode.start, ALL_COLUMNS)

    def add_breach(self, event: BreachPeak, row: int) -> None:
        """Log the peak of a breach. It names no column, since no fit has blamed one."""
        self._add(row, event.before, event.breach.peak, event.breach.start, NO_COLUMN)

    def add_single(self, row: int, strength: float) -> None:
        """Log something that has no episode, such as a new word or a silence."""
        self._add(row, 0, strength, row, NO_COLUMN)

    def between(self, first: int, last: int) -> Peaks:
        entries = Peaks(*self.table.T)
        return entries.where((first <= entries.row) & (entries.row <= last))

    def alarms(self, level: float, now: int) -> Ints:
        """Return the rows at which a threshold of that strength would have raised alarms."""
        entries = Peaks(*self.table.T)
        rows = entries.row[(entries.before <= level) & (level < entries.peak)].astype(int)
        # No two alarms share a row, so each waits for the next that is free.
        places = np.arange(len(rows))
        rows = np.maximum.accumulate(rows - places) + places
        return rows[rows <= now]

    def _add(self, row: int, before: float, peak: float, start: int, column: int) -> None:
        if len(self.table) >= _MOST_ENTRIES:
            rows = Peaks(*self.table.T).row
            self.since = int(rows[_DROPPED_WHEN_FULL])
            self.table = self.table[rows > self.since]
        self.table = np.vstack([self.table, [row, before, peak, start, column]])
