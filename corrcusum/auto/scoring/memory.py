"""The latest rows, with the mode that each was in and the values that are not to be learned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.auto.conditioning.units import Units
from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.core.storage.archive import Tree

NO_MODE, FAULTY = -1, -2  # rows of the second kind never join a mode


class Memory(RecentRows):
    def __init__(self, p: int, most: int) -> None:
        super().__init__(p, most)
        self._modes, self._breaks = np.full(most, NO_MODE), np.zeros(most, dtype=bool)
        self._excluded = np.zeros((most, p), dtype=bool)

    def remember(self, rows: Rows, mode: int, is_break: bool, excluded: Mask | None) -> None:
        """`is_break` says that the first row does not follow on from the one before."""
        self.add(rows)
        places = self._places(rows.first, rows.last)
        self._modes[places], self._breaks[places] = mode, False
        self._excluded[places] = False if excluded is None else excluded
        self._breaks[places[0]] = is_break

    def adopt(self, rows: Ints, mode: int, columns: Sequence[int] | None) -> None:
        """These rows, as many as are still here, are normal in that mode: in those columns."""
        places = rows[rows >= self.first] % self.most
        places = places[self._modes[places] != FAULTY]
        self._modes[places] = mode
        self._excluded[self._cells(places, columns)] = False

    def mark_faulty(self, first: int, last: int) -> None:
        self._modes[self._places(first, last)] = FAULTY

    def exclude(self, first: int, last: int, columns: Sequence[int] | None) -> None:
        self._excluded[self._cells(self._places(first, last), columns)] = True

    @staticmethod
    def _cells(places: Ints, columns: Sequence[int] | None) -> Any:
        return places if columns is None else np.ix_(places, np.array(columns, dtype=int))

    def exclude_cells(self, cells: Mask) -> None:
        """`cells` begin at the first row."""
        self._excluded[self._places(self.first, self.first + len(cells) - 1)] |= cells

    def mark_breaks(self, rows: Ints) -> None:
        self._breaks[rows % self.most] = True

    def raw(self, first: int, last: int) -> Floats:
        return self._values[self._places(first, last)]

    def series(self, units: Units, first: int, last: int) -> Floats:
        """The watched series, for those of the rows that are still here."""
        places = self._places(first - units.reach, last)
        x = units.apply(self._values[places], self._breaks[places])
        return x[len(x) - len(self._places(first, last)) :]

    def breaks(self, first: int, last: int) -> Mask:
        return self._breaks[self._places(first, last)]

    def in_mode(self, mode: int, first: int, last: int) -> Mask:
        return self._modes[self._places(first, last)] == mode

    def abnormal(self, mode: int, first: int, last: int) -> Mask:
        return self._excluded[self._places(first, last)] | ~self.in_mode(mode, first, last)[:, None]

    def widen(self, p: int) -> None:
        self._values, self._excluded = (
            widened(self._values, p, np.nan),
            widened(self._excluded, p, 0),
        )

    def to_tree(self) -> Tree:
        places = self._places(self.first, self.last)
        own = {"modes": self._modes, "breaks": self._breaks, "barred": self._excluded}
        return super().to_tree() | {key: x[places] for key, x in own.items()} | {"most": self.most}

    def restore(self, tree: Tree) -> None:
        Memory.__init__(self, tree["values"].shape[1], tree["most"])
        super().restore({key: tree[key] for key in ("values", "labels", "first")})
        places = self._places(self.first, self.last)
        self._modes[places], self._breaks[places] = tree["modes"], tree["breaks"]
        self._excluded[places] = tree["barred"]
