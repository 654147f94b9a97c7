"""Real wide tables with their time shuffled, and changes in correlation to plant in them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

N = 10  # rows in a batch


class Planted(NamedTuple):
    """Changed rows, and what a right explanation says of them."""

    rows: np.ndarray
    columns: set[int]  # none, if all have changed
    is_closer: bool


def tables(folder):
    """Return each table's changes from row to row, by its name. Prices give log returns."""
    found = {}
    for path in sorted(Path(folder, "wide").glob("*.csv*")):
        levels = pd.read_csv(path).select_dtypes("number").to_numpy(float)
        found[path.name.split(".")[0]] = np.diff(
            np.log(levels) if levels.min() > 0 else levels, axis=0
        )
    return found


def timeless(steps, rng):
    """Put whole batches in a random order, after which nothing changes over time."""
    order = rng.permutation(len(steps) // N)
    return steps[(N * order[:, None] + np.arange(N)).ravel()]


def _unrelated(x):
    """The same columns at another time."""
    return np.roll(x, N * (len(x) // (2 * N)), axis=0)


def _closeness(x):
    return np.corrcoef(np.clip(x, -3, 3), rowvar=False) - np.eye(x.shape[1])


def _some(x, rng, count=None):
    return rng.choice(x.shape[1], count or max(x.shape[1] // 6, 3), replace=False).tolist()


def _with_factor_scaled(x, scale):
    factor = np.linalg.svd(_closeness(x))[0][:, :1]
    return Planted(x + (scale - 1) * (x @ factor) @ factor.T, set(), scale > 1)


def _with_replaced(x, columns, values, is_closer, named=None):
    x = x.copy()
    x[:, columns] = values
    return Planted(x, set(named or columns), is_closer)


def all_draw_together(x, rng):
    return _with_factor_scaled(x, 2)


def all_drift_apart(x, rng):
    return _with_factor_scaled(x, 0.5)


def a_column_leaves(x, rng):
    well_tied = np.argsort(np.abs(_closeness(x)).max(axis=1))[x.shape[1] // 2 :]
    columns = [int(rng.choice(well_tied))]
    return _with_replaced(x, columns, _unrelated(x)[:, columns], is_closer=False)


def a_group_leaves(x, rng):
    columns = _some(x, rng)
    return _with_replaced(x, columns, _unrelated(x)[:, columns], is_closer=False)


def a_pair_joins(x, rng):
    a, b = _some(x, rng, 2)
    before = _closeness(x)[a, b]
    joined = x[:, [a]] + np.copysign(1, before) * x[:, [b]]
    return _with_replaced(x, [a], joined, is_closer=True, named=[a, b])


def a_group_joins(x, rng):
    columns = _some(x, rng)
    common = _unrelated(x)[:, _some(x, rng, 1)]
    return _with_replaced(x, columns, x[:, columns] + 0.8 * common, is_closer=True)


KINDS = [
    all_draw_together,
    all_drift_apart,
    a_column_leaves,
    a_group_leaves,
    a_pair_joins,
    a_group_joins,
]


def planted(steps, kind, at, length, rng):
    """Return shuffled rows that change at that place. Every column keeps its typical size."""

    def scaled(x):
        return x / np.abs(x).mean(axis=0) * 0.8  # which gives Gaussian columns a variance of 1

    rows = scaled(timeless(steps, rng))
    change = kind(rows, rng)
    return change._replace(rows=np.vstack([rows[:at], scaled(change.rows)[at:length]]))
