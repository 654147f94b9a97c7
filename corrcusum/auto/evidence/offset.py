"""Evidence of a sensor that reads high or low: it stays to one side of its expected value."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals, unsoftened
from corrcusum.core.arrays import Floats, Ints


class Offset(Evidence):
    """The score is the size of the mean residual."""

    tag = "offset"
    windows = (10, 30, 100, 250)
    floors = (1.3, 0.8, 0.5, 0.4)
    margins = Margins(for_noise=3.4, widest=12.5)
    own_limits = True
    in_scales = True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        residuals = self.recent(signals.residual, ends)
        return unsoftened(np.abs(self.means(residuals, ends)))
