"""A column that stays above or below its expected value."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import unsoftened
from corrcusum.core.arrays import Floats, Ints


class Offset(Evidence, tag="offset"):
    windows, floors = (10, 30, 100, 250), (1.3, 0.8, 0.5, 0.4)
    margins, own_limits, in_scales = (3.4, 12.5), True, True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        return unsoftened(np.abs(self.means(self.recent(signals.residual, ends), ends)))
