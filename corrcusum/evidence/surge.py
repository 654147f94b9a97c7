"""Many columns that each move, in one row, far more than they have lately."""

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.evidence.base import Evidence
from corrcusum.model.fit import Fit, Signals

_FEWEST_COLUMNS = 40  # a quarter of fewer often switch together, and `Shock` serves them
_LATELY = 40  # rows
_PRIOR = 2  # rows of the fit's own scale, which keep a column that has been still from counting


class Surge(Evidence, tag="surge"):
    """It leans on no fitted scale, so a huge shock shows through a stale fit or a wild column."""

    windows, stride, by_column, floors = (1,), 1, False, (3.0,)
    widest = 3.5  # a huge shock must always alarm

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """The ratio that a quarter of the columns reach."""
        if (watched := np.count_nonzero(fit.watched)) < _FEWEST_COLUMNS:
            return np.zeros((len(ends), 1, 1))
        sizes = np.abs(signals.innovation[ends[0] - _LATELY - 1 : ends[-1]], dtype=float)
        known = sizes.sum(axis=1, keepdims=True) > 0
        totals, counts = _lately(sizes), _lately(1.0 * known)
        ratios = sizes[_LATELY:] * (counts + _PRIOR) / (totals + _PRIOR)
        rank = -(watched // 4)
        return np.partition(ratios, rank, axis=1)[:, rank, None, None]


def _lately(x: Floats) -> Floats:
    """For each row but the first few, the sum over those before it."""
    if len(x) == _LATELY + 1:  # as on a live stream
        return x[:-1].sum(axis=0, keepdims=True)
    sums = np.cumsum(x, axis=0)
    return sums[_LATELY - 1 : -1] - sums[:-_LATELY] + x[:-_LATELY]
