"""Evidence of a sudden step: columns that move, in one row, far more than they have lately."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core.arrays import Floats, Ints

_RECENT_ROWS = 40  # that say how much a column has moved lately
_PRIOR_ROWS = 10  # of the fit's own scale are added, or a column that was still would be outraged
_GAUSSIAN_MEAN_SIZE = 0.8  # deviations
_SURGE_COLUMNS = 40  # the fewest among which a surge is looked for


class Jump(Evidence):
    """One column's innovation over its recent mean size. `Shock` would dilute it among many."""

    tag = "jump"
    windows = (1,)
    floors = (4.0,)
    margins = Margins(for_noise=4.0, widest=5.5)
    stride = 1

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = np.abs(signals.innovation[ends[0] - _RECENT_ROWS - 1 : ends[-1]], dtype=float)
        total = _recent_sums(sizes) + _GAUSSIAN_MEAN_SIZE * _PRIOR_ROWS
        count = _recent_sums(np.sign(sizes)) + _PRIOR_ROWS
        return (sizes[_RECENT_ROWS:] / (total / count))[:, None]


class Leap(Jump):
    """The same among many prices or levels. They do not move in bursts, so less margin serves."""

    tag = "leap"
    margins = Margins(for_noise=np.inf, widest=1.7)

    def applies_to(self, fit: Fit) -> bool:
        return bool(fit.walks.any())

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        if not self.applies_to(fit):
            return np.zeros((len(ends), 1, len(fit.walks)))
        return np.where(fit.walks, super().scores(signals, ends, fit), 0)


class Surge(Jump):
    """The jump that a quarter of many columns reach. One wild column cannot hide it."""

    tag = "surge"
    floors = (3.0,)
    margins = Margins(for_noise=3.0, widest=4.5)
    by_column = False

    def applies_to(self, fit: Fit) -> bool:
        return bool(np.count_nonzero(fit.watched) >= _SURGE_COLUMNS)

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        if not self.applies_to(fit):
            return np.zeros((len(ends), 1, 1))
        rank = -(np.count_nonzero(fit.watched) // 4)
        return np.partition(super().scores(signals, ends, fit), rank)[:, :, rank, None]


def _recent_sums(x: Floats) -> Floats:
    """For each row but the first _RECENT_ROWS, sum that many rows before it."""
    if len(x) == _RECENT_ROWS + 1:  # as on a live stream, where this is quicker
        return x[:-1].sum(axis=0, keepdims=True)
    sums = np.cumsum(x, axis=0)
    return sums[_RECENT_ROWS - 1 : -1] - sums[:-_RECENT_ROWS] + x[:-_RECENT_ROWS]
