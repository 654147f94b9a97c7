"""A column that strays from its expected value, either way, more than it did."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import unsoftened
from corrcusum.core.arrays import Floats, Ints, Mask


class Scatter(Evidence, tag="scatter"):
    windows, floors = (15, 50, 150), (1.4, 1.15, 1.0)
    margins, own_limits, in_scales = (2.9, 7.0), True, True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = self.means(np.abs(self.recent(signals.residual, ends)), ends)
        return unsoftened(sizes) * self.sees_offsets(fit)

    def sees_offsets(self, fit: Fit) -> Mask:
        """Many prices predict each other by chance, and then drift apart."""
        return fit.watched & ~fit.walks
