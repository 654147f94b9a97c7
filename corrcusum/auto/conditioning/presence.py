"""Columns that stop reporting, and columns that move for the first time."""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, run_lengths, widened
from corrcusum.core.storage.saving import Record, keys

SILENT_ROWS = 30  # the shortest silence that is reported
_STILL_ROWS = 100
_FIRST_MOVE_ROWS = 500  # without one, for each column that might make it, to give a strength of 1
_TRUSTED_ROWS = 1000  # a shorter baseline counts as this long
_FEWEST_READINGS = 10  # before a column counts as one that reports, or as constant


def first_move_strength(rows: int, rivals: int) -> float:
    """Of something that has not happened in so many rows, and is one of so many that might."""
    return float(1 + np.log10(max(rows, _TRUSTED_ROWS) / _FIRST_MOVE_ROWS / max(rivals, 1)) / 2)


class Presence(Record, tag="presence"):
    """`look` judges some rows, and `commit` then takes the first of them."""

    stored = keys("readings blank longest first moved first_moves glitched")

    def __init__(self) -> None:
        self.readings: Ints = np.zeros(0, dtype=int)
        self.blank: Ints = np.zeros(0, dtype=int)  # rows since the last reading
        # The two longest silences that have ended. One may have been a fault, but two are a habit.
        self.longest: Ints = np.zeros((2, 0), dtype=int)
        self.first: Floats = np.zeros(0)
        self.moved: Mask = np.zeros(0, dtype=bool)
        self.first_moves = 0  # so far, of columns that had been still for long
        self.glitched: list[int] = []

    def widen(self, p: int) -> None:
        self.readings, self.blank, self.longest, self.moved = (
            widened(x, p, 0) for x in (self.readings, self.blank, self.longest, self.moved)
        )
        self.first = widened(self.first, p, np.nan)

    def learn(self, raw: Floats) -> None:
        """From a baseline. A column that is silent at its end has yet to show that it reports."""
        for some in np.array_split(raw, raw.size // 1_000_000 + 1):
            self.commit(some)
        self.readings[self.blank >= self.patience] = 0

    @property
    def patience(self) -> Ints:
        return np.maximum(2 * self.longest[1], SILENT_ROWS)

    @property
    def silent(self) -> list[int]:
        return np.flatnonzero(self.blank >= self.patience).tolist()

    def rest(self, columns: Ints, values: Floats) -> None:
        """But for glitches these columns have had those values, so their next move is a first."""
        self.moved[columns], self.first[columns] = False, values
        self.glitched = sorted({*self.glitched, *columns.tolist()})

    def surprise(self) -> float:
        """The strength of a first move: less if others came before, or many may yet come."""
        rivals = self.first_moves + int(np.sum(~self.moved & (self.readings > 0)))
        return first_move_strength(int(self.readings.max()), rivals)

    def tolerate(self, raw: Floats, rows: int) -> None:
        """The silences in the last so many of these rows are a habit."""
        waits = run_lengths(np.isnan(raw), np.zeros(raw.shape[1], dtype=int))[-rows:].max(axis=0)
        self.longest = np.maximum(self.longest, waits * (waits >= SILENT_ROWS))

    def dismiss(self, columns: list[int]) -> None:
        """These will have no more readings, and that is no news."""
        self.readings[columns] = 0

    def look(self, raw: Floats) -> tuple[int, Ints, Ints] | None:
        """The first row at which a column has been silent too long or first moves, and which do.

        The rows end there too if what is known of a column changes, so that cuts change nothing.
        """
        if self._is_plain(raw):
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

    def commit(self, raw: Floats) -> None:
        if self._is_plain(raw):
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
        self.first_moves += len(np.unique(moves.argmax(axis=0)[moves.any(axis=0) & late]))
        self.moved = self.moved | moves.any(axis=0)
        self.readings, self.blank = self.readings + (~blank).sum(axis=0), waits[-1]

    def _is_plain(self, raw: Floats) -> bool:
        return bool(self.moved.all() and not self.blank.any() and not np.isnan(raw).any())
