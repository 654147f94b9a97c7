"""A column that stays above or below its expected value."""

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.evidence.base import Evidence
from corrcusum.model.fit import Fit, Signals
from corrcusum.model.stream import unsoftened


class Offset(Evidence, tag="offset"):
    windows, floors = (10, 30, 100, 250), (1.3, 0.8, 0.5, 0.4)
    margins, own_limits, in_scales = (3.4, 12.5), True, True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        return unsoftened(np.abs(self.means(self.recent(signals.residual, ends), ends)))
