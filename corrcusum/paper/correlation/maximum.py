"""The paper's statistic V, and the choice of a way to compute it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.errors import InputError
from corrcusum.core.notes import HINT, warn
from corrcusum.paper.correlation import hubs, stacked, tiles
from corrcusum.paper.correlation.unit import unit_columns

_STACKED_COLUMNS = 512
# By batch size, the columns from which the tree beats the tiles. At other sizes it never does.
_TREE_COLUMNS = {7: 500_000, 8: 150_000, 9: 100_000, 10: 70_000, 11: 70_000, 12: 200_000,
                 13: 500_000}  # fmt: skip


def max_correlation(x: ArrayLike) -> Any:
    """V: the largest absolute sample correlation between two columns.

    Parameters
    ----------
    x : array of shape (n, p) or (batches, n, p)
        Real or integer values, in any units. A column that is constant, or has a NaN or an
        infinity, sits its batch out, with a `DataWarning`.

    Returns
    -------
    float, or array of shape (batches,)
        Between 0 and 1, or NaN for a batch with fewer than two usable columns.

    Examples
    --------
    >>> round(max_correlation([[1, 2, 9], [2, 1, 7], [3, 4, 5], [4, 3, 3], [5, 5, 1]]), 12)
    1.0
    """
    values = numeric(x)
    if values.ndim not in (2, 3) or min(values.shape[-2:]) < 2:
        raise InputError(
            "expected an array of shape (n, p) or (batches, n, p), with at least 2 rows and "
            f"2 columns, not {values.shape}"
        )
    n, p = values.shape[-2:]
    limits.check(p, limits.COLUMNS, "columns")
    limits.check(n * p, limits.BATCH_CELLS, "values in one batch")
    batches = values if values.ndim == 3 else values[None]
    v = np.empty(len(batches))
    left_out = 0
    step = batches_per_block(n, p)
    for start in range(0, len(batches), step):
        unit, usable = unit_columns(batches[start : start + step])
        v[start : start + step] = maximum(unit, usable)[0]
        left_out += usable.size - int(np.count_nonzero(usable))
    if left_out:
        warn(f"constant or incomplete columns left out of a batch: {left_out:,}", HINT)
    return v if values.ndim == 3 else float(v[0])


def maximum(unit: Floats, usable: Mask, order: int = 1) -> tuple[Floats, Ints]:
    """V for each batch of unit columns, and the columns that attain it.

    Those have shape (batches, order + 1): a hub and its partners, which at order 1 is a pair in
    rising order. V is NaN where too few columns are usable.
    """
    if order > 1:
        involved = hubs.strongest_hubs(unit, order)
    elif unit.shape[2] <= _STACKED_COLUMNS:
        involved = stacked.strongest_pairs(unit)
    else:
        involved = np.array([_strongest_pair(*batch) for batch in zip(unit, usable)])
    hub_and_last_partner = involved[:, ::order]
    ends = unit[np.arange(len(unit))[:, None], :, hub_and_last_partner]
    v = np.minimum(np.abs(np.add.reduce(ends[:, 0] * ends[:, 1], axis=1)), 1.0)
    if np.count_nonzero(usable) < usable.size:
        v[usable.sum(axis=1) <= order] = np.nan
    return v, involved


def batches_per_block(n: int, p: int) -> int:
    """How many batches to work on together: enough to spread overheads, and still in cache."""
    return max(64_000 // (n * p), 1)


def numeric(x: ArrayLike) -> NDArray[Any]:
    """`x` as an array of integers or floats, with masked values as NaN."""
    try:
        values = np.asarray(x)
        if type(x) is not np.ndarray and isinstance(x, np.ma.MaskedArray):
            values = np.ma.filled(x.astype(float), np.nan)
        if values.dtype.kind in "cmM":
            raise TypeError(f"they have type {values.dtype}")
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the rows must be real numbers, all of one length: {error}") from None


def _strongest_pair(unit: Floats, usable: Mask) -> Ints:
    kept = np.flatnonzero(usable)
    if len(kept) < 2:
        return np.arange(2)
    columns = unit if len(kept) == len(usable) else unit[:, kept]
    if len(kept) >= _TREE_COLUMNS.get(len(unit), np.inf):
        from corrcusum.paper.correlation import tree  # scipy.spatial is slow to import

        return kept[sorted(tree.strongest_pair(columns))]
    return kept[sorted(tiles.strongest_pair(columns))]
