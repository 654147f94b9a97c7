"""The smallest lasting offset in each column that a fit would show, for the coverage table."""

import numpy as np

from corrcusum.auto.model.fit import Fit
from corrcusum.core.arrays import Floats

_SHARE_OF_LIMIT = 0.8  # within 600 rows, noise takes an offset of this size the rest of the way
_NEVER_SEEN = 1e6  # deviations


def smallest_offsets(fit: Fit, least_residual: Floats) -> Floats:
    """Return each column's smallest offset, in its deviations, or infinity if none would show.

    `least_residual` is, in each column's scales, the least lasting one that passes a limit. An
    offset shows in the column's own residual, and in those of the columns that it predicts.
    """
    regression = fit.regression
    p = len(fit.centre)
    own = _SHARE_OF_LIMIT * least_residual * regression.scale + fit.tolerance
    own = np.where(fit.judged_by_residual, own, np.inf)

    # A hinge passes an offset on only while its column is above the knot. This straight line is
    # close to the share of the time for which a Gaussian column is.
    share_passed_on = np.clip(0.5 - regression.knot / 3, 0, 1)
    # A link is a target with one of its predictors, of which it may use several features.
    link_of_feature = np.arange(p)[:, None] * p + regression.column.astype(int)
    links, places = np.unique(link_of_feature, return_inverse=True)
    targets, predictors = np.divmod(links, p)
    gains = np.abs(np.bincount(places.ravel(), (regression.weight * share_passed_on).ravel()))

    offsets = own.copy()
    np.minimum.at(offsets, predictors, own[targets] / np.maximum(gains, 1e-9))
    return np.where(offsets < _NEVER_SEEN, offsets, np.inf)
