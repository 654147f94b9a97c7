"""The smallest lasting offset in each column that a fit would show."""

import numpy as np

from corrcusum.auto.model.fit import Fit
from corrcusum.core.arrays import Floats

_HELPED = 0.8  # of a limit: within 600 rows, noise takes an offset of this size the rest of the way


def smallest_offsets(fit: Fit, residual: Floats) -> Floats:
    """In each column's deviations. An offset shows in its own residual, and in its dependents'.

    `residual` is, in each one's scales, the least that is lasting and passes a limit.
    """
    regression, p = fit.regression, len(fit.centre)
    residual = np.where(fit.relative, _HELPED * residual * regression.scale + fit.tolerance, np.inf)
    # A hinge passes an offset on only while its column is above the knot.
    share = np.clip(0.5 - regression.knot / 3, 0, 1)
    places = np.arange(p)[:, None] * p + regression.column.astype(int)
    links, where = np.unique(places, return_inverse=True)
    gains = np.abs(np.bincount(where.ravel(), (regression.weight * share).ravel()))
    offsets = residual.copy()
    np.minimum.at(offsets, links % p, residual[links // p] / np.maximum(gains, 1e-9))
    return np.where(offsets < 1e6, offsets, np.inf)
