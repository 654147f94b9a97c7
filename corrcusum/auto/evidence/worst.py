"""Evidence of a short, large fault: the column that is furthest from its expected value."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals, unsoftened
from corrcusum.core.arrays import Floats, Ints, Mask


class Worst(Evidence):
    """The score is the root mean square of the residual.

    One limit serves all columns, so it is high among spiky ones, and quick among calm ones.
    """

    tag = "worst"
    windows = (5, 15, 40)
    floors = (2.2, 1.6, 1.35)
    margins = Margins(for_noise=1.8, widest=4.4)
    in_scales = True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        squares = self.recent(signals.residual, ends).astype(float) ** 2
        sizes = unsoftened(np.sqrt(self.means(squares, ends)))
        return np.where(self.sees_offsets(fit), sizes, 0)

    def sees_offsets(self, fit: Fit) -> Mask:
        """A column that is new, or wanders on its own, is left out: it would set the one limit."""
        return ~(fit.slow_and_alone | fit.young)
