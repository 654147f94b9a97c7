"""From the rows between false alarms that a user asks for, to a strength."""

from bisect import bisect_left

import numpy as np

from corrcusum.auto.scoring.episode import FAINTEST

# Rows between false alarms, and the strength that gives them: `python -m benchmarks.calibration`.
# At the default it is rounded up to 1, so that all that is kept from the learning is reported.
# The last lies between its two figures for the recordings, as the higher one misses slow faults.
CALIBRATION = ((1000, FAINTEST), (10_000, 1.0), (100_000, 3.5))


def rows_for(strength: float) -> float | None:
    """The longest MFA, in two digits, at which that strength raises an alarm; None if none does."""
    tried = [digits * 10.0**power for power in range(2, 14) for digits in range(10, 100)]
    count = bisect_left(tried, strength, key=strength_for)
    return tried[count - 1] if count else None


def strength_for(rows: float) -> float:
    """Between the calibration's points, and beyond its last, it follows the log of the rows."""
    periods, strengths = np.transpose(CALIBRATION)
    periods, period = np.log(periods), np.log(max(rows, 1))
    slope = (strengths[-1] - strengths[-2]) / (periods[-1] - periods[-2])
    beyond = slope * max(period - periods[-1], 0)
    return round(float(np.interp(period, periods, strengths) + beyond), 6)
