"""The column that is furthest from its expected value, over a few rows."""

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.evidence.base import Crossing, Evidence, strongest_pairs
from corrcusum.model.fit import Fit, Signals
from corrcusum.model.stream import unsoftened


class Worst(Evidence, tag="worst"):
    """One limit serves all columns, so among spiky ones it is high, and else it is quick."""

    windows, by_column, floors = (5, 15, 40), False, (2.2, 1.6, 1.35)
    sees_offsets = True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        sizes = self.means(self.recent(signals.residual, ends).astype(float) ** 2, ends)
        return unsoftened(np.sqrt(sizes.max(axis=2, keepdims=True)))

    def crossing(
        self, signals: Signals, step: int, window: int, column: int, strength: float
    ) -> Crossing:
        age = self.windows[window]
        column = int(np.square(signals.residual[-age:]).sum(axis=0).argmax())
        pairs = strongest_pairs(signals.white[-age:], column)
        return Crossing(self.tag, strength, age, column, pairs)
