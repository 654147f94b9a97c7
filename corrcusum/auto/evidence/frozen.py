"""A column that seldom repeats a value, and now does nothing else."""

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, Crossing, Evidence
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, Ints


class Frozen(Evidence, tag="frozen"):
    windows, floors = (5,), (12.0,)
    margins, own_limits = (1.75, 9.0), True

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """The length of the run, up to LONGEST."""
        last = signals.moved[ends - 1] * fit.continuous
        lengths = np.abs(last)
        if len(still := np.flatnonzero((last < 0).any(axis=0))):
            moved = signals.moved[ends[0] - LONGEST : ends[-1], still]
            rows = np.arange(len(moved), dtype=np.int16)[:, None]
            since = rows - np.maximum.accumulate(rows * (moved >= 0), axis=0)
            lengths[:, still] *= np.minimum(since[ends - ends[0] + LONGEST - 1] + 1, LONGEST)
        return lengths[:, None]

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        return Crossing(self.tag, strength, max(int(score) - 1, 1), column, [])
