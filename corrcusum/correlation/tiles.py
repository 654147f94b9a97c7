"""Many columns: the upper triangle tile by tile, screened in float32 and settled in float64."""

import numpy as np

from corrcusum.arrays import Floats

# No pair can beat a correlation this high by more than rounding, so a search may stop at it.
PERFECT = 1 - 1e-13


def float32_slack(n: int) -> float:
    """A bound on the error of a float32 dot product of unit vectors, their rounding included."""
    return (n + 4) * 2.0**-24


def strongest_pair(unit: Floats) -> tuple[int, int]:
    """The two most correlated of the unit columns, shape (n, p)."""
    n, p = unit.shape
    height, width = (128, 512) if n < 32 else (256, 512)
    rough = unit.astype(np.float32)
    slack = float32_slack(n)
    buffer = np.empty(height * width)
    best, pair, screening = -1.0, (0, 1), False

    def tile(source: Floats, top: int, left: int) -> Floats:
        rows, columns = source[:, top : top + height].T, source[:, left : left + width]
        shape = len(rows), columns.shape[1]
        out = buffer.view(source.dtype)[: shape[0] * shape[1]].reshape(shape)
        np.matmul(rows, columns, out=out)
        if left < top + height and top < left + width:
            np.fill_diagonal(out[:, top - left :], 0)
        return out

    for left in range(0, p, width):
        for top in range(0, min(left + width, p), height):
            if screening and _peak(tile(rough, top, left)) < best - slack:
                continue
            exact = tile(unit, top, left)
            peak = _peak(exact)
            # Where tile after tile ties with the best, screening only adds to the cost.
            screening = abs(peak - best) > slack
            if peak > best:
                row, column = divmod(int(np.abs(exact, out=exact).argmax()), exact.shape[1])
                if top + row != left + column:
                    best, pair = peak, (top + row, left + column)
                if best >= PERFECT:
                    return pair
    return pair


def _peak(tile: Floats) -> float:
    return max(float(tile.max()), -float(tile.min()))
