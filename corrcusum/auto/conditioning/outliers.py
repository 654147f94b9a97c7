"""Finds glitches and short incidents in a baseline, so that they are not learned as normal.

A column's bulk is the range between its outer deciles. An episode is a run of rows far outside
the bulk. A few episodes that stand clear of all the others are outliers.
"""

import numpy as np

from corrcusum.core.arrays import Floats, Mask, quantiles, runs, thinned

_MOST_EPISODES = 3  # in one column; more are a habit, and so are normal
_GLITCH_ROWS = 3  # the longest episode that counts as a glitch
_CLEAR_FACTOR = 3.0  # an outlier is this many times as far beyond the bulk as anything kept
_BRIDGE_ROWS = 10  # between two outliers of one episode
_GAUSSIAN_REACH = 0.8  # Gaussian values reach about this share of the bulk's width beyond it
_SAMPLE_ROWS = 2000  # enough to find the deciles from


def outlying(rows: Floats) -> Mask:
    """Mark the cells of the few episodes in which a column goes much further than is usual."""
    found = np.zeros(rows.shape, dtype=bool)
    low, high = quantiles(thinned(rows, _SAMPLE_ROWS), [0.1, 0.9])
    with np.errstate(all="ignore"):
        furthest = np.maximum(low - np.fmin.reduce(rows), np.fmax.reduce(rows) - high)
        furthest = furthest / (high - low)
    reaches_far = (high > low) & (furthest > _GAUSSIAN_REACH * _CLEAR_FACTOR)
    for j in np.flatnonzero(reaches_far).tolist():
        found[:, j] = _outliers_of_moving_column(rows[:, j], low[j], high[j])
    seldom_moves = (high == low) & (furthest > 0)
    for j in np.flatnonzero(seldom_moves).tolist():
        found[:, j] = _glitches_of_resting_column(rows[:, j], low[j])
    return found & ~np.isnan(rows)


def _outliers_of_moving_column(values: Floats, low: float, high: float) -> Mask:
    """One of the episodes may be longer than a glitch: a baseline can hold one incident."""
    with np.errstate(all="ignore"):
        beyond = np.maximum(low - values, values - high) / (high - low)
    episodes = runs(beyond > 1, _BRIDGE_ROWS)
    return _clearest(beyond, episodes, usual=_GAUSSIAN_REACH, most_long=1)


def _glitches_of_resting_column(values: Floats, rest: float) -> Mask:
    beyond = np.abs(values / 2 - rest / 2)  # halved, so that the difference cannot overflow
    episodes = runs(beyond > 0, _BRIDGE_ROWS)
    return _clearest(beyond, episodes, usual=0, most_long=0)


def _clearest(
    beyond: Floats, episodes: list[tuple[int, int]], usual: float, most_long: int
) -> Mask:
    """Mark the rows of the highest few episodes, if they stand clear of the next one down.

    `beyond` is each row's distance from the bulk, and `usual` stands in for the next one down
    where there is none. At most `most_long` of the marked episodes are longer than a glitch.
    """
    peaks = np.fmax.reduceat(beyond, [start for start, _ in episodes])
    order = np.argsort(-peaks, kind="stable")
    heights = np.append(peaks[order], usual)
    highest = [episodes[index] for index in order[:_MOST_EPISODES]]

    clear_count = 0
    long_count = 0
    for rank, (start, stop) in enumerate(highest):
        if stop - start > _GLITCH_ROWS:
            long_count += 1
        if long_count <= most_long and heights[rank] / _CLEAR_FACTOR > heights[rank + 1]:
            clear_count = rank + 1

    found = np.zeros(len(beyond), dtype=bool)
    for start, stop in highest[:clear_count]:
        found[start:stop] = True
    return found
