"""Columns that move, in one row, far more than they have lately."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, Ints

_LATELY = 40  # rows
_PRIOR = 10  # rows of the fit's own scale, which keep a column that has been still from counting
_MANY = 40  # columns


class Jump(Evidence, tag="jump"):
    """One column's step, which `Shock` dilutes among many."""

    windows, stride, floors = (1,), 1, (4.0,)
    margins = 4.0, 5.5

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = np.abs(signals.innovation[ends[0] - _LATELY - 1 : ends[-1]], dtype=float)
        usual = (_lately(sizes) + 0.8 * _PRIOR) / (_lately(1.0 * (sizes > 0)) + _PRIOR)
        return (sizes[_LATELY:] / usual)[:, None]


class Leap(Jump, tag="leap"):
    """The same among many prices or levels. They do not move in bursts, so less margin serves."""

    margins = np.inf, 1.7

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        if not (walks := fit.walks).any():
            return np.zeros((len(ends), 1, len(walks)))
        return super().scores(signals, ends, fit) * walks


class Surge(Jump, tag="surge"):
    """The ratio that a quarter of many columns reach. One wild column cannot hide it."""

    by_column, floors, margins = False, (3.0,), (3.0, 4.5)

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        if (watched := np.count_nonzero(fit.watched)) < _MANY:
            return np.zeros((len(ends), 1, 1))
        rank = -(watched // 4)
        return np.partition(super().scores(signals, ends, fit), rank)[:, :, rank, None]


def _lately(x: Floats) -> Floats:
    """For each row but the first few, the sum over those before it."""
    if len(x) == _LATELY + 1:  # as on a live stream
        return x[:-1].sum(axis=0, keepdims=True)
    sums = np.cumsum(x, axis=0)
    return sums[_LATELY - 1 : -1] - sums[:-_LATELY] + x[:-_LATELY]
