"""Each time that an episode reached a new peak: all that is needed to replay any threshold."""

import numpy as np

from corrcusum.auto.scoring.episode import Rise
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.storage.saving import Saved, keys

NO_COLUMN, ALL_COLUMNS = -1, -2
_MOST = 50_000


class Rises(Saved):
    stored = keys("table since")

    def __init__(self) -> None:
        # The row; the peak before it and after it; the episode's first row; and a column of its.
        self.table: Floats = np.zeros((0, 5))
        self.since = 0  # the last row that they do not cover

    def add(self, row: int, before: float, peak: float, start: int, column: int) -> None:
        if len(self.table) >= _MOST:
            self.since = int(self.table[_MOST // 10, 0])
            self.table = self.between(self.since + 1, row)
        self.table = np.vstack([self.table, [row, before, peak, start, column]])

    def take(self, rise: Rise, row: int, excused: bool) -> None:
        """One that is `excused` passes no threshold, but is kept for its columns."""
        episode, column = rise.episode, rise.crossing.column
        before = episode.peak if excused else rise.before
        column = (episode.columns or [NO_COLUMN if column is None else column])[-1]
        self.add(row, before, episode.peak, episode.start, column)
        if episode.wide:
            self.add(row, episode.peak, episode.peak, episode.start, ALL_COLUMNS)

    def between(self, first: int, last: int) -> Floats:
        return self.table[slice(*self.table[:, 0].searchsorted([first, last + 1]))]

    def alarms(self, level: float, now: int) -> Ints:
        """The rows at which that strength would have raised them. No two share a row."""
        rows, before, peak = self.table[:, :3].T
        rows = rows[(before <= level) & (level < peak)].astype(int)
        places = np.arange(len(rows))
        rows = np.maximum.accumulate(rows - places) + places
        return rows[rows <= now]
