"""Names for the kinds of array that the package passes around."""

from collections.abc import Sequence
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


def column_means(x: Floats) -> Floats:
    """Leaving out NaN; 0 for a column that has nothing else."""
    missing = np.isnan(x)
    if not missing.any():
        return x.sum(axis=0) / max(len(x), 1)
    return np.where(missing, 0, x).sum(axis=0) / np.maximum(len(x) - missing.sum(axis=0), 1)


def mean(x: Floats) -> float:
    """Of one series, as `column_means`."""
    return float(column_means(x[:, None])[0])


def deviation(x: Floats) -> float:
    size = float(np.fmax.reduce(np.abs(x), initial=1e-300))  # in these units no square overflows
    return size * mean((x / size - mean(x / size)) ** 2) ** 0.5


def zeroed(x: Floats) -> Floats:
    """A copy with 0 for NaN."""
    return np.where(np.isnan(x), 0, x)


def quantiles(rows: Floats, levels: Floats | list[float]) -> Floats:
    """Quantiles of each column, ignoring NaN: np.nanquantile without its loop over columns."""
    ordered = np.sort(rows, axis=0)
    place = np.outer(levels, (~np.isnan(rows)).sum(axis=0) - 1)
    low = np.take_along_axis(ordered, np.floor(place).astype(int), axis=0)
    high = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=0)
    return low + (high - low) * (place % 1)


def runs(flags: Mask, bridge: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of True. Runs at most `bridge` apart are one."""
    places = np.flatnonzero(flags)
    if not len(places):
        return []
    cuts = np.flatnonzero(np.diff(places) > bridge + 1)
    starts, lasts = places[np.r_[0, cuts + 1]], places[np.r_[cuts, -1]]
    return list(zip(starts.tolist(), (lasts + 1).tolist()))


def run_lengths(flags: Mask, before: Ints) -> Ints:
    """For each cell, how many rows running its column has been True, `before` the first too."""
    rows = np.arange(1, len(flags) + 1)[:, None]
    return rows - np.maximum.accumulate(np.where(flags, -before, rows), axis=0)


def widened(x: NDArray[Any], width: int, fill: Any) -> NDArray[Any]:
    """With its last axis filled out to that width."""
    extra = np.full((*x.shape[:-1], width - x.shape[-1]), fill, dtype=x.dtype)
    return np.concatenate([x, extra], axis=-1)


def arranged(values: NDArray[Any], places: Sequence[int] | Ints) -> NDArray[Any]:
    """Those columns of the rows. -1 stands for one that is absent, and so is NaN."""
    return (
        values[:, places]
        if min(places) >= 0
        else np.where(np.less(places, 0), np.nan, values[:, places])
    )


def thinned(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many of them, spread in a way that no rhythm in the data can fall in with."""
    if len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // most
    return rows[edges[:-1] + (np.arange(most) * 0.618034 % 1 * np.diff(edges)).astype(int)]
