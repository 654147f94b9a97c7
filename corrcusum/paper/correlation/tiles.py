"""Many columns: the upper triangle tile by tile, screened in float32 and settled in float64.

Unit columns with correlation r lie sqrt(2 - 2r) apart, and their projections on any line lie no
further apart than that. So with the columns sorted by projection, only a band of tiles along the
diagonal can beat the best pair so far.
"""

import math

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.unit import projections

# No pair can beat a correlation this high by more than rounding, so a search may stop at it.
PERFECT = 1 - 1e-13


def float32_slack(n: int) -> float:
    """A bound on the error of a float32 dot product of unit vectors, their rounding included."""
    return (n + 4) * 2.0**-24


def strongest_pair(unit: Floats) -> tuple[int, int]:
    """The two most correlated of the unit columns, shape (n, p)."""
    n, p = unit.shape
    height, width = (128, 512) if n < 32 else (256, 512)
    projection = projections(unit)
    order = np.argsort(np.abs(projection))
    exact = unit.take(order, axis=1)
    exact *= np.copysign(1.0, projection[order])
    projection = np.abs(projection[order])
    rough = exact.astype(np.float32)
    slack = float32_slack(n)
    buffer = np.empty(height * width)

    def tile(source: Floats, top: int, left: int) -> Floats:
        """Return the correlations in one tile, flat, with 0 for a column's with itself."""
        rows = source[:, top : top + height].T
        columns = source[:, left : left + width]
        shape = len(rows), columns.shape[1]
        out = buffer.view(source.dtype)[: shape[0] * shape[1]]
        np.matmul(rows, columns, out=out.reshape(shape))
        if left == top:
            out[:: shape[1] + 1] = 0
        return out

    best, pair = 0.0, (0, 1)
    radius = 2.0  # how far apart two columns can lie, and still beat the best
    screening = False
    for top in range(0, p, height):
        for left in range(top, p, width):
            if projection[left] - projection[min(top + height, p) - 1] > radius:
                break
            # All projections now point one way, so only short ones can be close to opposite.
            both_signs = projection[top] + projection[left] <= radius
            if screening and _peak(tile(rough, top, left), both_signs)[0] < best - slack:
                continue
            peak, place = _peak(tile(exact, top, left), both_signs)
            # Where tile after tile ties with the best, screening only adds to the cost.
            screening = abs(peak - best) > slack
            if peak > best:
                row, column = divmod(place, min(width, p - left))
                best, pair = peak, (top + row, left + column)
                radius = math.sqrt(max(2 - 2 * best, 0) + 1e-13)
            if best >= PERFECT:
                break
        if best >= PERFECT:
            break
    return int(order[pair[0]]), int(order[pair[1]])


def _peak(values: Floats, both_signs: bool) -> tuple[float, int]:
    """Return the largest value, or with `both_signs` the largest in size, and its place."""
    high = int(values.argmax())
    low = int(values.argmin()) if both_signs else high
    return max((float(values[high]), high), (-float(values[low]), low))
