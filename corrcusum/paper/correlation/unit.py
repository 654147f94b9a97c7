"""Columns centred and scaled to length 1, so that a dot product is a correlation."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Mask

# Until it has once freed a large block, glibc hands every block of half a megabyte back to the
# system, and our temporaries would be paged in afresh each time: up to twice the total cost.
np.empty(2**24, dtype=np.uint8)

_SHORT = 16  # up to this many rows, a matrix product subtracts faster than broadcasting does


def unit_columns(batches: NDArray[Any]) -> tuple[Floats, Mask]:
    """Standardise batches of shape (batches, n, p).

    Returns the unit columns and, with shape (batches, p), which are usable. A column that is
    constant or has a missing value becomes zeros, so it is uncorrelated with every other.
    """
    with np.errstate(all="ignore"):
        unit, squares = _centre(_shift(batches))
        usable = (squares > 1e-280) & (squares < 1e280)
        if np.count_nonzero(usable) < usable.size:
            # Either such a column is unusable, or its squares left the range of a float.
            batch, column = np.nonzero(~usable)
            odd = batches[batch, :, column].astype(float)[:, :, None]
            exponent = np.frexp(np.abs(odd).max(axis=1, keepdims=True))[1]
            odd, odd_squares = _centre(_shift(np.ldexp(odd, -exponent)))
            rescued = odd_squares[:, 0] > 0
            unit[batch, :, column] = np.where(rescued[:, None], odd[:, :, 0], 0)
            squares[batch, column] = np.where(rescued, odd_squares[:, 0], 1)
            usable[batch, column] = rescued
    unit *= np.reciprocal(np.sqrt(squares))[:, None, :]
    return unit, usable


def projections(unit: Floats) -> Floats:
    """Unit columns, shape (n, p), projected on one fixed line that favours no pattern in time."""
    return _line(len(unit)) @ unit


@lru_cache(maxsize=16)
def _line(n: int) -> Floats:
    line = np.random.default_rng(0).standard_normal(n)
    line -= line.mean()
    return line / np.linalg.norm(line)


def _shift(batches: NDArray[Any]) -> Floats:
    """Subtract one of each column's own values: exact for large offsets and for constants."""
    if batches.dtype.kind in "iu":
        least = batches.min(axis=1, keepdims=True)
        # Unsigned arithmetic wraps round to the true difference, however wide the range.
        return (batches.astype(np.uint64) - least.astype(np.uint64)).astype(float, order="C")
    n = batches.shape[1]
    if n <= _SHORT:
        return _operators(n)[0] @ np.ascontiguousarray(batches, dtype=float)
    return np.subtract(batches, batches[:, :1], dtype=float, order="C")


def _centre(shifted: Floats) -> tuple[Floats, Floats]:
    n = shifted.shape[1]
    if n <= _SHORT:
        centred = _operators(n)[1] @ shifted
    else:
        centred = shifted - shifted.mean(axis=1, keepdims=True)
    return centred, np.einsum("bnp,bnp->bp", centred, centred)


@lru_cache(maxsize=16)
def _operators(n: int) -> tuple[Floats, Floats]:
    """The matrices that subtract a column's first value, and its mean."""
    return np.eye(n) - np.eye(1, n), np.eye(n) - 1 / n
