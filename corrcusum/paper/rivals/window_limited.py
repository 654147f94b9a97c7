"""The window-limited tests of Gao, Xie and Li (arXiv:2502.01010).

For each m up to the window, they compare the correlations of the last m rows with those of a
reference of H rows. The statistic is the largest, over m, of

    H m / (H + m) * size(C(the last m rows) - C(the reference))

where C is the sample correlations of k rows, times (k - 1) / k. With no reference, the true
correlations before the change take its place, the weight is m - 1, and nothing is shrunk.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core.arrays import TINY, Floats, Ints, Mask, column_means, zeroed
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_row import Location
from corrcusum.paper.methods.given import BEFORE, REFERENCE
from corrcusum.paper.rivals.windowed import Windowed

HAS_NUMBA = find_spec("numba") is not None  # which the extra `fast` brings
_FEWEST_COMPILED_COLUMNS = 16  # with fewer, loading it takes longer than most work does
_CELLS_AT_ONCE = 150_000  # so that the work stays in cache


class _WindowLimited(Windowed):
    """Its state has each path's last rows, which are NaN at the start, and its path's number.

    A column that is missing or constant in the last m rows is left out of their comparison.
    """

    uses = (REFERENCE, BEFORE)
    default_window = 21
    least_window = 3

    def start(self, paths: tuple[int, ...] = (1,)) -> State:
        return np.full((*paths, self.window, self.p), np.nan), np.arange(*paths)

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        last_rows, numbers = state
        joined = np.concatenate([last_rows[:, 1:], rows], axis=1)
        is_worth_compiling = HAS_NUMBA and self.p >= _FEWEST_COMPILED_COLUMNS
        statistic = (self._compiled if is_worth_compiling else self._plain)(joined, numbers)
        return (joined[:, -self.window :].copy(), numbers), statistic

    def _plain(self, rows: Floats, numbers: Ints) -> Floats:
        """Return the statistic of each whole window in the rows of those paths."""
        windows = sliding_window_view(rows, self.window, axis=1)  # (paths, ends, p, window)
        paths, ends = np.indices(windows.shape[:2]).reshape(2, -1)
        step = max(_CELLS_AT_ONCE // (self.p * max(self.p, self.window)), 1)
        statistic = np.empty(len(paths))
        for start in range(0, len(paths), step):
            some = slice(start, start + step)
            expected = self._expected_on(numbers[paths[some]])
            by_length = self._by_length(windows[paths[some], ends[some]], expected)
            statistic[some] = np.fmax.reduce(by_length, axis=0)
        return statistic.reshape(windows.shape[:2])

    def _compiled(self, rows: Floats, numbers: Ints) -> Floats:
        from corrcusum.paper.rivals.compiled import statistics

        lengths = range(2, self.window + 1)
        weights = np.array([self._weight(m) for m in lengths], dtype=float)
        shrinkages = np.array([self._shrinkage(m) for m in lengths], dtype=float)
        expected = self._expected_by_distance
        which = numbers if len(expected) > 1 else np.zeros_like(numbers)
        rows = np.ascontiguousarray(rows)
        return statistics(rows, weights, shrinkages, expected, which, isinstance(self, WlMax))

    def locate(self, state: State) -> Location:
        last_rows, numbers = state
        window = last_rows.transpose(0, 2, 1)
        expected = self._expected_on(numbers)
        place = int(np.nanargmax(self._by_length(window, expected)))
        m, unit, usable = list(_unit_columns_of_last_rows(window))[place]
        (differences,) = self._differences(m, unit, usable, expected)
        a, b = sorted(divmod(int(np.abs(differences).argmax()), self.p))
        return Location(age=m, pairs=[(a, b)])

    @abstractmethod
    def _size(self, m: int, unit: Floats, usable: Mask, expected: Floats | None) -> Floats:
        """Sum up each window's `_differences` in one number."""

    def _by_length(self, windows: Floats, expected: Floats | None) -> Floats:
        """Return the weighted size for each m from 2, in shape (lengths, windows)."""
        sizes = []
        for m, unit, usable in _unit_columns_of_last_rows(windows):
            size = self._weight(m) * self._size(m, unit, usable, expected)
            sizes.append(np.where(usable.sum(axis=1) < 2, np.nan, size))
        return np.array(sizes)

    def _weight(self, m: int) -> float:
        if self.given.reference is None:
            return m - 1
        reference_rows = self.given.reference.shape[1]
        return reference_rows * m / (reference_rows + m)

    def _shrinkage(self, m: int) -> float:
        return 1 if self.given.reference is None else (m - 1) / m

    def _differences(self, m: int, unit: Floats, usable: Mask, expected: Floats | None) -> Floats:
        """Return how the correlations of the last m rows differ from those expected."""
        differences = np.multiply(unit.transpose(0, 2, 1), self._shrinkage(m), order="C") @ unit
        if expected is not None:
            differences -= expected
            if not usable.all():
                differences *= usable[:, :, None] & usable[:, None, :]
        differences.reshape(len(unit), -1)[:, :: self.p + 1] = 0
        return differences

    def _expected_on(self, paths: Ints) -> Floats | None:
        """Return the correlations that these paths should have, or None if they are all 0."""
        if self._expected is None or len(self._expected) == 1:
            return self._expected
        return self._expected[paths]

    @cached_property
    def _expected_by_distance(self) -> Floats:
        from corrcusum.paper.rivals.compiled import by_distance

        return np.empty((0, 0, 0)) if self._expected is None else by_distance(self._expected)

    @cached_property
    def _expected(self) -> Floats | None:
        """In shape (paths, p, p), or (1, p, p) if all the paths share them."""
        reference, before = self.given.reference, self.given.before
        if reference is not None:
            rows = reference.shape[1]
            return np.array([_correlations(own) for own in reference]) * (rows - 1) / rows
        if before is None or np.count_nonzero(before) == self.p:
            return None
        spreads = np.sqrt(before.diagonal())
        return (before / np.outer(spreads, spreads))[None]


