"""Two whitened columns that have come to move together."""

import numpy as np

from corrcusum.auto.evidence.base import Crossing, Evidence
from corrcusum.auto.evidence.pair_cusums import DESIGNS, STRIDE, PairCusums
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.storage.saving import keys

_LATELY = 5  # steps


class Pairs(Evidence, tag="pairs"):
    """A CUSUM cannot step back, so the steps that were looked at and not yet taken are kept."""

    windows, stride, by_column, floors = (STRIDE, STRIDE), STRIDE, False, (9.0, 9.0)
    margins = 1.6, 5.0
    stored = keys("cusums leaders")

    def __init__(self) -> None:
        self.cusums: PairCusums | None = None
        # The leading pair of each design: at the latest steps that were taken, and then at those.
        self.leaders: Floats = np.zeros((_LATELY, len(DESIGNS), 3))

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """The highest CUSUM of each design, unless it is running down after a change."""
        if (p := signals.white.shape[1]) > limits.PAIRS_COLUMNS:
            return np.zeros((len(ends), len(DESIGNS), 1))
        self.cusums = self.cusums or PairCusums(p)
        if len(new := ends[len(self.leaders) - _LATELY :]):
            # A value that is repeated says nothing new of correlation.
            white = self.recent(signals.white, new) * (self.recent(signals.moved, new) > 0)
            serial = fit.autoregression
            steps = self.cusums.run(white, serial.tied, serial.drifts_under_noise())
            self.leaders = np.concatenate([self.leaders, steps[STRIDE - 1 :: STRIDE]])
        sums = self.leaders[: _LATELY + len(ends), :, :1]
        return 1 + sums[_LATELY:] * (sums[_LATELY:] >= sums[:-_LATELY])

    def commit(self, count: int) -> None:
        self.leaders = self.leaders[count * bool(self.cusums) :]

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        assert self.cusums
        _, place, age = self.leaders[_LATELY - 1, window].astype(int).tolist()
        a, b = sorted(divmod(place, self.cusums.p))
        return Crossing(self.tag, strength, max(age, 1), None, [(a, b)])
