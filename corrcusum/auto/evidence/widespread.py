"""Evidence of correlation that is spread over many pairs, with no p x p matrix.

For two white rows s and t, (z_s . z_t)^2 / sum_i z_si^2 z_ti^2 - 1 has mean 0 if the signs are
symmetric and independent, whatever the scales. Any correlation raises it. A window's evidence is
the sum over its pairs of rows.
"""

import numpy as np
from scipy import special

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, Ints, on_grid

_CLIP = 3


class Widespread(Evidence, tag="widespread"):
    windows, by_column, floors = (5, 10, 25, 50), False, (6.0,) * 4
    margins = 2.2, 4.5  # its sums are of bounded terms, so their tail cannot be heavy

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        # A value that is repeated says nothing new of correlation.
        white = self.recent(signals.white, ends) * (self.recent(signals.moved, ends) > 0)
        windows = np.array(self.windows)
        sums = window_sums(white, windows, ends[-1] - ends[0] + 1)[:: self.stride]
        return np.maximum(sums / windows + 4, 0)[:, :, None]


def window_sums(z: Floats, windows: Ints, count: int) -> Floats:
    """For each of the last `count` rows, the sum over each window that ends there."""
    z = on_grid(np.clip(z, -_CLIP, _CLIP).astype(float), 6)
    squares = z * z
    products, expected = z @ z.T, squares @ squares.T
    terms = on_grid((products * products - expected) / np.maximum(expected, 1e-30), 12)
    if count == 1:  # as on a live stream
        return np.triu(terms, 1).sum(axis=1)[::-1].cumsum()[None, np.minimum(windows, len(z)) - 1]
    corners = np.zeros((len(z) + 1, len(z)))
    np.cumsum(np.triu(terms, 1).cumsum(axis=1), axis=0, out=corners[1:])
    ends = np.arange(len(z) - count, len(z))[:, None]
    return corners[ends + 1, ends] - corners[np.maximum(ends + 1 - windows, 0), ends]


def white_log_chance(sums: Floats, rows: Ints, p: Ints) -> Floats:
    """The log chance of so large a sum over that many white rows of p columns.

    The sum is taken as the gamma variable that has its first three moments.
    """
    rows, p = np.maximum(rows, 2), np.maximum(p, 2)
    terms, variance = rows * (rows - 1) / 2, 1 - 7 / (p + 8)  # per term, against a chi-square's
    skew = variance / np.sqrt(terms) + (rows - 2) / np.sqrt(terms * p * (p - 1))
    shape = 0.5 / skew**2
    x = shape + sums * np.sqrt(shape / (2 * variance * terms))
    return np.log(np.maximum(special.gammaincc(shape, np.maximum(x, 0)), 1e-300))
