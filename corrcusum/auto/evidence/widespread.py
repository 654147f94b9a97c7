"""Evidence of correlation that is spread over many pairs, with no p x p matrix.

For two white rows s and t, (z_s . z_t)^2 / sum_i z_si^2 z_ti^2 - 1 has mean 0 if the signs are
symmetric and independent, whatever the scales. Any correlation raises it. A window's evidence is
the sum of that term over its pairs of rows.
"""

from functools import lru_cache

import numpy as np
import scipy  # which loads `special`, a slow import, only when that is first used

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core.arrays import TINY, Floats, Ints, Mask, on_grid

_CLIPPED_DEVIATIONS = 3
_LIFT = 4  # added to a sum for each row, whose deviation is about 1, so that it is above 0
# Values and terms are rounded to so many binary places, so that their sums are exact.
_VALUE_BITS = 6
_TERM_BITS = 12


class Widespread(Evidence):
    """The score is a window's sum, divided by its rows."""

    tag = "widespread"
    windows = (5, 10, 25, 50)
    floors = (6.0, 6.0, 6.0, 6.0)
    margins = Margins(for_noise=2.2, widest=4.5)  # its terms are bounded, so its tail is light
    by_column = False

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        windows = np.array(self.windows)
        rows_spanned = ends[-1] - ends[0] + 1
        sums = window_sums(self.fresh_white(signals, ends), windows, rows_spanned, self.stride)
        return np.maximum(sums / windows + _LIFT, 0)[:, :, None]


def window_sums(white: Floats, windows: Ints, count: int, stride: int = 1) -> Floats:
    """Sum the terms in each window that ends at every `stride`-th of the last `count` rows.

    The result has shape (those rows, windows).
    """
    z = np.clip(white, -_CLIPPED_DEVIATIONS, _CLIPPED_DEVIATIONS).astype(float)
    z = on_grid(z, _VALUE_BITS)
    squares = z * z
    products = z @ z.T
    expected = squares @ squares.T
    terms = on_grid((products * products - expected) / np.maximum(expected, 1e-30), _TERM_BITS)
    terms *= _earlier_rows(len(z))  # each pair of rows once, in the line of its second row

    if count == 1:  # as on a live stream, where this is quicker
        sums_by_length = terms.sum(axis=0)[::-1].cumsum()
        return sums_by_length[None, np.minimum(windows, len(z)) - 1]
    lasts = np.arange(len(z) - count, len(z), stride)
    # corners[k, s] sums the pairs whose second row is up to lasts[k], and whose first is before s.
    corners = np.zeros((len(lasts), len(z) + 1))
    np.cumsum(terms.cumsum(axis=0)[lasts], axis=1, out=corners[:, 1:])
    firsts = np.maximum(lasts[:, None] + 1 - windows, 0)
    return corners[:, -1:] - corners[np.arange(len(lasts))[:, None], firsts]


@lru_cache(maxsize=64)
def _earlier_rows(rows: int) -> Mask:
    """Mark, in the line of each row, the rows that come before it."""
    return np.tri(rows, k=-1, dtype=bool)


def white_log_chance(sums: Floats, rows: Ints, p: Ints) -> Floats:
    """Return the log chance of so large a sum, over that many white rows of p columns.

    The sum is taken as the gamma variable that has its first three moments.
    """
    rows = np.maximum(rows, 2)
    p = np.maximum(p, 2)
    terms = rows * (rows - 1) / 2
    variance = 1 - 7 / (p + 8)  # of one term, as a share of a chi-square's
    skew = variance / np.sqrt(terms) + (rows - 2) / np.sqrt(terms * p * (p - 1))
    shape = 0.5 / skew**2
    x = shape + sums * np.sqrt(shape / (2 * variance * terms))
    return np.log(np.maximum(scipy.special.gammaincc(shape, np.maximum(x, 0)), TINY))
