"""Evidence that columns are far beyond their own past, whatever their partners say.

Columns that move together vouch for each other, and so leave no residual for other evidence.
"""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import SIGNAL_BITS, Signals, softened, unsoftened
from corrcusum.core.arrays import Floats, Ints, on_grid

_LARGEST_LEVEL = 10  # deviations: one wild column is for other evidence to find


class Level(Evidence):
    """The score is the root mean square of the columns' mean levels."""

    tag = "level"
    windows = (30, 250)
    floors = (1.6, 1.0)
    margins = Margins(for_noise=np.inf, widest=2.1)
    by_column = False

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        levels = on_grid(softened(self.recent(signals.level, ends)), SIGNAL_BITS)
        has_level = fit.judged_by_level & ~fit.walks  # prices have none to leave
        means = np.where(has_level, self.means(levels, ends), 0)
        sizes = np.minimum(unsoftened(np.abs(means)), _LARGEST_LEVEL)
        # It takes two, since one column alone often strays for a while.
        if sizes.shape[2] < 2:
            return np.zeros_like(sizes)
        second_largest = np.partition(sizes, -2)[:, :, -2:-1]
        sizes = np.minimum(sizes, second_largest)
        return np.sqrt(np.mean(sizes**2, axis=2, keepdims=True))
