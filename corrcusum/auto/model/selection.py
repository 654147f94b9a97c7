"""Choosing, for each column, the few features of other columns that predict it."""

import numpy as np

from corrcusum.auto.model.features import MEANS, NO_KNOT, Features, Series, affordable
from corrcusum.core.arrays import Floats, Ints, Mask, thinned
from corrcusum.core.notes import doing

MOST_FEATURES = 8
_LEAST_GAIN = 0.03  # of the variance that is still unexplained
_CHANCE = 5  # rows' worth of that variance, which a useless feature may remove
_ENOUGH = 1e-3  # of a column's variance: less than this is not worth explaining
_LONGEST_LAG = 24
_WHOLE_COLUMNS = 128  # with more, each column first gets a short list of partners
_SHORT_LIST = 4
_KNOTS = (0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97)  # as quantiles
_FEW_COLUMNS = 24  # with more, every second knot is all that there is time for


def select(series: Series, present: Mask, inputs: Ints, rows: Ints) -> tuple[Features, Ints]:
    """Each column's features, best first, in shape (p, MOST_FEATURES), and how many it has."""
    p = present.shape[1]
    shape = p, MOST_FEATURES
    chosen = Features(*(np.full(shape, fill) for fill in (0, 0, 1, NO_KNOT)))
    counts = np.zeros(p, dtype=int)
    # The inputs have few gaps, and those are filled. Any other column is judged on its own rows.
    groups = [(inputs, rows)] + [
        (np.array([j]), thinned(np.flatnonzero(present[:, j]), len(rows)))
        for j in np.setdiff1d(np.flatnonzero(present.any(axis=0)), inputs)[:_WHOLE_COLUMNS]
    ]
    for group, own_rows in groups if len(inputs) else ():
        x = series.x[own_rows].astype(np.float32)
        x -= x.mean(axis=0)
        x /= np.linalg.norm(x, axis=0) + 1e-9
        offered, wide = x[:, inputs], len(inputs) > _WHOLE_COLUMNS
        for targets in np.array_split(group, len(group) // 16 + 1 if wide else 1):
            partners = inputs
            if wide or len(group) == 1:
                ties = np.abs(x[:, targets].T @ offered)
                most = min((_SHORT_LIST + 1) * (1 + 2 * (len(group) == 1)), len(inputs))
                partners = np.unique(inputs[np.argpartition(-ties, most - 1, axis=1)[:, :most]])
            with doing(f"learning what is normal, at column {targets[0] + 1:,} of {p:,}"):
                pool = _pool(series, targets, partners, own_rows)
                picks, counts[targets] = _forward(series, pool, targets, own_rows)
            for whole, part in zip(chosen, pool.take(picks)):
                whole[targets] = part
    return chosen, counts


def _pool(series: Series, targets: Ints, partners: Ints, rows: Ints) -> Features:
    levels = _KNOTS if len(partners) <= _FEW_COLUMNS else _KNOTS[1::2]
    knots = np.quantile(series.x[thinned(rows, 500)][:, partners], levels, axis=0)
    ones = np.ones(len(partners), dtype=int)
    kinds = [(partners, 0 * ones, far * ones, NO_KNOT * ones) for far in (1, *MEANS)]
    kinds += [(partners, 0 * ones, ones, knot) for knot in knots]
    pool = Features(*map(np.concatenate, zip(*kinds, _dead_times(series, targets, partners))))
    return pool.take(np.flatnonzero(pool.far <= series.reach))


def _dead_times(series: Series, targets: Ints, partners: Ints) -> Features:
    """For each target, the lagged column whose steps best match its own, if any clearly does."""
    last = series.x[-affordable(2000, series.x.shape[1]) :]
    steps, own = (np.diff(last[:, some], axis=0).astype(np.float32) for some in (partners, targets))
    steps, own = (x / (np.linalg.norm(x, axis=0) + 1e-9) for x in (steps, own))
    lags = range(1, _LONGEST_LAG + 1)
    ties = np.abs([own[lag:].T @ steps[: max(len(steps) - lag, 0)] for lag in lags])
    ties = (ties * (targets[:, None] != partners)).transpose(1, 0, 2).reshape(len(targets), -1)
    clear = ties.max(axis=1) > 6 / np.sqrt(len(last))
    lag, place = np.divmod(np.unique(ties.argmax(axis=1)[clear]), len(partners))
    return Features(partners[place], lag + 1, lag + 2, np.full(len(lag), NO_KNOT))


def _forward(series: Series, pool: Features, targets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Forward selection for all targets at once, by Cholesky steps on the pool's Gram matrix."""
    table, y = series.table(pool, rows), series.x[rows][:, targets].T.astype(np.float32)
    for part in table, y:
        part -= part.mean(axis=1, keepdims=True)
        part /= np.sqrt(np.einsum("ft,ft->f", part, part))[:, None] + 1e-3
    gram, each = table @ table.T, np.arange(len(targets))
    shared = (y @ table.T).astype(float)  # with what is still unexplained
    # What the features chosen so far leave of each other one. A column's own are never used.
    novel = gram.diagonal() * (pool.column != targets[:, None]).astype(float)
    left, going = np.ones(len(targets)), np.ones(len(targets), dtype=bool)
    picks, counts = np.zeros((len(targets), MOST_FEATURES), dtype=int), np.zeros_like(each)
    # A low hinge may beat the plain value by chance, but it goes flat below its knot.
    price = _CHANCE / len(rows) * ((pool.knot > NO_KNOT) & (pool.knot < 0))
    directions: list[Floats] = []
    for step in range(MOST_FEATURES):
        gains = np.where(novel > _ENOUGH, shared**2 / np.maximum(novel, _ENOUGH), 0)
        picks[:, step] = best = (gains - left[:, None] * price).argmax(axis=1)
        going &= (gains[each, best] > _LEAST_GAIN * left) & (left > _ENOUGH)
        if not going.any():
            break
        counts += going
        size = np.sqrt(np.maximum(novel[each, best], _ENOUGH))[:, None]
        direction = (gram[best] - sum(d * d[each, best, None] for d in directions)) / size
        directions.append(direction := direction * going[:, None])
        left -= gains[each, best]
        shared -= direction * shared[each, best, None] / size
        novel -= direction**2
    return picks, counts
