"""Notices a column that stops reporting, and a constant column that moves for the first time.

Neither leaves a residual to score, so the scorer asks here before it scores any rows.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.conditioning.transforms import blank_runs
from corrcusum.core.arrays import Floats, Ints, Mask, run_lengths, widened

SILENT_ROWS = 30  # the shortest silence that is reported
_STILL_ROWS = 100  # a column that keeps one value for this long counts as having been constant
_FIRST_MOVE_ROWS = 500  # without one, for each column that might make it, give a strength of 1
_TRUSTED_ROWS = 1000  # a shorter baseline counts as this long
_FEWEST_READINGS = 10  # before a column counts as one that reports, or as constant
_CELLS_AT_ONCE = 1_000_000  # bounds the memory that learning a baseline takes


def first_move_strength(rows: int, rivals: int) -> float:
    """Return the strength of something that has not happened in so many `rows`.

    It is the less surprising the more `rivals` there are, to which it could also have happened.
    """
    rarity = max(rows, _TRUSTED_ROWS) / _FIRST_MOVE_ROWS / max(rivals, 1)
    return float(1 + np.log10(rarity) / 2)


class Sighting(NamedTuple):
    """A row, counted from 0 among those looked at, and the columns that are news there."""

    row: int
    silent: Ints
    moved: Ints


class Presence:
    """Whether each column reports, and whether it has ever moved.

    `look` judges some rows and changes nothing. `commit` then takes those that were used.

    Attributes
    ----------
    readings : (p,)
        How many values each column has had.
    blank_rows : (p,)
        The rows since its last reading.
    longest_silences : (2, p)
        The two longest that have ended. One may have been a fault, but two are a habit.
    first_value, moved : (p,)
        Its first reading, and whether it has had any other since.
    first_moves
        How often so far a column has moved after being constant for long.
    glitched
        The columns that are constant but for glitches in the baseline.
    """

    def __init__(self) -> None:
        self.readings: Ints = np.zeros(0, dtype=int)
        self.blank_rows: Ints = np.zeros(0, dtype=int)
        self.longest_silences: Ints = np.zeros((2, 0), dtype=int)
        self.first_value: Floats = np.zeros(0)
        self.moved: Mask = np.zeros(0, dtype=bool)
        self.first_moves = 0
        self.glitched: list[int] = []

    @property
    def patience(self) -> Ints:
        """For each column, the blank rows that make a silence: twice as many as is its habit."""
        habit = self.longest_silences[1]
        return np.maximum(2 * habit, SILENT_ROWS)

    @property
    def silent(self) -> list[int]:
        """The columns that are silent now."""
        return np.flatnonzero(self.blank_rows >= self.patience).tolist()

    def widen(self, p: int) -> None:
        """Make room for p columns."""
        self.readings = widened(self.readings, p, 0)
        self.blank_rows = widened(self.blank_rows, p, 0)
        self.longest_silences = widened(self.longest_silences, p, 0)
        self.first_value = widened(self.first_value, p, np.nan)
        self.moved = widened(self.moved, p, False)

    def learn(self, raw: Floats) -> None:
        """Take a baseline. A column that is silent at its end has yet to show that it reports."""
        for part in np.array_split(raw, raw.size // _CELLS_AT_ONCE + 1):
            self.commit(part)
        self.readings[self.blank_rows >= self.patience] = 0

    def take_as_constant(self, columns: Ints, values: Floats) -> None:
        """Count these columns as never having left those values: their moves were glitches."""
        self.moved[columns] = False
        self.first_value[columns] = values
        self.glitched = sorted({*self.glitched, *columns.tolist()})

    def tolerate(self, raw: Floats, rows: int) -> None:
        """Count the silences in the last so many of these rows as a habit."""
        longest = blank_runs(raw)[-rows:].max(axis=0)
        silences = np.where(longest >= SILENT_ROWS, longest, 0)
        self.longest_silences = np.maximum(self.longest_silences, silences)

    def dismiss(self, columns: list[int]) -> None:
        """Expect no more readings of these columns, so that their silence is no news."""
        self.readings[columns] = 0

    def strength_of_first_move(self) -> float:
        """A first move is the weaker the more have come before it, or may yet come."""
        still_constant = int(np.sum(~self.moved & (self.readings > 0)))
        return first_move_strength(int(self.readings.max()), self.first_moves + still_constant)

    def look(self, raw: Floats) -> Sighting | None:
        """Find the first row at which a column has been silent too long, or first moves.

        A row at which what is known of a column changes is also returned, with no columns. The
        scorer stops there, so that it does not matter how the stream was cut into blocks.
        """
        if self._is_uneventful(raw):
            return None
        blank = np.isnan(raw)
        waits = run_lengths(blank, self.blank_rows)
        reports = self.readings + np.cumsum(~blank, axis=0) > _FEWEST_READINGS
        falls_silent = reports & (waits == self.patience)
        moves = self._departures(raw)
        ends_long_wait = self._waits_ended(blank, waits) > self.patience // 2
        eventful_rows = np.flatnonzero((falls_silent | moves | ends_long_wait).any(axis=1))
        if not len(eventful_rows):
            return None
        row = int(eventful_rows[0])
        silent = np.flatnonzero(falls_silent[row])
        moved = np.flatnonzero(moves[row] & reports[row])
        return Sighting(row, silent, moved)

    def commit(self, raw: Floats) -> None:
        """Take the next rows into account."""
        if self._is_uneventful(raw):
            self.readings = self.readings + len(raw)
            return
        blank = np.isnan(raw)
        waits = run_lengths(blank, self.blank_rows)
        self._note_silences(blank, waits)
        self._note_first_moves(raw, blank)
        self.readings = self.readings + (~blank).sum(axis=0)
        self.blank_rows = waits[-1]

    def _note_silences(self, blank: Mask, waits: Ints) -> None:
        ended = self._waits_ended(blank, waits)
        had_reported = self.readings + np.cumsum(~blank, axis=0) > 1
        silences = np.where(had_reported & (ended > SILENT_ROWS // 2), ended, 0)
        if silences.any():
            longest_first = np.sort(np.vstack([self.longest_silences, silences]), axis=0)[::-1]
            self.longest_silences = longest_first[:2]

    def _note_first_moves(self, raw: Floats, blank: Mask) -> None:
        first_readings = raw[blank.argmin(axis=0), np.arange(raw.shape[1])]
        self.first_value = np.where(np.isnan(self.first_value), first_readings, self.first_value)
        departures = self._departures(raw)
        moves = departures.any(axis=0)
        row_of_move = departures.argmax(axis=0)
        was_constant = self.readings + row_of_move > _STILL_ROWS
        # Columns that move in the same row have one cause, and count once.
        self.first_moves += len(np.unique(row_of_move[moves & was_constant]))
        self.moved = self.moved | moves

    def _departures(self, raw: Floats) -> Mask:
        """Mark the cells in which a column that has never moved is off its first value."""
        return ~self.moved & ~np.isnan(raw) & (raw != self.first_value)

    def _waits_ended(self, blank: Mask, waits: Ints) -> Ints:
        """Count the blank rows just before each reading. A blank cell gets 0."""
        return np.where(blank, 0, np.vstack([self.blank_rows, waits[:-1]]))

    def _is_uneventful(self, raw: Floats) -> bool:
        """Whether every column has moved before and none is blank, as in most streams."""
        return bool(self.moved.all() and not self.blank_rows.any() and not np.isnan(raw).any())
