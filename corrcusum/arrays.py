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
