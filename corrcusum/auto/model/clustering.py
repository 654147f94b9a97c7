"""Splits a baseline's rows into operating modes, such as running and stopped.

A group of rows is cut in two along one column, and the cut is kept only if many other columns
then have a gap too. Each half is then tried in turn.
"""

import numpy as np

from corrcusum.auto.model.regions import FEWEST_COLUMNS, FEWEST_ROWS, Region
from corrcusum.core.arrays import (
    Floats,
    Ints,
    Mask,
    column_means,
    finite,
    live_rows,
    runs,
    thinned,
    zeroed,
)

_SAMPLE_ROWS = 3000
_CUTS_TRIED = 6
_LEAST_SPREAD = 0.05  # of the whole column's, for a side in which the column stands still

_VALLEY_HALF_WIDTH = 0.15  # of the distance between the two centres
_VALLEY_SHARE = 0.1  # of the smaller side's rows, the most that lie in the valley
_SHORTEST_STAY = 4  # rows, on average
# The share of the columns that must have a gap. A part that is often switched on and off is
# better left to the expected values, and among many columns that wander a few part by chance.
_GAP_SHARE = 1 / 5
_GAP_SHARE_IF_FREQUENT = 1 / 2
_FREQUENT_ROWS = 200  # between visits

_WALK_ROWS = 2000
_WALK_STEP_VARIANCE = 0.2  # of a column's variance, the most that a price's steps have
_NEARLY_ALL = 0.9


def clusters(x: Floats, least_spread: Floats, most: int) -> list[Mask]:
    """Return the rows of each mode that stands clear of the others, the largest first."""
    finished: list[Mask] = []
    to_try = [live_rows(finite(x))]
    while to_try:
        rows = to_try.pop(0)
        has_room = len(finished) + len(to_try) + 2 <= most
        upper = _split(x, rows, least_spread) if has_room else None
        if upper is None:
            finished.append(rows)
        else:
            to_try += [rows & upper, rows & ~upper]
    return sorted(finished, key=lambda rows: -rows.sum())


def _split(x: Floats, rows: Mask, least_spread: Floats) -> Mask | None:
    """Mark the upper side of the best cut that makes two modes of the rows, if there is one."""
    sample = thinned(x[rows], _SAMPLE_ROWS)
    if len(sample) < 4 * FEWEST_ROWS:
        return None
    for column, cut in _best_cuts(sample):
        known = rows & ~np.isnan(x[:, column])
        is_above = x[:, column] > cut
        upper = known & is_above
        lower = known & ~is_above
        if _are_two_modes(x, column, lower, upper, least_spread):
            # A row with no value in that column goes with the larger side.
            return np.where(known, is_above, upper.sum() > lower.sum())
    return None


def _are_two_modes(x: Floats, column: int, lower: Mask, upper: Mask, least_spread: Floats) -> bool:
    known = lower | upper
    smaller = min(upper, lower, key=np.count_nonzero)
    larger = max(upper, lower, key=np.count_nonzero)
    low = Region.around(thinned(x[lower], _SAMPLE_ROWS), least_spread)
    high = Region.around(thinned(x[upper], _SAMPLE_ROWS), least_spread)

    position = (x[known, column] - low.centre[column]) / (high.centre[column] - low.centre[column])
    rows_in_valley = np.sum(np.abs(position - 0.5) < _VALLEY_HALF_WIDTH)
    if rows_in_valley >= _VALLEY_SHARE * smaller.sum():
        return False

    visits = len(runs(smaller[known]))
    if smaller.sum() < max(_SHORTEST_STAY * visits, FEWEST_ROWS):
        return False

    is_frequent = known.sum() < _FREQUENT_ROWS * visits
    share = _GAP_SHARE_IF_FREQUENT if is_frequent else _GAP_SHARE
    if low.count_gaps_to(high) < max(share * np.sum(least_spread > 0), FEWEST_COLUMNS):
        return False

    return not _is_all_prices(x[larger])


def _is_all_prices(x: Floats) -> bool:
    """Whether nearly every column takes steps that are small beside its range, as a price does."""
    latest = x[-_WALK_ROWS:]
    with np.errstate(all="ignore"):
        scaled = latest / np.fmax.reduce(np.abs(latest))
    step_variance = column_means(np.diff(scaled, axis=0) ** 2)
    variance = column_means((scaled - column_means(scaled)) ** 2)
    return bool(np.mean(step_variance < _WALK_STEP_VARIANCE * variance) > _NEARLY_ALL)


def _best_cuts(x: Floats) -> list[tuple[int, float]]:
    """Return the few best ways to cut the rows in two, each as a column and a value."""
    ordered = np.sort(x, axis=0)
    losses = _losses_of_cuts(ordered)
    best_columns = np.argsort(losses.min(axis=0), kind="stable")[:_CUTS_TRIED]
    return [
        (j, float(ordered[losses[:, j].argmin(), j]))
        for j in best_columns.tolist()
        if losses[:, j].min() < 0
    ]


def _losses_of_cuts(ordered: Floats) -> Floats:
    """Return Kittler and Illingworth's criterion, for a cut after each row of sorted columns.

    It is below 0 where two Gaussians fit the column better than one does.
    """
    counts = (~np.isnan(ordered)).sum(axis=0)
    with np.errstate(all="ignore"):
        z = ordered / np.fmax.reduce(np.abs(ordered))
        z = zeroed((z - z[0]) / np.fmax.reduce(z - z[0]))  # from 0 to 1
        sums = z.cumsum(axis=0)
        squares = (z * z).cumsum(axis=0)
        whole_variance = squares[-1] / counts - (sums[-1] / counts) ** 2

        def loss_of_side(n: Ints, total: Floats, total_of_squares: Floats) -> Floats:
            variance = (total_of_squares / n - (total / n) ** 2) / whole_variance + _LEAST_SPREAD**2
            return np.where(n >= FEWEST_ROWS / 2, n * np.log(variance * (counts / n) ** 2), np.inf)

        rows_below = np.arange(1, len(z) + 1)[:, None]
        below = loss_of_side(rows_below, sums, squares)
        above = loss_of_side(counts - rows_below, sums[-1] - sums, squares[-1] - squares)
        losses = (below + above)[:-1]
    between_equal_values = z[:-1] >= z[1:]
    return np.where(np.isnan(losses) | between_equal_values, np.inf, losses)
