"""Few columns: correlation matrices for as many batches at a time as stay in cache.

Of each matrix only the left half and the lower right quarter are formed, end to end in one
flat row. By symmetry the rest says nothing new.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.paper.correlation.tiles import float32_slack

CACHE_BYTES = 600_000
_FEWEST_TO_SCREEN = 100_000  # correlations; for fewer, the extra calls cost more than they save


class _Layout(NamedTuple):
    half: int
    pairs: Ints  # for each place in the flat row, its two columns in rising order
    twins: Ints  # the other place that holds the same pair, or the place itself


def strongest_pairs(unit: Floats) -> Ints:
    """The two most correlated columns of each batch: (batches, n, p) -> (batches, 2)."""
    count, n, p = unit.shape
    if count * p * p < _FEWEST_TO_SCREEN or p < 32:
        best = _search(unit)
    else:
        lead = np.empty(count)
        best = _search(unit.astype(np.float32), lead)
        close = np.flatnonzero(lead <= 2 * float32_slack(n))
        if len(close):  # float32 cannot tell which of their two best pairs wins
            best[close] = _search(unit[close])
    return _layout(p).pairs.take(best, axis=0)


def _search(unit: Floats, lead: Floats | None = None) -> Ints:
    """Where each batch's flat row peaks. `lead` is filled with its lead over the next pair."""
    count, _, p = unit.shape
    half, _, twins = _layout(p)
    size = len(twins)
    seam = p * half  # where the left half ends and the corner begins
    step = min(max(CACHE_BYTES // (unit.itemsize * size), 1), count)
    rows = unit.transpose(0, 2, 1)
    side = p - half - 1  # of the corner
    buffer = np.empty((step, size), dtype=unit.dtype)
    best = np.empty(count, dtype=np.intp)
    for start in range(0, count, step):
        these = slice(start, start + step)
        flat = buffer[: count - start]
        left = flat[:, :seam].reshape(-1, p, half)
        corner = flat[:, seam:].reshape(len(flat), side, side)
        np.matmul(rows[these], unit[these, :, :half], out=left)
        # Set off by one: given one array twice, NumPy takes a symmetric routine that is slower.
        np.matmul(rows[these, half + 1 :], unit[these, :, half:-1], out=corner)
        np.abs(flat, out=flat)
        flat[:, : half * half : half + 1] = -1  # each column's correlation with itself
        flat[:, seam + 1 :: side + 1] = -1
        places = flat.argmax(axis=1, out=best[these])
        if lead is not None:
            values = flat.reshape(-1)
            offsets = np.arange(0, flat.size, size)
            peak = values[offsets + places]
            values[offsets + places] = values[offsets + twins[places]] = -1
            lead[these] = peak - values[offsets + flat.argmax(axis=1)]
    return best


@lru_cache(maxsize=8)
def _layout(p: int) -> _Layout:
    half = p // 32 * 16 or p // 2  # a whole number of vector registers, where possible
    rows, columns = np.indices((p, p))
    a, b = (np.append(x[:, :half], x[half + 1 :, half:-1]) for x in (rows, columns))
    place = np.empty((p, p), dtype=np.intp)
    place[b, a] = place[a, b] = np.arange(len(a))
    return _Layout(half, np.sort(np.column_stack([a, b]), axis=1), place[b, a])
