"""Chooses, for each column, the few features of other columns that predict it.

The column to be predicted is the target. The candidates form a pool, and forward selection takes
from it, one at a time, the feature that explains most of what is still unexplained.
"""

from collections.abc import Iterator

import numpy as np

from corrcusum.auto.model.features import MEAN_LENGTHS, NO_KNOT, Features, Series, affordable
from corrcusum.core.arrays import Floats, Ints, Mask, thinned
from corrcusum.core.notes import doing

MOST_FEATURES = 8
_LEAST_GAIN = 0.03  # of the variance that is still unexplained
_CHANCE_ROWS = 5  # a useless feature may remove this many rows' worth of that variance
_NEGLIGIBLE = 1e-3  # of a column's variance: less than this is not worth explaining

# These limit the time that a wide table takes.
_WIDE_INPUTS = 128  # with more, each target first gets a short list of partners
_SHORT_LIST = 5  # the target itself is one of them
_SHORT_LIST_ALONE = 15  # for a target that is worked on by itself
_TARGETS_AT_ONCE = 16  # which then share their short lists
_MOST_LONE_TARGETS = 128
_FEW_PARTNERS = 24  # with more, only every second knot is tried

_KNOT_QUANTILES = (0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97)
_KNOT_ROWS = 500  # enough to place the knots
_LONGEST_LAG = 24  # rows
_LAG_ROWS = 2000  # in which lags are looked for
_CLEAR_LAG = 6  # standard errors of a correlation; high, as every lag of every partner is tried


def select(series: Series, present: Mask, inputs: Ints, rows: Ints) -> tuple[Features, Ints]:
    """Return each column's features, best first, in shape (p, MOST_FEATURES), and their counts.

    `present` marks the values that are real and not filled in. Only the `inputs` may be
    predictors, and only the `rows` are looked at.
    """
    p = present.shape[1]
    chosen = Features.of(np.zeros(1, dtype=int)).take(np.zeros((p, MOST_FEATURES), dtype=int))
    counts = np.zeros(p, dtype=int)
    if not len(inputs):
        return chosen, counts
    for group, own_rows in _groups(present, inputs, rows):
        for targets, partners in _short_lists(series, group, inputs, own_rows):
            with doing(f"learning what is normal, at column {targets[0] + 1:,} of {p:,}"):
                pool = _pool(series, targets, partners, own_rows)
                picks, counts[targets] = _select_forward(series, pool, targets, own_rows)
            for array, picked in zip(chosen, pool.take(picks)):
                array[targets] = picked
    return chosen, counts


