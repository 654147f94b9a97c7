"""Converts between the rows between false alarms that a user asks for, and a strength."""

from bisect import bisect_left

import numpy as np

from corrcusum.auto.episodes.episode import FAINTEST
from corrcusum.core.arrays import Floats

# Rows between false alarms, and the strength that gives them: `python -m benchmarks.calibration`.
# At the default it is rounded up to 1, so that all that is kept from the learning is reported.
# The last lies between its two figures for the recordings, as the higher one misses slow faults.
CALIBRATION = ((1000, FAINTEST), (10_000, 1.0), (100_000, 3.5))

_LOG_PERIODS = np.log([rows for rows, _ in CALIBRATION])
_LONGEST_LOG_PERIOD = 500  # so that its exponential is finite
_STRENGTHS = np.array([strength for _, strength in CALIBRATION])
_LAST_SLOPE = (_STRENGTHS[-1] - _STRENGTHS[-2]) / (_LOG_PERIODS[-1] - _LOG_PERIODS[-2])


def strength_for(rows: float) -> float:
    """Return the threshold for one false alarm in so many rows.

    Between the calibration's points, and beyond its last, it follows the log of the rows.
    """
    log_period = np.log(max(rows, 1))
    beyond = _LAST_SLOPE * max(log_period - _LOG_PERIODS[-1], 0)
    return round(float(np.interp(log_period, _LOG_PERIODS, _STRENGTHS) + beyond), 6)


def rows_at(strengths: Floats) -> Floats:
    """The inverse of `strength_for`. It is 0 for a strength that passes no threshold."""
    beyond = np.maximum(strengths - _STRENGTHS[-1], 0) / _LAST_SLOPE
    log_periods = np.interp(strengths, _STRENGTHS, _LOG_PERIODS) + beyond
    return np.where(strengths > FAINTEST, np.exp(np.minimum(log_periods, _LONGEST_LOG_PERIOD)), 0)


def rows_for(strength: float) -> float | None:
    """Return the longest MFA, to two digits, at which that strength alarms; None if none does."""
    candidates = [digits * 10.0**power for power in range(2, 14) for digits in range(10, 100)]
    count = bisect_left(candidates, strength, key=strength_for)
    return candidates[count - 1] if count else None
