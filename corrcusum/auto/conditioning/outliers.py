"""Glitches and short incidents in rows that were given as normal."""

import numpy as np

from corrcusum.core.arrays import Floats, Mask, quantiles, runs, thinned

# In one column, and only one may be longer than a glitch. More are a habit, and so are normal.
_MOST_EPISODES, _GLITCH = 3, 3
_CLEAR = 3.0  # times as far beyond the bulk as anything that is kept
_BRIDGE = 10  # rows between two outliers of one episode


def outlying(x: Floats) -> Mask:
    """The cells of the few episodes in which a column goes far further than it otherwise does."""
    found = np.zeros(x.shape, dtype=bool)
    low, high = quantiles(thinned(x, 2000), [0.1, 0.9])
    with np.errstate(all="ignore"):
        furthest = np.maximum(low - np.fmin.reduce(x), np.fmax.reduce(x) - high) / (high - low)
    # Gaussian values reach about 0.8 of the bulk's width beyond it.
    for j in np.flatnonzero((high > low) & (furthest > 0.8 * _CLEAR)).tolist():
        with np.errstate(all="ignore"):
            beyond = np.maximum(low[j] - x[:, j], x[:, j] - high[j]) / (high[j] - low[j])
        found[:, j] = _clearest(beyond, runs(beyond > 1, _BRIDGE), 0.8, 1)
    for j in np.flatnonzero((high == low) & (furthest > 0)).tolist():  # it seldom moves at all
        beyond = np.abs(x[:, j] / 2 - low[j] / 2)
        found[:, j] = _clearest(beyond, runs(beyond > 0, _BRIDGE), 0, 0)
    return found & ~np.isnan(x)


def _clearest(
    beyond: Floats, episodes: list[tuple[int, int]], usual: float, most_long: int
) -> Mask:
    """The rows of the highest few episodes, if they stand clear of the rest and of the `usual`."""
    peaks = np.fmax.reduceat(beyond, [start for start, _ in episodes])
    order = np.argsort(-peaks, kind="stable")
    ranked = np.append(peaks[order], usual)[: _MOST_EPISODES + 1]
    long = np.cumsum([episodes[k][1] - episodes[k][0] > _GLITCH for k in order[:_MOST_EPISODES]])
    clear = np.flatnonzero((ranked[:-1] / _CLEAR > ranked[1:]) & (long <= most_long))
    found = np.zeros(len(beyond), dtype=bool)
    for k in order[: clear.max(initial=-1) + 1]:
        found[slice(*episodes[k])] = True
    return found
