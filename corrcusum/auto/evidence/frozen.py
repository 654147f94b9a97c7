"""Evidence of a stuck sensor: a column that seldom repeats a value, and now does nothing else."""

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, Crossing, Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core.arrays import Floats, Ints, run_lengths


class Frozen(Evidence):
    """The score is the number of rows for which the column has had one value, up to LONGEST."""

    tag = "frozen"
    windows = (5,)
    floors = (12.0,)
    margins = Margins(for_noise=1.75, widest=9.0)
    own_limits = True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        last_moves = np.where(fit.continuous, signals.moved[ends - 1], 0)
        lengths = np.abs(last_moves)  # 1, or 0 where nothing is known
        repeating = np.flatnonzero((last_moves < 0).any(axis=0))
        if len(repeating):
            first = ends[0] - LONGEST
            repeats = signals.moved[first : ends[-1], repeating] < 0
            runs = run_lengths(repeats, np.zeros(len(repeating), dtype=int))[ends - 1 - first]
            lengths[:, repeating] *= np.minimum(runs + 1, LONGEST)
        return lengths[:, None]

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        repeats = max(int(score) - 1, 1)
        return Crossing(self.tag, strength, repeats, column, [])