def _groups(present: Mask, inputs: Ints, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield targets with the rows that they are judged on.

    The inputs have few gaps, and those are filled. Any other column is judged on its own rows.
    """
    yield inputs, rows
    others = np.setdiff1d(np.flatnonzero(present.any(axis=0)), inputs)
    for j in others[:_MOST_LONE_TARGETS]:
        yield np.array([j]), thinned(np.flatnonzero(present[:, j]), len(rows))


def _short_lists(
    series: Series, group: Ints, inputs: Ints, rows: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Yield some of the group's targets at a time, with the partners that they may choose from."""
    is_wide = len(inputs) > _WIDE_INPUTS
    is_alone = len(group) == 1
    if not (is_wide or is_alone):
        yield group, inputs
        return
    x = series.x[rows].astype(np.float32)
    x -= x.mean(axis=0)
    x = _unit_length(x)
    offered = x[:, inputs]
    length = min(_SHORT_LIST_ALONE if is_alone else _SHORT_LIST, len(inputs))
    for targets in np.array_split(group, len(group) // _TARGETS_AT_ONCE + 1):
        correlations = np.abs(x[:, targets].T @ offered)
        closest = np.argpartition(-correlations, length - 1, axis=1)[:, :length]
        yield targets, np.unique(inputs[closest])


def _pool(series: Series, targets: Ints, partners: Ints, rows: Ints) -> Features:
    """Return every feature of the partners that is worth trying."""
    levels = _KNOT_QUANTILES if len(partners) <= _FEW_PARTNERS else _KNOT_QUANTILES[1::2]
    all_knots = np.quantile(series.x[thinned(rows, _KNOT_ROWS)][:, partners], levels, axis=0)
    values = Features.of(partners)
    means = [Features.of(partners, far=length) for length in MEAN_LENGTHS]
    hinges = [Features.of(partners, knots=knots) for knots in all_knots]
    pool = Features.joined([values, *means, *hinges, _lags(series, targets, partners)])
    return pool.take(np.flatnonzero(pool.far <= series.reach))


def _lags(series: Series, targets: Ints, partners: Ints) -> Features:
    """Find, for each target, the lagged column whose steps clearly best match its own."""
    latest = series.x[-affordable(_LAG_ROWS, series.x.shape[1]) :]
    partner_steps = _unit_length(np.diff(latest[:, partners], axis=0).astype(np.float32))
    target_steps = _unit_length(np.diff(latest[:, targets], axis=0).astype(np.float32))
    by_lag = [
        target_steps[lag:].T @ partner_steps[: max(len(partner_steps) - lag, 0)]
        for lag in range(1, _LONGEST_LAG + 1)
    ]
    is_other_column = targets[:, None] != partners
    correlations = np.where(is_other_column, np.abs(by_lag), 0)  # (lags, targets, partners)
    correlations = correlations.transpose(1, 0, 2).reshape(len(targets), -1)
    is_clear = correlations.max(axis=1) > _CLEAR_LAG / np.sqrt(len(latest))
    best = np.unique(correlations.argmax(axis=1)[is_clear])
    lag_places, partner_places = np.divmod(best, len(partners))
    lags = lag_places + 1
    return Features(partners[partner_places], lags, lags + 1, np.full(len(lags), NO_KNOT))


def _select_forward(series: Series, pool: Features, targets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return each target's picks from the pool, in order, and how many of them are worth having.

    All targets are worked on at once, by Cholesky steps on the pool's Gram matrix.
    """
    candidates = _standardised_lines(series.table(pool, rows))
    wanted = _standardised_lines(series.x[rows][:, targets].T.astype(np.float32))
    gram = candidates @ candidates.T

    # These have shape (targets, pool). `overlap` is a feature's covariance with what is still
    # unexplained, and `novelty` is its variance beyond what the picks so far account for.
    overlap = (wanted @ candidates.T).astype(float)
    novelty = np.where(pool.column == targets[:, None], 0, gram.diagonal().astype(float))
    # A low hinge may beat the plain value by chance, but it goes flat below its knot.
    is_low_hinge = (pool.knot > NO_KNOT) & (pool.knot < 0)
    handicap = np.where(is_low_hinge, _CHANCE_ROWS / len(rows), 0)

    each = np.arange(len(targets))
    unexplained = np.ones(len(targets))
    still_gaining = np.ones(len(targets), dtype=bool)
    picks = np.zeros((len(targets), MOST_FEATURES), dtype=int)
    counts = np.zeros(len(targets), dtype=int)
    directions: list[Floats] = []
    for step in range(MOST_FEATURES):
        gains = np.where(novelty > _NEGLIGIBLE, overlap**2 / np.maximum(novelty, _NEGLIGIBLE), 0)
        best = (gains - unexplained[:, None] * handicap).argmax(axis=1)
        picks[:, step] = best
        still_gaining &= gains[each, best] > _LEAST_GAIN * unexplained
        still_gaining &= unexplained > _NEGLIGIBLE
        if not still_gaining.any():
            break
        counts[still_gaining] += 1

        # Take the pick's own direction out of every feature, and out of the target.
        length = np.sqrt(np.maximum(novelty[each, best], _NEGLIGIBLE))[:, None]
        accounted_for = sum(earlier * earlier[each, best, None] for earlier in directions)
        direction = (gram[best] - accounted_for) / length
        direction[~still_gaining] = 0
        directions.append(direction)
        unexplained -= gains[each, best]
        overlap -= direction * overlap[each, best, None] / length
        novelty -= direction**2
    return picks, counts


def _unit_length(columns: Floats) -> Floats:
    return columns / (np.linalg.norm(columns, axis=0) + 1e-9)


def _standardised_lines(lines: Floats) -> Floats:
    """Centre each line of an array and scale it to unit length, in place."""
    lines -= lines.mean(axis=1, keepdims=True)
    lines /= np.sqrt(np.einsum("ft,ft->f", lines, lines))[:, None] + 1e-3
    return lines
