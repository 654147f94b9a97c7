"""Few columns: whole correlation matrices, for as many batches at a time as stay in cache."""

import numpy as np

from corrcusum.arrays import Floats, Ints

CACHE_VALUES = 80_000


def strongest_pairs(unit: Floats) -> Ints:
    """The two most correlated columns of each batch: (batches, n, p) -> (batches, 2)."""
    count, _, p = unit.shape
    step = min(max(CACHE_VALUES // p**2, 1), count)
    # Given one array twice, NumPy would take a symmetric routine that is slower at this size.
    left = unit.copy().transpose(0, 2, 1)
    matrices = np.empty((step, p, p))
    best = np.empty(count, dtype=np.intp)
    for start in range(0, count, step):
        stop = min(start + step, count)
        product = np.matmul(left[start:stop], unit[start:stop], out=matrices[: stop - start])
        flat = product.reshape(-1, p * p)
        np.abs(flat, out=flat)
        flat[:, :: p + 1] = -1
        flat.argmax(axis=1, out=best[start:stop])
    pairs = np.empty((count, 2), dtype=np.intp)
    np.divmod(best, p, out=(pairs[:, 0], pairs[:, 1]))
    return pairs
