"""Measures the changes in the correlations between the user's own columns, and dates them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.reference import Reference, normalised
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, column_means
from corrcusum.core.events import Correlations
from corrcusum.core.names import Name
from corrcusum.paper.correlation.gaps import correlations_with_gaps, known_correlations

FEWEST_ROWS = 5  # to measure a correlation in
_MOST_COLUMNS = 200  # that are compared
_CHANCE_Z_SQUARED = 4  # a smaller change in a pair counts for nothing in its columns
_NEARLY_ONE = 0.9995  # keeps Fisher's transform of a perfect correlation finite
_MOST_PERSISTENCE = 0.9
_FEWEST_REFERENCE_ROWS = 10  # with fewer, the correlations before are taken as known to be 0

# Dating a change.
_DATING_COLUMNS = 40
_MINOR_DIVISOR = 20  # a column with less than the leading one's evidence over this is left out
_ONE_COLUMN_SHARE = 0.4  # of all the evidence, with which the change is one column's story
_MANY_COLUMNS = 12  # with more, the new matrix is noisy enough to need shrinking
_LEAST_VARIANCE = 0.002  # of any direction
_LEAST_VARIANCE_OF_MANY = 0.3
_SPREAD_ROWS = 20  # after the alarm, to measure the new spreads from those alone
_MOVED_SPREAD = 0.3  # as a share
_MOST_NATS_PER_ROW = 8


class Relations(NamedTuple):
    """Matrices over `columns`, which are all of them, or the likeliest of many."""

    columns: Ints
    before: Floats
    after: Floats
    z: Floats  # the change, in standard errors
    total: int  # columns that these were chosen from

    @property
    def has_every_column(self) -> bool:
        """If not, they were picked for having changed, and are no fair sample."""
        return len(self.columns) == self.total

    def involvement(self) -> Floats:
        """Return, for each column, the evidence in its pairs beyond what chance gives."""
        return np.maximum(self.z**2 - _CHANCE_Z_SQUARED, 0).sum(axis=1)

    def chance(self, of_one_column: bool = False) -> float:
        """Return the size of z that the strongest of so many pairs seldom reaches by chance."""
        pairs = self.total if of_one_column else self.total**2
        return float(np.sqrt(2 * np.log(pairs) + 5))

    def has_clear_change(self) -> bool:
        return bool(np.abs(self.z).max() > self.chance())


def compare(reference: Reference, rows: Floats, hints: list[int]) -> Relations:
    """Compare changed rows, which have one earlier row first, with the reference.

    The `hints` are columns to include, however many there are.
    """
    earlier = reference.normalised_series
    later = normalised(reference.series(rows))
    columns = _columns_to_compare(earlier, later, hints)
    before = correlations_with_gaps(earlier[:, columns])
    after = correlations_with_gaps(later[:, columns])

    variance = 1 / max(len(later) - 3, 0.25)  # of Fisher's transform
    if len(earlier) > _FEWEST_REFERENCE_ROWS:
        variance += 1 / (len(earlier) - 3)
    # Bartlett's correction: rows that are like their neighbours count for less.
    persistence = np.where(reference.wandering, 0, reference.persistence)[columns]
    shared = np.clip(np.outer(persistence, persistence), 0, _MOST_PERSISTENCE)
    z = np.arctanh(_NEARLY_ONE * after) - np.arctanh(_NEARLY_ONE * before)
    z /= np.sqrt(variance * (1 + shared) / (1 - shared))

    is_comparable = after.diagonal() > 0.5  # it is 1 for a column that varies, and else 0
    if reference.known.any():  # a column that stood still had no correlation, not one of 0
        is_comparable &= reference.known[columns] & ~reference.constant[columns]
    z[~np.outer(is_comparable, is_comparable)] = 0
    np.fill_diagonal(z, 0)
    return Relations(columns, before, after, z, later.shape[1])


def all_correlations(reference: Reference, rows: Floats, names: Sequence[Name]) -> Correlations:
    """Return the whole of the two matrices that `compare` takes a part of."""
    limits.check(len(names), limits.PAIRS_COLUMNS, "columns in a matrix of correlations")
    sides = reference.normalised_series, normalised(reference.series(rows))
    return Correlations(names[: rows.shape[1]], *map(known_correlations, sides))


def first_changed(reference: Reference, rows: Floats, relations: Relations, candidates: int) -> int:
    """Return which of the first `candidates` rows most likely began the change.

    `rows` has one earlier row before them.
    """
    places = _most_involved(relations)
    block = np.ix_(places, places)
    before = relations.before[block]
    np.fill_diagonal(before, 1)
    change = relations.after[block] - before
    least_variance = _LEAST_VARIANCE
    if len(places) > _MANY_COLUMNS:
        # Keep the changes that stand out, or the rows would be told apart by their noise.
        change *= np.maximum(1 - 2 / np.maximum(relations.z[block] ** 2, 1e-9), 0)
        least_variance = _LEAST_VARIANCE_OF_MANY

    columns = relations.columns[places]
    x = reference.series(rows)[:, columns]
    x = np.nan_to_num(x - column_means(x))
    surely_changed = x[candidates - 1 :] if len(x) > candidates + _SPREAD_ROWS else x
    new_spread = np.maximum(surely_changed.std(axis=0), 1e-150)
    old_spread = _old_spread(reference, columns, new_spread)

    log_ratios = _log_density(x / new_spread, before + change, least_variance)
    log_ratios -= (
        _log_density(x / old_spread, before, _LEAST_VARIANCE)
        + np.log(new_spread / old_spread).sum()
    )
    log_ratios = np.clip(log_ratios, -_MOST_NATS_PER_ROW, _MOST_NATS_PER_ROW)
    sums_to_end = np.cumsum(log_ratios[::-1])[::-1]
    return int(sums_to_end[:candidates].argmax())


def _columns_to_compare(earlier: Floats, later: Floats, hints: list[int]) -> Ints:
    """Of very many columns, choose those with the largest summed squared change of correlation."""
    if later.shape[1] <= _MOST_COLUMNS:
        return np.arange(later.shape[1])

    def summed_products(a: Floats, b: Floats) -> Floats:  # with no p x p matrix
        return np.einsum("tp,tp->p", a, (a @ b.T) @ b)

    change = summed_products(later, later) - 2 * summed_products(later, earlier)
    change += summed_products(earlier, earlier)
    change[hints] = np.inf
    return np.sort(np.argsort(-change, kind="stable")[:_MOST_COLUMNS])


def _most_involved(relations: Relations) -> Ints:
    involvement = relations.involvement()
    ranked = np.argsort(-involvement, kind="stable")[:_DATING_COLUMNS]
    count = max(np.sum(involvement[ranked] > involvement.max() / _MINOR_DIVISOR), 2)
    lead = ranked[0]
    if involvement[lead] > _ONE_COLUMN_SHARE * involvement.sum():
        followed = np.argsort(-np.abs(relations.z[lead]))[:2]
        return np.union1d(ranked[:count], followed)
    return ranked[:count]


def _old_spread(reference: Reference, columns: Ints, new_spread: Floats) -> Floats:
    """A spread that has clearly moved too helps to date the change. Others count as unmoved."""
    x = reference.series(reference.rows)[:, columns]
    spread = np.sqrt(column_means((x - column_means(x)) ** 2))
    has_moved = (spread > 0) & (np.abs(spread / new_spread - 1) > _MOVED_SPREAD)
    return np.where(has_moved, spread, new_spread)


def _log_density(x: Floats, correlation: Floats, least_variance: float) -> Floats:
    variances, basis = np.linalg.eigh(correlation)
    variances = np.maximum(variances, least_variance)
    return -((x @ basis) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
