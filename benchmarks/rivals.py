"""Other people's detectors, written from their definitions."""

import numpy as np

from corrcusum.arrays import Floats


def online_cov(x: Floats, window: int = 100) -> Floats:
    """Li and Li: a weighted sum of squared inner products between the rows of a window.

    The weights add up, over every split of the window, a contrast of the two sides' covariances.
    """
    weights = np.zeros((window, window))
    for t in range(2, window - 1):
        weights[:t, :t] += (window - t) / (t - 1)
        weights[t:, t:] += t / (window - t - 1)
        weights[:t, t:] -= 1
        weights[t:, :t] -= 1
    np.fill_diagonal(weights, 0)
    statistic = np.zeros(len(x))
    for start in range(0, len(x) - window + 1, 400):
        some = x[start : start + 399 + window]
        squares = (some @ some.T) ** 2
        for i in range(len(some) - window + 1):
            statistic[start + i + window - 1] = np.sum(
                weights * squares[i : i + window, i : i + window]
            )
    return np.abs(statistic)


def wl_sum(x: Floats, window: int = 21) -> Floats:
    """Gao, Xie and Li: the largest (m - 1) times the summed squared correlations of m rows.

    The correlations before the change are known to be 0.
    """
    statistic, p = np.zeros(len(x)), x.shape[1]
    for m in range(2, window + 1):
        rows = np.lib.stride_tricks.sliding_window_view(x, m, axis=0)
        for start in range(0, len(rows), 500):
            unit = rows[start : start + 500] - rows[start : start + 500].mean(axis=2, keepdims=True)
            unit /= np.linalg.norm(unit, axis=2, keepdims=True)
            # The m x m Gram matrix has the same sum of squares as the p x p one.
            total = (np.square(unit.transpose(0, 2, 1) @ unit).sum(axis=(1, 2)) - p) / 2
            part = statistic[start + m - 1 : start + m - 1 + len(unit)]
            np.maximum(part, (m - 1) * total, out=part)
    return statistic


def pca_alarms(train: Floats, test: Floats) -> Floats:
    """The textbook monitor: T2 and Q for 90% of the variance, 99.9% limits, six rows in a row."""
    kept = np.nanmax(train, axis=0) > np.nanmin(train, axis=0)
    centre, spread = np.nanmean(train[:, kept], axis=0), np.nanstd(train[:, kept], axis=0)
    train, test = (np.nan_to_num((x[:, kept] - centre) / spread) for x in (train, test))
    _, singular, directions = np.linalg.svd(train, full_matrices=False)
    variances = singular**2 / len(train)
    k = np.searchsorted(np.cumsum(variances) / variances.sum(), 0.9) + 1

    def statistics(x: Floats) -> Floats:
        scores = x @ directions[:k].T
        return np.array(
            [(scores**2 / variances[:k]).sum(1), ((x - scores @ directions[:k]) ** 2).sum(1)]
        )

    over = (statistics(test) > np.quantile(statistics(train), 0.999, axis=1)[:, None]).any(axis=0)
    return np.flatnonzero(np.convolve(over, np.ones(6))[: len(over)] == 6)
