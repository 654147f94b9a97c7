"""Changes in single columns: a step in level, or a new spread."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.reference import Reference
from corrcusum.core.arrays import Floats, Ints, column_means


class Marginal(NamedTuple):
    """For each column, the log-likelihood ratio of the change, and its first row."""

    evidence: Floats
    start: Ints


def level_and_spread(reference: Reference, rows: Floats, latest: int) -> tuple[Marginal, Marginal]:
    """The best of the changes that start at one of the first `latest` rows and last to the end.

    `rows` has one earlier row before those.
    """
    e = reference.innovations(rows) / reference.noise
    # A column that was constant has no scale but that of the move it has now made.
    e /= np.where(
        reference.constant & (reference.calm == 1), np.sqrt(column_means(e * e)) / 3 + 1, 1
    )
    present = ~np.isnan(e)
    e = np.where(present, e, 0)
    count, total, squares = (np.cumsum(x[::-1], axis=0)[::-1][:latest] for x in (present, e, e * e))
    count = np.maximum(count, 1)
    # A step of d shows in the innovations as d, and from then on as d(1 - memory).
    first, lasting = e[:latest], 1 - reference.memory
    information = 1 + (count - 1) * lasting**2
    explained = (first + lasting * (total - first)) ** 2 / information
    # The mean before is itself an estimate, and a wider spread moves the mean after by chance.
    ratio = np.maximum(squares - explained, 1e-12) / np.maximum(count - 1, 1)
    doubt = 1 + count / max(len(reference.rows), 1)
    level = explained / 2 / doubt / np.maximum(ratio / reference.calm, 1) ** 0.5
    # A price's moves grow with the price, which is no change in its spread.
    with np.errstate(all="ignore"):
        grown = column_means((rows / reference.size) ** 2) / column_means(
            (reference.rows / reference.size) ** 2
        )
    grown = np.where(reference.wandering & (grown > 0) & (reference.mean > reference.sd), grown, 1)
    ratio = np.clip(1, ratio / np.maximum(grown, 1), ratio / np.minimum(grown, 1))
    ratio = np.maximum(ratio, reference.constant)
    spread = (count - 1) / 2 * (ratio - 1 - np.log(np.maximum(ratio, 1e-3))) / doubt
    return _best(level / np.sqrt(reference.wildness), reference), _best(
        spread / reference.wildness, reference
    )


def _best(evidence: Floats, reference: Reference) -> Marginal:
    return Marginal(
        evidence.max(axis=0) * reference.known / reference.calm, evidence.argmax(axis=0)
    )
