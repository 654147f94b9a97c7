"""The maximum-likelihood estimate of J, its exact interval and the goodness of fit."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads `special`, a slow import, only when that is first used
from numpy.typing import ArrayLike

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.theory.law import u_from_v


@dataclass(frozen=True)
class Fit:
    """An estimate of J, its 95% interval, and the Kolmogorov-Smirnov distance of the fit."""

    j: float
    ci_low: float
    ci_high: float
    batches: int
    ks_distance: float


def fit_j(v: ArrayLike, n: int, p: int) -> Fit:
    """Estimate the level J from values of V.

    Parameters
    ----------
    v : array of shape (batches,)
        V for each batch. NaN, a batch with no V, is left out.
    n, p : int
        Rows and columns of a batch.

    Returns
    -------
    Fit
        With attributes ``j``, ``ci_low``, ``ci_high`` (95%), ``batches`` and ``ks_distance``.

    Examples
    --------
    >>> from corrcusum import VLaw
    >>> fit = fit_j(VLaw(10, 100, j=3).sample(5000, seed=0), n=10, p=100)
    >>> abs(fit.j - 3) < 0.2
    True
    """
    limits.check_shape(n, p)
    v = np.ravel(v)
    if np.any((v < 0) | (v > 1)):
        raise InputError("V is an absolute correlation: it must lie between 0 and 1")
    return fit_level(u_from_v(v, n, p))


def fit_level(u: Floats) -> Fit:
    """Fit Exponential(J) to u. The interval is exact, as J times the sum of u is Gamma."""
    u = np.sort(u[~np.isnan(u)])
    count = len(u)
    if count == 0:
        raise InputError("no batch has two usable columns, so J cannot be estimated")
    total = max(float(u.sum()), 1e-290)  # V = 1 in every batch gives a sum of 0
    low, high = scipy.special.gammaincinv(count, [0.025, 0.975]) / total
    gap = -np.expm1(-u * count / total) - np.arange(count) / count
    distance = max(gap.max(), 1 / count - gap.min())
    return Fit(count / total, float(low), float(high), count, float(distance))
