"""The root of an increasing function.

This stands in for scipy.optimize.brentq, whose import alone costs more than a threshold may.
"""

from collections.abc import Callable

_WIDENING = 1.5
_MOST_STEPS = 100


def increasing_root(
    f: Callable[[float], float], low: float, step: float, tolerance: float
) -> float:
    """Find x >= low with |f(x)| <= tolerance, or `low` itself if f(low) is already positive.

    The bracket widens from `step`, and the Illinois method closes it.
    """
    f_low = f(low)
    if f_low >= -tolerance:
        return low
    high = low + step
    f_high = f(high)
    while f_high < 0:
        low, f_low = high, f_high
        step *= _WIDENING
        high = low + step
        f_high = f(high)

    moved_last = None
    for _ in range(_MOST_STEPS):
        x = (low * f_high - high * f_low) / (f_high - f_low)  # where the chord crosses 0
        value = f(x)
        if abs(value) <= tolerance:
            break
        # An end that stays put twice running has its value halved, so that it is soon moved too.
        if value < 0:
            low, f_low = x, value
            if moved_last == "low":
                f_high /= 2
            moved_last = "low"
        else:
            high, f_high = x, value
            if moved_last == "high":
                f_low /= 2
            moved_last = "high"
    return x
