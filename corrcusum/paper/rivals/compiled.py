"""The window-limited statistics as loops, which Numba compiles. `window_limited.py` defines them.

Each goes back from the newest row. One more row adds one Helmert contrast to each pair's running
sum, so no matrix of correlations is ever formed.

The innermost loops must be long and plain to be quick. So two windows are taken at once, side by
side: a *line* has column 0 of both, then column 1 of both, and so on, and then its first half over
again. The pairs of columns that are d apart, round the circle, are then a line and itself shifted.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from corrcusum.core.arrays import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])

_SIDE_BY_SIDE = 2
_unsigned = numba.uint64  # such an index cannot count from the end, and so needs no check


class _Lines(NamedTuple):
    """Each has a line for each length from 2. A column that is unusable has 0 in all three."""

    contrasts: Floats
    scales: Floats  # the inverse length of a column's contrasts so far
    usable: Floats


def _compiled(function: F) -> F:
    """For one that never meets NaN."""
    return numba.njit(cache=True, error_model="numpy", fastmath=True)(function)


def _compiled_with_nan(function: F) -> F:
    return numba.njit(cache=True, error_model="numpy", fastmath=False)(function)


def by_distance(expected: Floats) -> Floats:
    """Lay matrices out as the loops read them, with a line for each distance between columns."""
    p = expected.shape[1]
    columns = np.arange(p).repeat(_SIDE_BY_SIDE)
    partners = (columns + np.arange(p // 2 + 1)[:, None]) % p
    return np.ascontiguousarray(expected[:, columns, partners])


@_compiled_with_nan
def statistics(
    rows: Floats, weights: Floats, shrinkages: Floats, expected: Floats, which: Ints, is_max: bool
) -> Floats:
    """Return the statistic of each window in rows of shape (paths, rows, p).

    `weights` and `shrinkages` are for each length from 2. `expected[which[path]]` has a path's
    correlations `by_distance`; if they are all 0, it is empty.
    """
    paths, count, p = rows.shape
    lengths = len(weights)
    shape = lengths, (p + p // 2) * _SIDE_BY_SIDE
    lines = _Lines(np.zeros(shape), np.zeros(shape), np.zeros(shape))
    found = np.empty((paths, count - lengths))
    for path in range(paths):
        own = expected[which[path]] if len(expected) else np.empty((0, 0))
        rough = own.astype(np.float32)
        interleaved = _interleaved(rows[path])
        for first in range(0, count - lengths, _SIDE_BY_SIDE):
            _fill(lines, interleaved[first : first + lengths + 1])
            if is_max:
                both = _largest(lines, p, weights, shrinkages, own, rough)
            elif len(own):
                both = _summed(lines, p, weights, shrinkages, own)
            else:
                both = _summed_by_rows(lines, p, weights)
            for side in range(min(_SIDE_BY_SIDE, count - lengths - first)):
                found[path, first + side] = both[side] if _has_a_pair(lines, p, side) else np.nan
    return found


@_compiled_with_nan
def _interleaved(rows: Floats) -> Floats:
    """Put each row side by side with those that follow it."""
    count, p = rows.shape
    both = np.empty((count, p * _SIDE_BY_SIDE))
    for t in range(count):
        for j in range(p):
            for side in range(_SIDE_BY_SIDE):
                both[t, j * _SIDE_BY_SIDE + side] = rows[min(t + side, count - 1), j]
    return both


@_compiled_with_nan
def _fill(lines: _Lines, window: Floats) -> None:
    count, size = window.shape
    totals = np.zeros(size)
    squares = np.zeros(size)
    newest = window[count - 1]
    for k in range(1, count):
        row = window[count - 1 - k]
        contrasts, scales, usable = lines.contrasts[k - 1], lines.scales[k - 1], lines.usable[k - 1]
        share = 1 / k
        factor = np.sqrt(k / (k + 1))
        for j in range(size):
            value = row[j] - newest[j]
            contrasts[j] = (value - totals[j] * share) * factor
            totals[j] += value
        for j in range(size):
            squares[j] += contrasts[j] * contrasts[j]
            scales[j] = 1 / np.sqrt(squares[j])
        for j in range(size):
            is_usable = squares[j] > 0  # and so not NaN
            contrast, scale = contrasts[j], scales[j]
            contrasts[j] = contrast if is_usable else 0.0
            scales[j] = scale if is_usable else 0.0
            usable[j] = 1.0 if is_usable else 0.0
        for line in contrasts, scales, usable:
            again = line[size:]
            for j in range(len(again)):
                again[j] = line[j]


@_compiled
def _has_a_pair(lines: _Lines, p: int, side: int) -> bool:
    for line in lines.usable[::-1]:  # noqa: SIM110, since Numba takes no generator
        if line[side::_SIDE_BY_SIDE][:p].sum() >= 2:
            return True
    return False


@_compiled
def _largest(
    lines: _Lines, p: int, weights: Floats, shrinkages: Floats, expected: Floats, rough: Floats
) -> Floats:
    """Single precision finds a column of the leading pair, whose pairs are then done in full."""
    contrasts, scales, usable = lines
    by_column = _roughly_largest(lines, p, weights, shrinkages, rough)
    largest = np.zeros(_SIDE_BY_SIDE)
    for side in range(_SIDE_BY_SIDE):
        i = by_column[side::_SIDE_BY_SIDE].argmax() * _SIDE_BY_SIDE + side
        best = 0.0
        for distance in range(1, p // 2 + 1):
            j = i + distance * _SIDE_BY_SIDE
            usual = expected[distance, i] if len(expected) else 0.0
            total = 0.0
            for m in range(len(weights)):
                total += contrasts[m, i] * contrasts[m, j]
                r = shrinkages[m] * scales[m, i] * scales[m, j] * total
                best = max(best, weights[m] * (r - usable[m, i] * usable[m, j] * usual) ** 2)
        largest[side] = best
    return largest


@_compiled
def _roughly_largest(
    lines: _Lines, p: int, weights: Floats, shrinkages: Floats, expected: Floats
) -> Floats:
    """A pair's weighted correlation follows r <- kept_i kept_j r + added_i added_j."""
    kept, added, weight = np.zeros((3, *lines.scales.shape), dtype=np.float32)
    earlier = np.zeros(lines.scales.shape[1])
    for m in range(len(weights)):
        root = weights[m] ** 0.25
        factor = root * np.sqrt(shrinkages[m])
        for j in range(len(earlier)):
            scale = factor * lines.scales[m, j]
            kept[m, j] = min(scale / max(earlier[j], 1e-300), 2.0)  # which is all that it can be
            earlier[j] = scale
        for j in range(len(earlier)):
            added[m, j] = earlier[j] * lines.contrasts[m, j]
            weight[m, j] = root * lines.usable[m, j]

    size = p * _SIDE_BY_SIDE
    has_expected = len(expected) > 0
    r = np.empty(size, dtype=np.float32)
    largest = np.zeros(size, dtype=np.float32)
    for distance in range(1, p // 2 + 1):
        shift = distance * _SIDE_BY_SIDE
        r[:] = 0
        for m in range(len(weights)):
            for i in range(size):
                j = _unsigned(i + shift)
                so_far = largest[i]  # read first, or the compiler makes a slow masked store
                r[i] = gap = kept[m, i] * kept[m, j] * r[i] + added[m, i] * added[m, j]
                if has_expected:
                    gap -= weight[m, i] * weight[m, j] * expected[distance, i]
                largest[i] = max(so_far, abs(gap))
    return largest


@_compiled
def _summed(lines: _Lines, p: int, weights: Floats, shrinkages: Floats, expected: Floats) -> Floats:
    contrasts, scales, usable = lines
    size = p * _SIDE_BY_SIDE
    sums = np.zeros((p // 2 + 1, p * _SIDE_BY_SIDE))
    squares = np.empty(size)
    largest = np.zeros(_SIDE_BY_SIDE)
    for m in range(len(weights)):
        shrinkage = shrinkages[m]
        squares[:] = 0
        for distance in range(1, p // 2 + 1):
            shift = distance * _SIDE_BY_SIDE
            share = 0.5 if 2 * distance == p else 1.0  # opposite columns meet each other twice
            for i in range(size):
                j = _unsigned(i + shift)
                sums[distance, i] = total = sums[distance, i] + contrasts[m, i] * contrasts[m, j]
                r = shrinkage * scales[m, i] * scales[m, j] * total
                gap = r - usable[m, j] * expected[distance, i]
                squares[i] += share * gap * gap
        squares *= usable[m, :size]
        for side in range(_SIDE_BY_SIDE):
            largest[side] = max(largest[side], weights[m] * squares[side::_SIDE_BY_SIDE].sum())
    return largest


@_compiled
def _summed_by_rows(lines: _Lines, p: int, weights: Floats) -> Floats:
    """The products of the rows have the same sum of squares as those of the columns."""
    largest = np.zeros(_SIDE_BY_SIDE)
    for side in range(_SIDE_BY_SIDE):
        own = slice(side, p * _SIDE_BY_SIDE, _SIDE_BY_SIDE)
        contrasts, scales = lines.contrasts[:, own].copy(), lines.scales[:, own].copy()
        unit = np.zeros((len(weights) + 1, -(-p // 8) * 8))  # so that no loop has a remainder
        for m in range(len(weights)):
            for a in range(m + 1):
                for j in range(p):
                    unit[a, j] = contrasts[a, j] * scales[m, j]
            total = _squared_products(unit, m + 1) - lines.usable[m, own].sum()
            largest[side] = max(largest[side], weights[m] * total / 2)
    return largest


@_compiled
def _squared_products(unit: Floats, count: int) -> float:
    """Sum the squares of the first rows' products, two rows by two. The next row is zeros."""
    total = 0.0
    for a in range(0, count, 2):
        for b in range(0, a + 1, 2):
            w = x = y = z = 0.0
            for j in range(unit.shape[1]):
                w += unit[a, j] * unit[b, j]
                x += unit[a, j] * unit[b + 1, j]
                y += unit[a + 1, j] * unit[b, j]
                z += unit[a + 1, j] * unit[b + 1, j]
            total += (w * w + x * x + y * y + z * z) * (1 if a == b else 2)
    return total
