"""Columns that repeat one another, up to sign, scale and offset."""

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.unit import projections


def find_copies(unit: Floats) -> list[tuple[int, int]]:
    """Pairs (original, copy) among unit columns of shape (n, p), in time p log p."""
    projection = np.abs(projections(unit))
    order = np.argsort(projection)
    order = order[projection[order] > 0]
    # Copies have the same projection, so they are neighbours in that order.
    close = np.flatnonzero(np.diff(projection[order]) < 1e-5)
    r = np.einsum("np,np->p", unit[:, order[close]], unit[:, order[close + 1]])
    links = close[np.abs(r) > 1 - 1e-11]
    copies: list[tuple[int, int]] = []
    for chain in np.split(links, np.flatnonzero(np.diff(links) > 1) + 1):
        if chain.size:
            original, *others = sorted(order[chain[0] : chain[-1] + 2].tolist())
            copies += [(original, other) for other in others]
    return sorted(copies)
