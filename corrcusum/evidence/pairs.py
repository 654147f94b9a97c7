"""Two whitened columns that have come to move together."""

import numpy as np

from corrcusum import limits
from corrcusum.arrays import Floats, Ints
from corrcusum.evidence.base import Crossing, Evidence
from corrcusum.evidence.pair_cusums import DESIGNS, STRIDE, PairCusums
from corrcusum.model.fit import Fit, Signals
from corrcusum.storage.saving import keys


class Pairs(Evidence, tag="pairs"):
    windows, stride, by_column, floors = (STRIDE, STRIDE), STRIDE, False, (9.0, 9.0)
    stored = keys("cusums")

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.cusums: PairCusums | None = None

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """The highest CUSUM of each design."""
        if (p := signals.white.shape[1]) > limits.PAIRS_COLUMNS:
            return np.zeros((len(ends), len(DESIGNS), 1))
        self.cusums = self.cusums or PairCusums(p)
        # A value that is repeated says nothing new of correlation.
        white = self.recent(signals.white, ends) * (self.recent(signals.moved, ends) > 0)
        serial = fit.autoregression
        self._leaders = self.cusums.run(white, serial.tied, serial.drifts_under_noise())
        self._leaders = self._leaders[STRIDE - 1 :: STRIDE]
        return self._leaders[:, :, :1] + 1

    def crossing(
        self, signals: Signals, step: int, window: int, column: int, strength: float
    ) -> Crossing:
        _, place, age = self._leaders[step, window].astype(int).tolist()
        a, b = sorted(divmod(place, signals.white.shape[1]))
        return Crossing(self.tag, strength, max(age, 1), None, [(a, b)])
