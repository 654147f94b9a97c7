"""The test of Li and Li (arXiv:1911.07762), in its form for independent rows.

It adds up, over every split of a window, a contrast between the covariances of the older rows and
the newer. That comes to a sum of the rows' squared inner products, with weights W. The reference
gives the mean that is subtracted, and an estimate τ of the trace of Σ². The statistic is the size
of the sum over its standard deviation, 2 τ sqrt(Σ W²).

With no reference, the mean is taken to be 0, and the sum is not divided.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.core.arrays import TINY, Floats, column_means, zeroed
from corrcusum.paper.methods.base import State
from corrcusum.paper.rivals.windowed import Windowed

_ROWS_AT_ONCE = 100


class OnlineCov(Windowed):
    """Its state has each path's last rows, less their mean; that mean; and the divisor.

    The first window ends the reference. With none it is NaN, and the statistic is 0 until the
    window is full. A missing value is taken as its column's mean.
    """

    default_window = 100
    least_window = 4

    def start(self, paths: tuple[int, ...] = (1,)) -> State:
        last_rows = np.full((*paths, self.window - 1, self.p), np.nan)
        if self.given.reference is None:
            return last_rows, np.zeros((*paths, 1, self.p)), np.ones((*paths, 1))
        centred, means, deviations = self._of_reference
        kept = centred[:, 1 - self.window :]
        last_rows[:, -kept.shape[1] :] = kept
        return last_rows, means, deviations

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        last_rows, means, deviations = state
        joined = np.concatenate([last_rows, zeroed(rows - means)], axis=1)
        sums = np.empty(rows.shape[:2])
        for own_sums, own_rows in zip(sums, joined):
            for first in range(0, len(own_sums), _ROWS_AT_ONCE):
                some = own_rows[first : first + _ROWS_AT_ONCE + self.window - 1]
                blocks = sliding_window_view((some @ some.T) ** 2, self._weights.shape)
                on_diagonal = np.einsum("ttij,ij->t", blocks, self._weights)
                own_sums[first : first + _ROWS_AT_ONCE] = on_diagonal
        state = joined[:, 1 - self.window :].copy(), means, deviations
        return state, np.abs(zeroed(sums)) / deviations

    @cached_property
    def _weights(self) -> Floats:
        window = self.window
        weights = np.zeros((window, window))
        for split in range(2, window - 1):
            weights[:split, :split] += (window - split) / (split - 1)
            weights[split:, split:] += split / (window - split - 1)
            weights[:split, split:] -= 1
            weights[split:, :split] -= 1
        np.fill_diagonal(weights, 0)
        return weights

    @cached_property
    def _of_reference(self) -> tuple[Floats, Floats, Floats]:
        """Each path's centred reference, its mean, and the standard deviation of its sums."""
        reference = self.given.reference
        assert reference is not None
        means = np.array([column_means(own) for own in reference])[:, None]
        centred = zeroed(reference - means)
        traces = np.array([[trace_of_squared_covariance(own)] for own in centred])
        return centred, means, np.maximum(2 * traces * np.linalg.norm(self._weights), TINY)


def trace_of_squared_covariance(centred: Floats) -> float:
    """Estimate the trace of Σ² with no bias, from four or more rows less their mean.

    It is the mean of ((a - b) . (c - d))² / 4 over all distinct rows a, b, c and d, written with
    sums that need no loop over those.
    """
    n, p = centred.shape
    products = centred.T @ centred if p < n else centred @ centred.T
    lengths = np.sum(centred**2, axis=1)  # squared, of each row
    total = (n - 1) * (n - 2) * np.sum(products**2) + lengths.sum() ** 2
    total -= n * (n - 1) * np.sum(lengths**2)
    return float(total / (n * (n - 1) * (n - 2) * (n - 3)))
