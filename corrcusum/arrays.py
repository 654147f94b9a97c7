"""Names for the kinds of array that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def finite(values: Floats) -> Floats:
    """A copy in which all that is not finite is missing."""
    return np.ascontiguousarray(np.where(np.isfinite(values), values, np.nan), dtype=float)


def on_grid(values: Floats, bits: int) -> Floats:
    """Round to multiples of 2^-bits, on which sums are exact in any order."""
    return np.rint(values * 2.0**bits) * 2.0**-bits
