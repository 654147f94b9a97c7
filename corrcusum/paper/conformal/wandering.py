"""Which columns wander, as prices do, and so are taken by their changes from row to row."""

import numpy as np

from corrcusum.core.arrays import TINY, Floats, Mask, column_means

# Of a column's correlation with its last value. Over 80 rows, 99 random walks in 100 have more than
# the first, and white noise hardly ever has the second.
_WANDERING = 0.7
_WANDERING_AMONG_OTHERS = 0.4  # where most columns wander
_FEWEST_MOVES = 10  # to judge a column by
_STRIDE = 20  # rows, over which a price's steps add up to this many times the variance of one
_PRICE_RATIO = 2.2  # give or take this factor
_PRICE_MOVES = 0.5  # the least share of its steps that are a rise matched by a fall
_PRICE_SHARE = 0.7  # of the columns
_FEWEST_PRICES = 3


def wandering_columns(rows: Floats) -> Mask:
    """Judge each by a stream's first rows. One that has hardly moved yet goes with the majority."""
    scaled = rows / np.fmax.reduce(np.abs(rows), initial=TINY)  # so that no square overflows
    steps = np.diff(scaled, axis=0)
    is_known = np.sum(np.abs(steps) > 0, axis=0) >= _FEWEST_MOVES
    variances = column_means((scaled - column_means(scaled)) ** 2)
    persistence = 1 - column_means(steps**2) / np.maximum(2 * variances, TINY)
    most_wander = np.sum(persistence[is_known] > _WANDERING) > is_known.sum() / 2
    least = _WANDERING_AMONG_OTHERS if most_wander else _WANDERING
    return np.where(is_known, persistence > least, most_wander)


def are_mostly_prices(rows: Floats) -> bool:
    """Whether most columns are positive and wander, with steps that do not foretell the next."""
    rows = rows[:, np.fmax.reduce(rows) > np.fmin.reduce(rows)]
    if rows.shape[1] < _FEWEST_PRICES:
        return False
    is_walk = wandering_columns(rows) & ~(rows <= 0).any(axis=0)
    levels = np.log(rows[:, is_walk])
    steps = np.diff(levels, axis=0)
    strides = levels[_STRIDE:] - levels[:-_STRIDE]
    ratios = column_means(strides**2) / np.maximum(_STRIDE * column_means(steps**2), TINY)
    signs = np.sign(steps)
    rises_and_falls = column_means(np.abs(signs)) - np.abs(column_means(signs))
    is_price = (
        (ratios > 1 / _PRICE_RATIO) & (ratios < _PRICE_RATIO) & (rises_and_falls > _PRICE_MOVES)
    )
    return bool(is_price.sum() >= _PRICE_SHARE * rows.shape[1])


def series_of(rows: Floats, wandering: Mask) -> Floats:
    """Return all rows but the first, with changes in the place of the columns that wander.

    Those of a column that is positive throughout are in logarithms, so a price gives its returns.
    """
    series = rows[1:].copy()
    if not wandering.any():
        return series
    levels = rows[:, wandering]
    is_positive = ~(levels <= 0).any(axis=0)
    levels[:, is_positive] = np.log(levels[:, is_positive])
    series[:, wandering] = np.diff(levels, axis=0)
    return series
