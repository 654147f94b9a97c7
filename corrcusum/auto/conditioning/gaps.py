"""Long gaps in time, across which no step is taken."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.storage.saving import Saved, keys

_LONG = 10  # times the usual step
_STEPS = 10  # that say what is usual, so that a change in the rate of logging is no run of gaps


class GapFinder(Saved):
    stored = keys(times="_times")

    def __init__(self) -> None:
        self._times: Floats = np.zeros(0)

    @property
    def last(self) -> float:
        return float(self._times[-1]) if len(self._times) else -np.inf

    def after_gaps(self, times: Floats) -> Mask:
        """Which of these next rows follow one. NaN is a row with no time."""
        known, found = np.flatnonzero(np.isfinite(times)), np.zeros(len(times), dtype=bool)
        whole = np.concatenate([self._times, times[known]])
        self._times = whole[-_STEPS - 1 :]
        if len(whole) > _STEPS + 1:
            steps = np.abs(np.diff(whole))
            usual = np.sort(sliding_window_view(steps[:-1], _STEPS))[:, -2]
            long = (steps[_STEPS:] > _LONG * usual) & (usual > 0)
            found[known[len(known) - len(long) :]] = long
        return found
