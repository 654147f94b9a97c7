"""A column that strays from its expected value, either way, more than it did."""

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.evidence.base import Evidence
from corrcusum.model.fit import Fit, Signals
from corrcusum.model.stream import unsoftened


class Scatter(Evidence, tag="scatter"):
    windows, floors = (15, 50, 150), (1.4, 1.15, 1.0)
    margins, own_limits, in_scales = (2.9, 7.0), True, True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        return unsoftened(self.means(np.abs(self.recent(signals.residual, ends)), ends))
