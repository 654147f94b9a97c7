"""The rows before a change, summed up once for every alarm that is compared with them."""

from functools import cached_property

import numpy as np

from corrcusum.core.arrays import TINY, Floats, column_means

FEWEST_ROWS = 15  # of a column, for anything to be known of it
_NO_DEVIATION = 1e-12  # as a share of a column's size
_LEAST_NOISE = 0.01  # of its deviation
_LARGEST = 1e30  # sizes, at which later values are clipped so that their squares are finite


class Reference:
    """An AR(1) model of each column, in units of the column's `size`, where no square overflows.

    It is simpler than the AR(2) of a baseline, and quicker to say that a column wanders, because
    it must do with as few as 15 rows. With fewer, the columns are taken to have been uncorrelated.

    Attributes
    ----------
    known, constant, wandering : (p,)
        Which columns have enough rows, never moved, and have no level to return to.
    mean, deviation, persistence, noise : (p,)
        The model: `persistence` is its coefficient, and `noise` the size of an innovation.
    wildness : (p,)
        How much more often than a Gaussian one the column makes a large move; at least 1.
    calm : (p,)
        How much calmer than usual it has lately been, which makes a stir less surprising.
    """

    def __init__(self, rows: Floats, usual_moves: Floats) -> None:
        """`usual_moves` are the columns' root mean square steps over a longer time, or 0."""
        self.rows = rows
        self.known = (~np.isnan(rows)).sum(axis=0) >= FEWEST_ROWS
        largest = np.fmax.reduce(np.abs(rows), initial=0.0)
        self.size = np.where(largest > 0, largest, 1.0)
        self.mean = column_means(rows / self.size)
        x = rows / self.size - self.mean
        self.deviation = np.maximum(np.sqrt(column_means(x * x)), _NO_DEVIATION)
        self.constant = self.deviation <= _NO_DEVIATION

        count = max(len(rows), 1)
        slope = column_means(x[1:] * x[:-1]) / np.maximum(column_means(x[:-1] ** 2), 1e-24)
        unbiased = slope + (1 + 3 * slope) / count  # Kendall's correction for a short series
        self.persistence = np.where(self.known, np.clip(unbiased, -0.5, 1), 0)
        self.wandering = self.persistence > np.clip(1 - FEWEST_ROWS / count, 0.85, 0.95)

        innovations = self.innovations(rows)
        self.noise = np.maximum(
            np.sqrt(column_means(innovations**2)), _LEAST_NOISE * self.deviation
        )
        kurtosis = column_means((innovations / self.noise) ** 4)
        self.wildness = np.maximum(kurtosis - 1, 2) / 2
        self.calm = np.maximum(usual_moves / self.size / self.noise / 2, 1) ** 2

    def innovations(self, rows: Floats) -> Floats:
        """Return what the model does not foresee, for all rows but the first."""
        x = np.clip(rows / self.size - self.mean, -_LARGEST, _LARGEST)
        return x[1:] - self.persistence * x[:-1]

    def series(self, rows: Floats) -> Floats:
        """Return all rows but the first, with steps in the place of the columns that wander."""
        x = np.clip(rows / self.size, -_LARGEST, _LARGEST)
        return np.where(self.wandering, x[1:] - x[:-1], x[1:])

    @cached_property
    def normalised_series(self) -> Floats:
        """Its own rows as `normalised` series, with 0 for a column that is not known."""
        return np.where(self.known, normalised(self.series(self.rows)), 0)


def usual_moves(rows: Floats) -> Floats:
    """Return each column's root mean square step."""
    size = np.fmax.reduce(np.abs(rows), initial=TINY)
    return size * np.sqrt(column_means(np.diff(rows / size, axis=0) ** 2))


def normalised(x: Floats) -> Floats:
    """Return columns whose dot products are correlations. A missing value counts as the mean."""
    shifted = x - np.fmax.reduce(x, initial=-_LARGEST)  # so that a constant is exactly 0
    centred = np.nan_to_num(shifted - column_means(shifted))
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-150)
