"""The root of an increasing function.

This stands in for scipy.optimize.brentq, whose import alone costs more than a threshold may.
"""

from collections.abc import Callable


def increasing_root(
    f: Callable[[float], float], low: float, step: float, tolerance: float
) -> float:
    """Find x >= low with |f(x)| <= tolerance, or `low` itself if f(low) is already positive.

    The bracket widens from `step`, and the Illinois method closes it.
    """
    f_low = f(low)
    if f_low >= -tolerance:
        return low
    while (f_high := f(high := low + step)) < 0:
        low, f_low, step = high, f_high, 1.5 * step
    side = 0
    for _ in range(100):
        x = (low * f_high - high * f_low) / (f_high - f_low)
        value = f(x)
        if abs(value) <= tolerance:
            break
        if value < 0:
            low, f_low, f_high, side = x, value, f_high / 2 if side < 0 else f_high, -1
        else:
            high, f_high, f_low, side = x, value, f_low / 2 if side > 0 else f_low, 1
    return x
