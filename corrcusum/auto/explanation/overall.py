"""Whether all the correlations have risen or fallen together. No pair is then worth naming."""

import numpy as np

from corrcusum.auto.explanation.findings import SURE_ROWS, Means, Overall
from corrcusum.auto.explanation.reference import Reference, normalised
from corrcusum.core.arrays import Floats, logit, thinned
from corrcusum.paper.correlation.gaps import correlations_with_gaps

_FEWEST_COLUMNS = 8
_MOST_COLUMNS = 500  # that are compared; of more, an even sample is
_CLEAR_ERRORS = 3.5  # standard errors
_LEAST_SHARE = 0.5  # of the change beyond noise, that must be common to all the pairs


def overall_change(reference: Reference, rows: Floats, is_known: bool = False) -> Overall | None:
    """Compare changed rows, which have one earlier row first, with the reference.

    With `is_known`, the detector has found such a change, and it is only to be measured.
    """
    earlier = reference.normalised_series
    later = normalised(reference.series(rows))
    usable = np.flatnonzero(earlier.any(axis=0) & later.any(axis=0))
    if len(usable) < _FEWEST_COLUMNS or min(len(earlier), len(later)) < SURE_ROWS:
        return None
    columns = thinned(usable, _MOST_COLUMNS)
    before, after = (correlations_with_gaps(unit[:, columns]) for unit in (earlier, later))
    p = len(columns)
    is_pair = np.tri(p, k=-1, dtype=bool)
    factor = np.linalg.eigh(before + after)[1][:, -1]
    signs = np.sign(np.outer(factor, factor))[is_pair]
    before, after = before[is_pair], after[is_pair]
    sizes = float(np.mean(signs * before)), float(np.mean(signs * after))

    noise = 1 / len(earlier) + 1 / len(later)  # the most variance that a pair's change has
    shares = (1 + (p - 1) * np.array(sizes)) / p
    is_clear = abs(np.diff(logit(shares))[0]) > _CLEAR_ERRORS * (2 * noise) ** 0.5
    # The signs were chosen from these same rows, so noise alone looks like a small rise.
    by_chance = 2 * (noise / p) ** 0.5 if sizes[1] > sizes[0] else 0
    common = max(abs(sizes[1] - sizes[0]) - by_chance, 0)
    is_common = common**2 > _LEAST_SHARE * (np.mean((after - before) ** 2) - noise)
    if not (is_known or (is_clear and is_common)):
        return None
    leaders = columns[np.argsort(-np.abs(factor), kind="stable")].tolist()
    return Overall(Means.of(before, after, signs), len(usable), leaders)
