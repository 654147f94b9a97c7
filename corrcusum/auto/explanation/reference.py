"""The rows before a change, summed up once for every alarm that is compared with them."""

from functools import cached_property

import numpy as np

from corrcusum.core.arrays import Floats, column_means

FEWEST_ROWS = 15


class Reference:
    """With too few rows, the columns are taken to have been uncorrelated, and no more is known."""

    def __init__(self, rows: Floats, usual_moves: Floats) -> None:
        """`usual_moves` are the columns' root mean square steps over a longer time, or 0."""
        self.rows, present = rows, ~np.isnan(rows)
        self.known = present.sum(axis=0) >= FEWEST_ROWS
        # Units of the column's own size keep squares within the range of a float.
        self.size = np.where((size := np.fmax.reduce(np.abs(rows), initial=0.0)) > 0, size, 1.0)
        self.mean = column_means(rows / self.size)
        x = rows / self.size - self.mean
        self.sd = np.maximum(np.sqrt(column_means(x * x)), 1e-12)
        lagged = column_means(x[1:] * x[:-1]) / np.maximum(column_means(x[:-1] ** 2), 1e-24)
        self.memory = np.clip(lagged + (1 + 3 * lagged) / max(len(rows), 1), -0.5, 1) * self.known
        self.wandering = self.known & (
            self.memory > np.clip(1 - 15 / max(len(rows), 1), 0.85, 0.95)
        )
        innovations = self.innovations(rows)
        self.noise = np.maximum(np.sqrt(column_means(innovations**2)), 0.01 * self.sd)
        # How much more often than a Gaussian one the column makes a large move.
        self.wildness = np.maximum(column_means((innovations / self.noise) ** 4) - 1, 2) / 2

        # A column that has lately been calmer than usual is less surprising when it stirs.
        self.calm = np.maximum(usual_moves / self.size / self.noise / 2, 1) ** 2
        self.constant = self.sd <= 1e-12

    def innovations(self, rows: Floats) -> Floats:
        """What an AR(1) does not foresee, for all rows but the first."""
        x = np.clip(rows / self.size - self.mean, -1e30, 1e30)
        return x[1:] - self.memory * x[:-1]

    def series(self, rows: Floats) -> Floats:
        """All rows but the first, with changes for the columns that wander."""
        x = np.clip(rows / self.size, -1e30, 1e30)
        return np.where(self.wandering, x[1:] - x[:-1], x[1:])

    @cached_property
    def unit(self) -> Floats:
        return unit_columns(self.series(self.rows)) * self.known


def usual_moves(rows: Floats) -> Floats:
    size = np.fmax.reduce(np.abs(rows), initial=1e-300)
    return size * np.sqrt(column_means(np.diff(rows / size, axis=0) ** 2))


def unit_columns(x: Floats) -> Floats:
    """Columns whose dot products are correlations. A missing value counts as the mean."""
    shifted = x - np.fmax.reduce(x, initial=-1e30)
    centred = np.nan_to_num(shifted - column_means(shifted))
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-150)
