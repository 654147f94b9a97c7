"""What one column offers as a predictor of another: its value, a recent mean, a lag or a hinge.

A hinge is the column's value, held flat below some knot. Hinges let a straight-line regression
follow a curve, and means and lags let it follow a slow response.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints

REACH = 64  # the most rows that a feature looks back over
MEAN_LENGTHS = (4, 16, REACH)  # in rows
NO_KNOT = -1e9  # so far down that the feature is never held flat

_FULL_EFFORT_COLUMNS = 50  # with more, a fit uses fewer rows, to save time
_LEAST_EFFORT = 0.5
_REACHES_PER_STRETCH = 3  # so that most of the rows between two breaks can be judged
_ROWS_PER_REACH = 10  # a mean over many rows needs ten times as many to be fitted to


def affordable(rows: int, p: int) -> int:
    """Return how many of so many rows a fit of p columns has time for."""
    return int(rows * np.clip(_FULL_EFFORT_COLUMNS / p, _LEAST_EFFORT, 1))


class Features(NamedTuple):
    """Each feature is max(m, knot), where m is a column's mean from `near` to `far` - 1 rows ago.

    So near=0, far=1 is the column's present value, and near=3, far=4 its value three rows ago.
    The four arrays have any one shape.
    """

    column: Ints
    near: Ints
    far: Ints
    knot: Floats

    @classmethod
    def of(cls, columns: Ints, far: int = 1, knots: Floats | float = NO_KNOT) -> "Features":
        """Make one feature of each column, from its last `far` rows."""
        count = len(columns)
        return cls(columns, np.zeros(count, dtype=int), np.full(count, far), np.full(count, knots))

    @classmethod
    def joined(cls, parts: "list[Features]") -> "Features":
        """Join flat lists of features into one."""
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts)))

    def take(self, places: "Ints | tuple[Ints, ...]") -> "Features":
        return Features(self.column[places], self.near[places], self.far[places], self.knot[places])


class Series:
    """The rows that a fit is made from, in unbroken stretches, from which features are worked out.

    `x` has shape (rows, p) and no gaps. `starts` has, for each row, the first row of its stretch.
    Before its start, a stretch is taken to have stood still.
    """

    def __init__(self, x: Floats, starts: Ints) -> None:
        self.x = x
        self.starts = starts
        # After a break, an expected value is unknown for as long as it looks back. Where breaks
        # are a habit, as in a log of daylight hours, features must therefore be short.
        breaks = int(np.count_nonzero(np.diff(starts)))
        self.reach = max(len(x) // max(_REACHES_PER_STRETCH * breaks, _ROWS_PER_REACH), 1)
        self._running_sums = np.vstack([np.zeros(x.shape[1]), x.cumsum(axis=0)])

    def table(self, features: Features, rows: Ints) -> Floats:
        """Return the values of a flat list of features, in shape (features, rows)."""
        table = np.empty((len(features.column), len(rows)), dtype=np.float32)
        for near, far in set(zip(features.near.tolist(), features.far.tolist())):
            alike = np.flatnonzero((features.near == near) & (features.far == far))
            columns, places = np.unique(features.column[alike], return_inverse=True)
            table[alike] = self._means(near, far, rows, columns).T[places]
        return np.maximum(table, features.knot[:, None].astype(np.float32), out=table)

    def _means(self, near: int, far: int, rows: Ints, columns: Ints) -> Floats:
        """Return the means from `near` to `far` - 1 rows ago, in shape (rows, columns)."""
        start = self.starts[rows]
        length = far - near
        if length == 1:
            return _cells(self.x, np.maximum(rows - near, start), columns)
        first = np.maximum(rows + 1 - far, start)
        stop = np.maximum(rows + 1 - near, start)
        total = _cells(self._running_sums, stop, columns)
        total -= _cells(self._running_sums, first, columns)
        rows_before_start = length - (stop - first)
        short = np.flatnonzero(rows_before_start)
        total[short] += rows_before_start[short, None] * _cells(self.x, start[short], columns)
        return total / length


def _cells(table: Floats, rows: Ints, columns: Ints) -> Floats:
    if len(columns) == table.shape[1]:
        return table[rows]  # which is quicker
    return table[rows[:, None], columns]