class WlSum(_WindowLimited):
    """The size is the sum of the squared differences, which suits a dense change."""

    def _size(self, m: int, unit: Floats, usable: Mask, expected: Floats | None) -> Floats:
        if expected is not None:
            differences = self._differences(m, unit, usable, expected)
            return np.einsum("wij,wij->w", differences, differences) / 2
        # The products of the rows have the same sum of squares as those of the columns.
        products = unit @ unit.transpose(0, 2, 1).copy()
        diagonal = np.einsum("wii->w", products)
        return (np.einsum("wij,wij->w", products, products) - diagonal) / 2


class WlMax(_WindowLimited):
    """The size is the largest squared difference, which suits a sparse change."""

    def _size(self, m: int, unit: Floats, usable: Mask, expected: Floats | None) -> Floats:
        differences = self._differences(m, unit, usable, expected).reshape(len(unit), -1)
        return np.maximum(differences.max(axis=1), -differences.min(axis=1)) ** 2


def _unit_columns_of_last_rows(windows: Floats) -> Iterator[tuple[int, Floats, Mask]]:
    """Take windows of shape (windows, p, rows), and yield three things for each m from 2.

    They are m; unit columns of shape (windows, m - 1, p), whose products are the correlations of
    the last m rows; and which columns are usable. Those that are not are zeros.
    """
    # Helmert's contrasts: the first m - 1 of them have the scatter of the last m rows about
    # their mean, so the rows need not be centred again for each m.
    newest_first = windows.transpose(0, 2, 1)[:, ::-1]
    newest_first = np.subtract(newest_first, newest_first[:, :1], order="C")  # exact for constants
    counts = np.arange(1, windows.shape[2])[:, None]
    means = np.cumsum(newest_first[:, :-1], axis=1) / counts
    contrasts = (newest_first[:, 1:] - means) * np.sqrt(counts / (counts + 1))
    squares = np.cumsum(contrasts**2, axis=1)
    usable = squares > 0
    inverse_lengths = usable / np.sqrt(np.fmax(squares, TINY))
    contrasts[np.isnan(contrasts)] = 0
    for m in range(2, windows.shape[2] + 1):
        yield m, contrasts[:, : m - 1] * inverse_lengths[:, m - 2, None], usable[:, m - 2]


def _correlations(rows: Floats) -> Floats:
    """Return the sample correlations, with each missing value taken as its column's mean."""
    centred = zeroed(rows - column_means(rows))
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), TINY)
    return unit.T @ unit
