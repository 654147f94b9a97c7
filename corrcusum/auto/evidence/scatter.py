"""Evidence of a sensor that has become noisy: it strays either way from its expected value."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals, unsoftened
from corrcusum.core.arrays import Floats, Ints, Mask


class Scatter(Evidence):
    """The score is the mean size of the residual."""

    tag = "scatter"
    windows = (15, 50, 150)
    floors = (1.4, 1.15, 1.0)
    margins = Margins(for_noise=2.9, widest=7.0)
    own_limits = True
    in_scales = True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = np.abs(self.recent(signals.residual, ends))
        return np.where(self.sees_offsets(fit), unsoftened(self.means(sizes, ends)), 0)

    def sees_offsets(self, fit: Fit) -> Mask:
        """Prices are left out: among many, some predict each other by chance, then drift apart."""
        return fit.watched & ~fit.walks
