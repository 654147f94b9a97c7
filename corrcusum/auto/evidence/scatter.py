"""A column that strays from its expected value, either way, more than it did."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import unsoftened
from corrcusum.core.arrays import Floats, Ints


class Scatter(Evidence, tag="scatter"):
    windows, floors = (15, 50, 150), (1.4, 1.15, 1.0)
    margins, own_limits, in_scales = (2.9, 7.0), True, True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        return unsoftened(self.means(np.abs(self.recent(signals.residual, ends)), ends))
