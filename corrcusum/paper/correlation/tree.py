"""Very many short columns: V is the closest pair, up to sign, of points on a sphere."""

import numpy as np
from scipy.linalg import helmert
from scipy.spatial import cKDTree

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.tiles import PERFECT
from corrcusum.paper.correlation.unit import projections

# Unit vectors with correlation r lie sqrt(2 - 2r) apart.
_TOUCHING = np.sqrt(2 * (1 - PERFECT))


def strongest_pair(unit: Floats) -> tuple[int, int]:
    """The two most correlated of the unit columns, shape (n, p). None may be all zeros."""
    points = unit.T @ helmert(len(unit)).T  # centred columns span only n - 1 dimensions
    signs = np.copysign(1.0, points[:, 0])
    points *= signs[:, None]
    radius, pair = _first_guess(points, projections(unit) * signs)
    if radius <= _TOUCHING:  # also spares the tree a heap of equal points, which it cannot split
        return pair
    tree = cKDTree(points, leafsize=24, compact_nodes=False)
    # Each hit narrows the search for the rest. Going leaf by leaf keeps the tree in cache.
    for chunk in np.array_split(tree.indices, max(len(points) // 1024, 1)):
        distance, found = tree.query(points[chunk], k=2, distance_upper_bound=radius)
        nearest = int(distance[:, 1].argmin())
        if distance[nearest, 1] < radius:
            radius, pair = distance[nearest, 1], (int(found[nearest, 0]), int(found[nearest, 1]))
        if radius <= _TOUCHING:
            return pair
    # Folding the sphere parted the close pairs that straddle its equator.
    rim = np.flatnonzero(points[:, 0] <= radius / 2)
    if rim.size:
        distance, found = tree.query(-points[rim], distance_upper_bound=radius)
        nearest = int(distance.argmin())
        if distance[nearest] < radius:
            pair = int(rim[nearest]), int(found[nearest])
    return pair


def _first_guess(points: Floats, projection: Floats) -> tuple[float, tuple[int, int]]:
    """The closest of the pairs whose projections are neighbours, and its distance."""
    order = np.argsort(np.abs(projection))
    line = points[order]
    line *= np.where(projection[order, None] < 0, -1.0, 1.0)
    steps = np.diff(line, axis=0)
    squares = np.einsum("ij,ij->i", steps, steps)
    nearest = int(squares.argmin())
    return float(np.sqrt(squares[nearest])), (int(order[nearest]), int(order[nearest + 1]))
