"""The mean, deviation and resolution of columns of any magnitude, with gaps."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import TINY, Floats, column_means, zeroed

# As shares of a column's largest value. Anything less is the rounding of floats, as in the rate
# of a counter that rises evenly.
_LEAST_STEP = 1e-12
_LEAST_DEVIATION = 1e-10


class Moments(NamedTuple):
    """One value for each column. A constant column has 0 for the last two."""

    mean: Floats
    deviation: Floats
    resolution: Floats  # the least step that it takes from one row to the next


def moments(x: Floats) -> Moments:
    """Describe each column of some rows, without its missing values."""
    size = np.fmax.reduce(np.abs(x), initial=TINY)  # in these units no square overflows
    origin = zeroed(np.fmin.reduce(x, initial=np.nan)) / size
    scaled = x / size - origin
    mean = column_means(scaled)
    deviation = np.sqrt(column_means((scaled - mean) ** 2))
    varies = deviation > _LEAST_DEVIATION
    steps = np.abs(np.diff(scaled, axis=0))
    least_step = np.where(steps > _LEAST_STEP, steps, np.inf).min(axis=0, initial=np.inf)
    return Moments(
        mean=(mean + origin) * size,
        deviation=np.where(varies, deviation, 0) * size,
        resolution=np.where(varies & np.isfinite(least_step), least_step, 0) * size,
    )
