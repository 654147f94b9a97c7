"""Columns that stop reporting, and columns that move for the first time."""

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, run_lengths, widened
from corrcusum.storage.saving import Record, keys

SILENT_ROWS = 30  # the shortest silence that is reported
_STILL_ROWS = 100
_HABIT, _HABIT_ROWS = 3, 10_000  # so many first moves in so many rows are a habit
_FEWEST_READINGS = 10  # before a column counts as one that reports, or as constant


class Presence(Record, tag="presence"):
    """`look` judges some rows, and `commit` then takes the first of them."""

    stored = keys("readings blank longest first moved debuts")

    def __init__(self) -> None:
        self.readings: Ints = np.zeros(0, dtype=int)
        self.blank: Ints = np.zeros(0, dtype=int)  # rows since the last reading
        # The two longest silences that have ended. One may have been a fault, but two are a habit.
        self.longest: Ints = np.zeros((2, 0), dtype=int)
        self.first: Floats = np.zeros(0)
        self.moved: Mask = np.zeros(0, dtype=bool)
        self.debuts: list[int] = []  # how many rows ago a column last moved for the first time

    def widen(self, p: int) -> None:
        self.readings, self.blank, self.longest, self.moved = (
            widened(x, p, 0) for x in (self.readings, self.blank, self.longest, self.moved)
        )
        self.first = widened(self.first, p, np.nan)

    def learn(self, raw: Floats) -> None:
        """From a baseline. A column that is silent at its end has yet to show that it reports."""
        for some in np.array_split(raw, raw.size // 1_000_000 + 1):
            self.commit(some, np.isnan(some))
        self.readings[self.blank >= self.patience] = 0

    @property
    def patience(self) -> Ints:
        return np.maximum(2 * self.longest[1], SILENT_ROWS)

    @property
    def debuts_are_common(self) -> bool:
        """As in a table of flags that are seldom set, where one more is no news."""
        return len(self.debuts) > _HABIT and self.debuts[0] < _HABIT_ROWS

    def look(self, raw: Floats, blank: Mask | None) -> tuple[int, Ints, Ints] | None:
        """The first row at which a column has been silent too long or first moves, and which do.

        The rows end there too if what is known of a column changes, so that cuts change nothing.
        """
        if blank is None and self.moved.all() and not self.blank.any():
            return None
        blank = np.isnan(raw)
        waits = run_lengths(blank, self.blank)
        known = self.readings + np.cumsum(~blank, axis=0) > _FEWEST_READINGS
        silent = known & (waits == self.patience)
        moves = ~self.moved & ~blank & (raw != self.first)
        returns = ~blank & (np.vstack([self.blank, waits[:-1]]) > self.patience // 2)
        if not len(rows := np.flatnonzero((silent | moves | returns).any(axis=1))):
            return None
        row = int(rows[0])
        return row, np.flatnonzero(silent[row]), np.flatnonzero(moves[row] & known[row])

    def commit(self, raw: Floats, blank: Mask | None) -> None:
        if blank is None and self.moved.all() and not self.blank.any():
            self.readings = self.readings + len(raw)
            return
        blank = np.isnan(raw)
        waits = run_lengths(blank, self.blank)
        ended = np.vstack([self.blank, waits[:-1]]) * ~blank
        ended *= (self.readings + np.cumsum(~blank, axis=0) > 1) & (ended > SILENT_ROWS // 2)
        if ended.any():
            self.longest = np.sort(np.vstack([self.longest, ended]), axis=0)[:-3:-1]
        firsts = raw[blank.argmin(axis=0), np.arange(raw.shape[1])]
        self.first = np.where(np.isnan(self.first), firsts, self.first)
        moves = ~self.moved & ~blank & (raw != self.first)
        late = self.readings + moves.argmax(axis=0) > _STILL_ROWS
        debuts = len(raw) - np.unique(moves.argmax(axis=0)[moves.any(axis=0) & late])
        self.debuts = [*(age + len(raw) for age in self.debuts), *debuts.tolist()][-_HABIT - 1 :]
        self.moved = self.moved | moves.any(axis=0)
        self.readings, self.blank = self.readings + (~blank).sum(axis=0), waits[-1]
