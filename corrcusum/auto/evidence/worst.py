"""The column that is furthest from its expected value, over a few rows."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import unsoftened
from corrcusum.core.arrays import Floats, Ints, Mask


class Worst(Evidence, tag="worst"):
    """One limit serves all columns, so among spiky ones it is high, and else it is quick."""

    windows, floors = (5, 15, 40), (2.2, 1.6, 1.35)
    margins, in_scales = (1.8, 4.4), True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = self.means(self.recent(signals.residual, ends).astype(float) ** 2, ends)
        return unsoftened(np.sqrt(sizes)) * self.sees_offsets(fit)

    def sees_offsets(self, fit: Fit) -> Mask:
        """One that wanders on its own would set the limit for all."""
        return ~(fit.slow_and_alone | fit.young)
