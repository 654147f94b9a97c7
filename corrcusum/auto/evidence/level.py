"""Columns that are far beyond their own past, whatever their partners say."""

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import softened, unsoftened
from corrcusum.core.arrays import Floats, Ints, on_grid

_FAR = 10  # deviations: one wild column is for other evidence to find


class Level(Evidence, tag="level"):
    """Columns that move together vouch for each other, and so have no residual."""

    windows, by_column, floors = (30, 250), False, (1.6, 1.0)
    margins = np.inf, 2.1

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """The root mean square of their mean levels."""
        levels = on_grid(softened(self.recent(signals.level, ends)), 10)
        levels *= fit.settled & ~fit.walks  # prices have no level to leave
        sizes = np.minimum(unsoftened(np.abs(self.means(levels, ends))), _FAR)
        # It takes two, since one column alone often strays for a while.
        sizes = np.minimum(sizes, np.partition(sizes, -2)[:, :, -2:-1])
        return np.sqrt(np.mean(sizes**2, axis=2, keepdims=True))
