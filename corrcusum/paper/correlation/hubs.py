"""The k-th order maximum: the largest, over columns, of a column's k-th largest |r|."""

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.paper.correlation.stacked import CACHE_BYTES


def strongest_hubs(unit: Floats, order: int) -> Ints:
    """Each batch's hub, then its partners, strongest first: (batches, n, p) -> (batches, k + 1)."""
    count, _, p = unit.shape
    left = unit.copy().transpose(0, 2, 1)
    room = CACHE_BYTES // unit.itemsize
    step = max(room // p**2, 1)  # batches at a time
    height = max(room // p, 1)  # lines of a correlation matrix at a time
    kth = np.empty((count, p))
    for start in range(0, count, step):
        batches = slice(start, start + step)
        for top in range(0, p, height):
            strip = left[batches, top : top + height] @ unit[batches]
            np.abs(strip, out=strip)
            strip.reshape(len(strip), -1)[:, top :: p + 1] = -1  # the diagonal
            lines = strip.reshape(-1, p)
            flat = strip.reshape(-1)
            offsets = np.arange(0, flat.size, p)
            for _ in range(order - 1):  # strike out each line's largest
                flat[offsets + lines.argmax(axis=1)] = -1
            largest = flat[offsets + lines.argmax(axis=1)]
            kth[batches, top : top + height] = largest.reshape(len(strip), -1)
    every = np.arange(count)
    hub = kth.argmax(axis=1)
    strength = np.abs(left[every, hub][:, None] @ unit)[:, 0]
    strength[every, hub] = -1
    return np.column_stack([hub, np.argsort(-strength, axis=1)[:, :order]])
