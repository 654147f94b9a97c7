"""The latest rows, with the mode that each was in and the values that are not to be learned."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.units import Units
from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows

# These stand in the place of a mode's number.
NO_MODE = -1  # a row that may yet join one
FAULTY = -2  # a row that the user has marked as a fault, which never will


class Annotations(NamedTuple):
    """What is known of each row in memory, beside its values."""

    modes: Ints
    breaks: Mask
    excluded: Mask
    times: Floats


class Memory(RecentRows):
    """Raw rows, from which every fit is made. Rows are given by their numbers in the stream.

    A span includes both `first` and `last`, and is cut down to the rows that are still here.
    Where `columns` may be None, that means all of them.
    """

    def __init__(self, p: int, most: int) -> None:
        super().__init__(p, most)
        self._modes = np.full(most, NO_MODE)
        self._breaks = np.zeros(most, dtype=bool)
        self._excluded = np.zeros((most, p), dtype=bool)
        self._times = np.full(most, np.nan)

    def raw(self, first: int, last: int) -> Floats:
        """Return a copy of the rows as they came."""
        return self._values[self._places(first, last)]

    def series(self, units: Units, first: int, last: int) -> Floats:
        """Return the rows as the series that are watched."""
        places = self._places(first - units.reach, last)
        series = units.apply(self._values[places], self._breaks[places], self._times[places])
        return series[len(series) - len(self._places(first, last)) :]

    def breaks(self, first: int, last: int) -> Mask:
        """Mark the rows that do not follow on from the one before."""
        return self._breaks[self._places(first, last)]

    def times(self, first: int, last: int) -> Floats:
        """Return the rows' times in seconds, with NaN for a row that has none."""
        return self._times[self._places(first, last)]

    def time(self, row: int) -> float:
        """Return one row's time, or NaN if it has none or is not here."""
        return float(self._times[row % self.most]) if self.first <= row <= self.last else np.nan

    @property
    def latest_time(self) -> float:
        return float(self._times[self.last % self.most])

    def modes(self, first: int, last: int) -> Ints:
        """Return the number of the mode that each row was in."""
        return self._modes[self._places(first, last)]

    def in_mode(self, mode: int, first: int, last: int) -> Mask:
        """Mark the rows that were in the mode with this number."""
        return self._modes[self._places(first, last)] == mode

    def rows_in(self, mode: int) -> Ints:
        """Return the numbers of all the rows here that were in a mode."""
        return self.first + np.flatnonzero(self.in_mode(mode, self.first, self.last))

    def abnormal(self, mode: int, first: int, last: int) -> Mask:
        """Mark the cells that a mode must not learn: those excluded, and other modes' rows."""
        return self._excluded[self._places(first, last)] | ~self.in_mode(mode, first, last)[:, None]

    def remember(self, rows: Rows, mode: int, is_break: bool, excluded: Mask | None) -> None:
        """Keep the next rows. `is_break` says that the first does not follow on from the last."""
        self.add(rows)
        places = self._places(rows.first, rows.last)
        self._modes[places] = mode
        self._excluded[places] = False if excluded is None else excluded
        self._times[places] = np.nan if rows.times is None else rows.times
        self._breaks[places] = False
        self._breaks[places[0]] = is_break

    def adopt(self, rows: Ints, mode: int, columns: Sequence[int] | None) -> None:
        """Put these rows in a mode, as normal in those columns. Faulty rows stay as they are."""
        places = rows[rows >= self.first] % self.most
        places = places[self._modes[places] != FAULTY]
        self._modes[places] = mode
        self._excluded[_cells(places, columns)] = False

    def exclude(self, first: int, last: int, columns: Sequence[int] | None) -> None:
        """Keep those columns of the rows from being learned."""
        self._excluded[_cells(self._places(first, last), columns)] = True

    def exclude_cells(self, cells: Mask) -> None:
        """Keep the marked cells from being learned. The mask begins at the oldest row."""
        self._excluded[self._places(self.first, self.first + len(cells) - 1)] |= cells

    def mark_faulty(self, first: int, last: int) -> None:
        self._modes[self._places(first, last)] = FAULTY

    def mark_breaks(self, rows: Ints) -> None:
        self._breaks[rows % self.most] = True

    def annotations(self) -> Annotations:
        """Return those of all the rows that are here, oldest first."""
        places = self._places(self.first, self.last)
        return Annotations(
            self._modes[places], self._breaks[places], self._excluded[places], self._times[places]
        )

    def annotate(self, annotations: Annotations) -> None:
        """Set those of all the rows that are here."""
        places = self._places(self.first, self.last)
        self._modes[places] = annotations.modes
        self._breaks[places] = annotations.breaks
        self._excluded[places] = annotations.excluded
        self._times[places] = annotations.times

    def widen(self, p: int) -> None:
        """Make room for p columns. The new ones were missing until now."""
        self._values = widened(self._values, p, np.nan)
        self._excluded = widened(self._excluded, p, False)


def _cells(places: Ints, columns: Sequence[int] | None) -> Any:
    return places if columns is None else np.ix_(places, np.array(columns, dtype=int))
