"""Three published tests that judge every row by a window of the rows up to it.

`wl_sum` and `wl_max` are from Gao, Xie and Li (arXiv:2502.01010), and `online_cov` is from Li and
Li. They are written from their definitions. A batch's statistic is the highest of its rows'.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.experiments.detectors.base import OnRows
from corrcusum.experiments.detectors.design import Design
from corrcusum.paper.methods.base import State
from corrcusum.paper.settings import Settings

_CELLS_AT_ONCE = 150_000  # so that the work stays in cache
_ROWS_AT_ONCE = 100


class Windowed(OnRows):
    """Its state has the last rows of each path, which are NaN at the start."""

    parameters = ("window",)
    relative_cost = 20
    default_window: ClassVar[int]  # rows
    least_window: ClassVar[int]

    def __init__(self, design: Design, p: int) -> None:
        super().__init__(design, p)
        self.window = design.window or self.default_window

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        assert isinstance(settings, Design)
        if (settings.window or cls.default_window) < cls.least_window:
            raise InputError(f"{settings.method} needs a window of {cls.least_window} rows or more")
        limits.check(p or 0, limits.PAIRS_COLUMNS, f"columns for the {settings.method} method")

    def start(self, paths: tuple[int, ...] = ()) -> State:
        return (np.full((*paths, self.window - 1, self.p), np.nan),)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        state, by_row = self.judge(state, evidence)
        return state, by_row.max(axis=-1)

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        batches, paths, n, p = evidence.shape
        state, by_row = self.judge(state, evidence.swapaxes(0, 1).reshape(paths, batches * n, p))
        return state, by_row.reshape(paths, batches, n).max(axis=2).T

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        """Return the statistic of each of the rows, of shape (..., rows, p). It starts at 0."""
        joined = np.concatenate([state[0], rows], axis=-2)
        statistic = self._statistics(joined.reshape(-1, *joined.shape[-2:]))
        last_rows = joined[..., 1 - self.window :, :].copy()
        return (last_rows,), np.nan_to_num(statistic).reshape(rows.shape[:-1])

    @abstractmethod
    def _statistics(self, rows: Floats) -> Floats:
        """Return the statistic of each whole window in rows of shape (paths, rows, p)."""


class _WindowLimited(Windowed):
    """The largest, over the last m rows for any m, of (m - 1) times a size of their correlations.

    The correlations before the change are taken to be 0.
    """

    default_window = 21
    least_window = 3

    def _statistics(self, rows: Floats) -> Floats:
        windows = sliding_window_view(rows, self.window, axis=1)  # (paths, ends, p, window)
        paths, ends = np.indices(windows.shape[:2]).reshape(2, -1)
        step = max(_CELLS_AT_ONCE // (self.p * max(self.p, self.window)), 1)
        pieces = [
            self._of_windows(windows[paths[i : i + step], ends[i : i + step]])
            for i in range(0, len(paths), step)
        ]
        return np.concatenate(pieces).reshape(windows.shape[:2])

    def _of_windows(self, windows: Floats) -> Floats:
        # Helmert's contrasts: the first m - 1 of them have the scatter of the last m rows about
        # their mean, so the rows need not be centred again for each m.
        newest_first = np.ascontiguousarray(windows.transpose(0, 2, 1)[:, ::-1])
        counts = np.arange(1, self.window)[:, None]
        means = np.cumsum(newest_first[:, :-1], axis=1) / counts
        contrasts = (newest_first[:, 1:] - means) * np.sqrt(counts / (counts + 1))
        inverse_lengths = np.maximum(np.cumsum(contrasts**2, axis=1), 1e-300) ** -0.5

        largest = np.zeros(len(windows))
        for degrees in range(1, self.window):
            unit = contrasts[:, :degrees] * inverse_lengths[:, degrees - 1, None]
            largest = np.fmax(largest, degrees * self._size(unit))
        return largest

    @abstractmethod
    def _size(self, unit: Floats) -> Floats:
        """Sum up the correlations of unit columns, in shape (windows, rows, p)."""


class WlSum(_WindowLimited):
    """The size is the sum of the squared correlations, which suits a dense change."""

    def _size(self, unit: Floats) -> Floats:
        # The products of the rows have the same sum of squares as those of the columns.
        products = unit @ unit.transpose(0, 2, 1).copy()
        diagonal = np.einsum("wii->w", products)
        return (np.einsum("wij,wij->w", products, products) - diagonal) / 2


class WlMax(_WindowLimited):
    """The size is the largest squared correlation, which suits a sparse change."""

    def _size(self, unit: Floats) -> Floats:
        correlations = (unit.transpose(0, 2, 1).copy() @ unit).reshape(len(unit), -1)
        correlations[:, :: self.p + 1] = 0
        return np.maximum(correlations.max(axis=1), -correlations.min(axis=1)) ** 2


class OnlineCov(Windowed):
    """A weighted sum of the squared inner products between the rows of a window.

    It compares the older rows with the newer, so it needs rows from before the change.
    """

    default_window = 100
    least_window = 4

    @cached_property
    def _weights(self) -> Floats:
        """They add up, over every split of the window, a contrast of the sides' covariances."""
        window = self.window
        weights = np.zeros((window, window))
        for split in range(2, window - 1):
            weights[:split, :split] += (window - split) / (split - 1)
            weights[split:, split:] += split / (window - split - 1)
            weights[:split, split:] -= 1
            weights[split:, :split] -= 1
        np.fill_diagonal(weights, 0)
        return weights

    def _statistics(self, rows: Floats) -> Floats:
        count = rows.shape[1] - self.window + 1
        statistic = np.empty((len(rows), count))
        for path, own_rows in enumerate(rows):
            for first in range(0, count, _ROWS_AT_ONCE):
                some = own_rows[first : first + _ROWS_AT_ONCE + self.window - 1]
                squares = (some @ some.T) ** 2
                blocks = sliding_window_view(squares, self._weights.shape)
                sums = np.einsum("ttij,ij->t", blocks, self._weights)  # those on the diagonal
                statistic[path, first : first + len(sums)] = np.abs(sums)
        return statistic
