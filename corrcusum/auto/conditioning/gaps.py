"""Long gaps in time. Two rows on either side of one are not compared with each other."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core.arrays import Floats, Mask

_GAP_FACTOR = 10  # a step in time is a gap if it is this many times the usual one
# The usual step comes from only this many, so that slower logging is no endless run of gaps.
_RECENT_STEPS = 10


class GapFinder:
    """Compares each step in time with the steps just before it."""

    def __init__(self) -> None:
        self._times: Floats = np.zeros(0)  # the last few, in seconds

    @property
    def last(self) -> float:
        """The time of the last row that had one."""
        return float(self._times[-1]) if len(self._times) else -np.inf

    def after_gaps(self, times: Floats) -> Mask:
        """Take the times of the next rows, NaN for none, and mark the rows that follow a gap."""
        timed_rows = np.flatnonzero(np.isfinite(times))
        history = np.concatenate([self._times, times[timed_rows]])
        self._times = history[-_RECENT_STEPS - 1 :]

        follows_gap = np.zeros(len(times), dtype=bool)
        if len(history) > _RECENT_STEPS + 1:
            steps = np.abs(np.diff(history))
            steps_before = sliding_window_view(steps[:-1], _RECENT_STEPS)
            usual = np.sort(steps_before)[:, -2]  # the longest may itself have been a gap
            is_gap = (steps[_RECENT_STEPS:] > _GAP_FACTOR * usual) & (usual > 0)
            follows_gap[timed_rows[-len(is_gap) :]] = is_gap
        return follows_gap
