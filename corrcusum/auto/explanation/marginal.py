"""The evidence for a change in single columns: a step in level, or a new spread."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.auto.explanation.reference import Reference
from corrcusum.core.arrays import Floats, Ints, column_means

_FIRST_MOVE_SIZE = 3  # the size that the move of a constant column is scaled down to
_LEAST_VARIANCE_RATIO = 1e-3


class Marginal(NamedTuple):
    """For each column, the log-likelihood ratio of the change, and its first row."""

    evidence: Floats
    start: Ints


def level_and_spread(
    reference: Reference, rows: Floats, candidates: int
) -> tuple[Marginal, Marginal]:
    """Find each column's best step and best new spread that last to the end of the rows.

    `rows` has one earlier row first. A change may start at any of the next `candidates`.
    """
    innovations = _standard_innovations(reference, rows)
    present = ~np.isnan(innovations)
    innovations = np.where(present, innovations, 0)

    # These have a line for each start, and are over the rows from there to the end.
    first = innovations[:candidates]
    count = np.maximum(_sums_to_end(present)[:candidates], 1)
    total = _sums_to_end(innovations)[:candidates]
    squares = _sums_to_end(innovations * innovations)[:candidates]

    # A step of d shows in the innovations as d, and from then on as d(1 - persistence).
    lasting = 1 - reference.persistence
    information = 1 + (count - 1) * lasting**2
    explained = (first + lasting * (total - first)) ** 2 / information
    variance = np.maximum(squares - explained, 1e-12) / np.maximum(count - 1, 1)

    # The mean before is itself an estimate, and a wider spread moves the mean after by chance.
    doubt = 1 + count / max(len(reference.rows), 1)
    level = explained / 2 / doubt / np.maximum(variance / reference.calm, 1) ** 0.5

    ratio = _unexplained_by_growth(variance, reference, rows)
    ratio = np.where(reference.constant, np.maximum(ratio, 1), ratio)  # it cannot vary less
    log_ratio = np.log(np.maximum(ratio, _LEAST_VARIANCE_RATIO))
    spread = (count - 1) / 2 * (ratio - 1 - log_ratio) / doubt

    best_level = _best_start(level / np.sqrt(reference.wildness), reference)
    best_spread = _best_start(spread / reference.wildness, reference)
    return best_level, best_spread


def _standard_innovations(reference: Reference, rows: Floats) -> Floats:
    innovations = reference.innovations(rows) / reference.noise
    # A column that was constant has no scale but that of the move it has now made.
    never_moved = reference.constant & (reference.calm == 1)
    own_scale = np.sqrt(column_means(innovations * innovations)) / _FIRST_MOVE_SIZE + 1
    return innovations / np.where(never_moved, own_scale, 1)


def _sums_to_end(x: NDArray[Any]) -> Floats:
    return np.cumsum(x[::-1], axis=0)[::-1]


def _unexplained_by_growth(ratio: Floats, reference: Reference, rows: Floats) -> Floats:
    """Bring a ratio of variances towards 1 by as much as a price has grown: its moves grow too."""
    with np.errstate(all="ignore"):
        now = column_means((rows / reference.size) ** 2)
        growth = now / column_means((reference.rows / reference.size) ** 2)
    is_price = reference.wandering & (reference.mean > reference.deviation) & (growth > 0)
    growth = np.where(is_price, growth, 1)
    return np.clip(1, ratio / np.maximum(growth, 1), ratio / np.minimum(growth, 1))


def _best_start(evidence: Floats, reference: Reference) -> Marginal:
    best = np.where(reference.known, evidence.max(axis=0), 0) / reference.calm
    return Marginal(best, evidence.argmax(axis=0))
