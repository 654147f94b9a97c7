"""The arithmetic that makes a counter, an angle or a seldom-read column into a steady series.

`units.Units` applies it for `auto`, and `engine/treating.py` for the paper's methods.
"""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, run_lengths
from corrcusum.core.durations import HOUR, is_clock_change

LONGEST_DIP = 3  # rows for which a total may read too low, and not have been reset


def increments(totals: Floats, before: Floats | float = np.nan) -> Floats:
    """Return how much each counter rose in each row. `before` is the row before the first.

    A fall is a reset, and gives NaN, since how far the counter got before it is lost.

    >>> increments(np.array([[5.0], [8.0], [1.0], [3.0]])).ravel().tolist()
    [nan, 3.0, nan, 2.0]
    """
    steps = np.diff(totals, axis=0, prepend=before)
    steps[steps < 0] = np.nan
    return steps


def ends_of_dips(totals: Floats) -> Mask:
    """Mark the rows at which a counter is back at the total that it fell from a moment ago.

    The fall was then a bad reading, and the way back up is no rise.

    >>> ends_of_dips(np.array([[50.0], [0.0], [56.0], [0.0], [3.0]])).ravel().tolist()
    [False, False, True, False, False]
    """
    ends = np.zeros(totals.shape, dtype=bool)
    if not np.any(totals[1:] < totals[:-1]):
        return ends
    for length in range(1, LONGEST_DIP + 1):
        before = totals[: -length - 1]
        # A counter that restarts often may regain a small total honestly, but not in one leap.
        was_far_below = totals[length:-1] < before / 2
        ends[length + 1 :] |= was_far_below & (totals[length + 1 :] >= before)
    return ends


def without_clock_changes(times: Floats, interval: float) -> Floats:
    """Return local times less the hour that summer time adds, so that their steps are real."""
    if not 0 < interval <= HOUR:
        return times
    excess = np.diff(times) - interval
    times = times.copy()
    places = np.flatnonzero(np.abs(np.abs(excess) - HOUR) <= interval / 2)
    for place in [i for i in places.tolist() if is_clock_change(times[i], times[i + 1])]:
        times[place + 1 :] -= np.copysign(HOUR, excess[place])
    return times


def folded(angles: Floats, turn: Floats) -> Floats:
    """Fold angles into a series that never jumps.

    Within a quarter turn of 0 an angle stays as it is. Beyond that it runs back towards 0.

    >>> folded(np.array([10.0, 350.0, 100.0]), np.array(360.0)).tolist()
    [10.0, -10.0, 80.0]
    """
    return np.abs((angles - turn / 4) % turn - turn / 2) - turn / 4


def circular_mean(angles: Floats, turn: float) -> float:
    """Return the mean direction of one column's angles, within half a turn of 0."""
    phase = angles[~np.isnan(angles)] * (2 * np.pi / turn)
    return float(np.arctan2(np.sin(phase).sum(), np.cos(phase).sum()) * turn / (2 * np.pi))


def blank_runs(rows: Floats) -> Ints:
    """Count, for each cell, the rows running for which its column has been blank."""
    return run_lengths(np.isnan(rows), np.zeros(rows.shape[1], dtype=int))


def held(rows: Floats, hold: Ints) -> Floats:
    """Return a copy in which each reading stands for up to its column's `hold` blank rows."""
    filled = rows.copy()
    columns = np.flatnonzero(hold)
    if len(columns):
        waited = blank_runs(rows[:, columns])
        rows_back = np.where(waited <= hold[columns], waited, 0)
        source = np.arange(len(rows))[:, None] - rows_back
        filled[:, columns] = rows[np.maximum(source, 0), columns]
    return filled
