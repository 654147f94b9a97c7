"""The signals that a fit makes of new rows. They are all that the evidence sees of the data."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats

# Signals are rounded to this many binary places. Their sums are then exact, so that it cannot
# show in any digit how the stream was cut into blocks.
SIGNAL_BITS = 10
_SOFT_SCALES = 2  # beyond this size, a softened residual grows only as a logarithm


class Signals(NamedTuple):
    """Each has shape (rows, p), is about standard, and is 0 where it cannot be known."""

    residual: Floats  # the value less the expected value, softened
    level: Floats  # the value less its mean
    innovation: Floats  # the value less what its own last two foretold
    white: Floats  # the innovations, decorrelated
    moved: Floats  # 1 where the value changed, and -1 where it repeated


def softened(sizes: Floats) -> Floats:
    """Leave small values as they are, and shrink large ones to about their logarithm."""
    return _SOFT_SCALES * np.arcsinh(sizes / _SOFT_SCALES)


def unsoftened(means: Floats) -> Floats:
    """Undo `softened`, for a mean of softened values.

    One wild value counts for little in the result, but a run of them counts in full.
    """
    return _SOFT_SCALES * np.sinh(means / _SOFT_SCALES)
