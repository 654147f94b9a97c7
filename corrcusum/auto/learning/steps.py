"""The lasting steps that a mode has learned, as when a sensor is replaced and reads higher."""

import numpy as np

from corrcusum.core.arrays import Floats

_ROW = 0
_COLUMN = 1


class Steps:
    """With these, rows from before a step can still be learned from.

    `table` has a line for each step: its first row, its column, and its size.
    """

    def __init__(self, table: Floats | None = None) -> None:
        self.table: Floats = np.zeros((0, 3)) if table is None else table

    def add(self, sizes: Floats, row: int) -> None:
        """Note that from that row on, each column reads higher by its size."""
        columns = np.flatnonzero(sizes)
        lines = np.column_stack([np.full(len(columns), row), columns, sizes[columns]])
        self.table = np.vstack([self.table, lines])

    def applied(self, x: Floats, first: int) -> Floats:
        """Change the rows from `first`, in place, to what they would read after all the steps."""
        for row, column, size in self.table.tolist():
            x[: max(int(row) - first, 0), int(column)] += size
        return x

    def drop_until(self, row: int) -> None:
        """Forget the steps that no row from this one on comes before."""
        self.table = self.table[self.table[:, _ROW] > row]

    def drop_columns(self, columns: list[int]) -> None:
        self.table = self.table[~np.isin(self.table[:, _COLUMN], columns)]
