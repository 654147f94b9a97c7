"""Names for the kinds of array that the package passes around, and small tools for them.

A two-dimensional array has the shape (rows, columns), and NaN stands for a missing value.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# A positive stand-in for zero, where a number is about to be divided by.
TINY = 1e-300
# Multiples of this fall evenly over [0, 1) and never repeat.
_GOLDEN_RATIO_FRACTION = 0.618034
_LEAST_SHARE = 1e-3


def finite(values: Floats) -> Floats:
    """Return a copy in which infinite values are missing."""
    return np.ascontiguousarray(np.where(np.isfinite(values), values, np.nan), dtype=float)


def live_rows(x: Floats) -> Mask:
    """Mark the rows that have any value."""
    return np.asarray(~np.isnan(x).all(axis=1))


def on_grid(values: Floats, bits: int) -> Floats:
    """Round to multiples of 2^-bits, on which sums are exact in any order."""
    return np.rint(values * 2.0**bits) * 2.0**-bits


def significant(values: Floats, bits: int) -> Floats:
    """Round each value to so many significant bits."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(on_grid(fractions, bits), exponents)


def logit(shares: Floats | float) -> Floats:
    """Return the logarithm of the odds, which is kept finite at 0 and at 1."""
    bounded = np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE)
    return np.log(bounded / (1 - bounded))


def column_means(x: Floats) -> Floats:
    """Return each column's mean without its missing values, or 0 if it has no others."""
    missing = np.isnan(x)
    if not missing.any():
        return x.sum(axis=0) / max(len(x), 1)
    totals = np.where(missing, 0, x).sum(axis=0)
    counts = len(x) - missing.sum(axis=0)
    return totals / np.maximum(counts, 1)


def mean(x: Floats) -> float:
    """Return the mean of one series without its missing values, or 0 if it has no others."""
    return float(column_means(x[:, None])[0])


def deviation(x: Floats) -> float:
    """Return the standard deviation of one series, without its missing values."""
    largest = float(np.fmax.reduce(np.abs(x), initial=TINY))
    scaled = x / largest  # so that no square overflows
    variance = mean((scaled - mean(scaled)) ** 2)
    return largest * variance**0.5


def zeroed(x: Floats) -> Floats:
    """Return a copy with 0 in the place of each missing value."""
    return np.where(np.isnan(x), 0, x)


def quantiles(rows: Floats, levels: Floats | list[float]) -> Floats:
    """Return each column's quantiles, of shape (levels, columns), without its missing values.

    This is `np.nanquantile` without its slow loop over the columns.
    """
    ordered = np.sort(rows, axis=0)  # NaN sorts last
    counts = (~np.isnan(rows)).sum(axis=0)
    place = np.outer(levels, counts - 1)
    below = np.take_along_axis(ordered, np.floor(place).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=0)
    return below + (above - below) * (place % 1)


def first_true(flags: Mask) -> int:
    """Return the place of the first True, or the length if there is none."""
    return int(flags.argmax()) if flags.any() else len(flags)


def runs(flags: Mask, bridge: int = 0) -> list[tuple[int, int]]:
    """Return the start and stop of each run of True. Runs at most `bridge` apart are joined.

    >>> runs(np.array([1, 1, 0, 1, 0, 0, 1], dtype=bool), bridge=1)
    [(0, 4), (6, 7)]
    """
    places = np.flatnonzero(flags)
    if not len(places):
        return []
    breaks = np.flatnonzero(np.diff(places) > bridge + 1)
    starts = places[np.r_[0, breaks + 1]]
    stops = places[np.r_[breaks, -1]] + 1
    return list(zip(starts.tolist(), stops.tolist()))


def run_lengths(flags: Mask, before: Ints) -> Ints:
    """Count, for each cell, the rows running for which its column has been True.

    `before` gives each column's count on the row before the first.

    >>> run_lengths(np.array([[True], [False], [True]]), before=np.array([4])).ravel().tolist()
    [5, 0, 1]
    """
    row_numbers = np.arange(1, len(flags) + 1)[:, None]
    last_false_row = np.maximum.accumulate(np.where(flags, -before, row_numbers), axis=0)
    return row_numbers - last_false_row


def widened(x: NDArray[Any], width: int, fill: Any) -> NDArray[Any]:
    """Return a copy whose last axis is padded with `fill` up to `width`."""
    padding = np.full((*x.shape[:-1], width - x.shape[-1]), fill, dtype=x.dtype)
    return np.concatenate([x, padding], axis=-1)


def arranged(values: NDArray[Any], places: Sequence[int] | Ints) -> NDArray[Any]:
    """Return the columns at `places`, in that order. A place of -1 gives a column of NaN."""
    chosen = values[:, places]
    if min(places) >= 0:
        return chosen
    return np.where(np.less(places, 0), np.nan, chosen)


def thinned(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """Return at most `most` of the rows, one from each of as many equal stretches.

    The place within the stretch varies, so that no rhythm in the data can fall in with it.
    """
    if len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // most
    fractions = np.arange(most) * _GOLDEN_RATIO_FRACTION % 1
    offsets = (fractions * np.diff(edges)).astype(int)
    return rows[edges[:-1] + offsets]


def as_real_array(value: Any) -> Floats | None:
    """Return what a user's code gave as an array of real numbers, or None if it is not one."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "fiub" else None
