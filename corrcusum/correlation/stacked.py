"""Few columns: whole correlation matrices, for as many batches at a time as stay in cache."""

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.correlation.tiles import float32_slack

CACHE_BYTES = 480_000
_FEWEST_TO_SCREEN = 100_000  # correlations; for fewer, the extra calls cost more than they save


def strongest_pairs(unit: Floats) -> Ints:
    """The two most correlated columns of each batch: (batches, n, p) -> (batches, 2)."""
    count, n, p = unit.shape
    if count * p * p < _FEWEST_TO_SCREEN or p < 32:
        best, _ = _search(unit, False)
    else:
        best, lead = _search(unit.astype(np.float32), True)
        if len(close := np.flatnonzero(lead <= 2 * float32_slack(n))):
            best[close], _ = _search(unit[close], False)
    pairs = np.empty((count, 2), dtype=np.intp)
    np.divmod(best, p, out=(pairs[:, 0], pairs[:, 1]))
    pairs.sort(axis=1)
    return pairs


def _search(unit: Floats, with_lead: bool) -> tuple[Ints, Floats]:
    """Where each flattened matrix peaks and, if asked, by how much that pair leads the next."""
    count, _, p = unit.shape
    step = min(max(CACHE_BYTES // (unit.itemsize * p * p), 1), count)
    # Given one array twice, NumPy would take a symmetric routine that is slower at this size.
    left = unit.copy().transpose(0, 2, 1)
    matrices = np.empty((step, p, p), dtype=unit.dtype)
    best, lead = np.empty(count, dtype=np.intp), np.empty(count)
    for start in range(0, count, step):
        these = slice(start, start + step)
        product = np.matmul(left[these], unit[these], out=matrices[: count - start])
        flat = product.reshape(-1, p * p)
        np.abs(flat, out=flat)
        flat[:, :: p + 1] = -1
        flat.argmax(axis=1, out=best[these])
        if with_lead:
            each, (a, b) = np.arange(len(flat)), np.divmod(best[these], p)
            peak = product[each, a, b]
            product[each, a, b] = product[each, b, a] = -1
            lead[these] = peak - flat.max(axis=1)
    return best, lead
