"""What a column offers to predict another: its value, its recent means, a lag, or a hinge."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints

REACH = 64  # the most rows that a feature looks back over
MEANS = (4, 16, REACH)
NO_KNOT = -1e9


def affordable(rows: int, p: int) -> int:
    """How many of so many rows a fit has time for: past 50 columns, down to half."""
    return int(rows * np.clip(50 / p, 0.5, 1))


class Features(NamedTuple):
    """Each is max(m, knot), where m is a column's mean from `near` to `far` - 1 rows ago.

    The arrays have any one shape.
    """

    column: Ints
    near: Ints
    far: Ints
    knot: Floats

    def take(self, places: Ints) -> "Features":
        return Features(self.column[places], self.near[places], self.far[places], self.knot[places])


class Series:
    """Rows in unbroken stretches. Before its start, a stretch is taken to have stood still."""

    def __init__(self, x: Floats, starts: Ints) -> None:
        """`starts` has, for each row, the first row of its stretch."""
        self.x, self.starts = x, starts
        # After a break, an expected value is unknown for as long as it looks back. Where breaks are
        # a habit, as in a log of daylight hours, that must leave most of each stretch.
        # And a mean over many rows needs ten times as many to be fitted to.
        breaks = int(np.count_nonzero(np.diff(starts)))
        self.reach = max(len(x) // max(3 * breaks, 10), 1)
        self._sums = np.vstack([np.zeros(x.shape[1]), x.cumsum(axis=0)])

    def table(self, features: Features, rows: Ints) -> Floats:
        """The values of a flat list of features, in shape (features, rows)."""
        table = np.empty((len(features.column), len(rows)), dtype=np.float32)
        windows = features.near * 1000 + features.far
        for window in np.unique(windows).tolist():
            alike = np.flatnonzero(windows == window)
            columns, places = np.unique(features.column[alike], return_inverse=True)
            table[alike] = self.means(window // 1000, window % 1000, rows, columns).T[places]
        return np.maximum(table, features.knot[:, None].astype(np.float32), out=table)

    def means(self, near: int, far: int, rows: Ints, columns: Ints) -> Floats:
        start = self.starts[rows]

        def at(table: Floats, places: Ints) -> Floats:
            whole = len(columns) == table.shape[1]
            return table[places] if whole else table[places[:, None], columns]

        if far == near + 1:
            return at(self.x, np.maximum(rows - near, start))
        first, stop = (np.maximum(rows + 1 - back, start) for back in (far, near))
        total = at(self._sums, stop) - at(self._sums, first)
        if len(short := np.flatnonzero(stop - first < far - near)):
            total[short] += (far - near - stop + first)[short, None] * at(self.x, start[short])
        return total / (far - near)
