"""The law of one sample correlation r, from n independent Gaussian rows."""

import numpy as np
import scipy  # which loads `special`, a slow import, only when that is first used
from numpy.typing import ArrayLike

from corrcusum.core.arrays import Floats


def tail(v: ArrayLike, n: int) -> Floats:
    """The paper's P0(v): the chance that an uncorrelated pair has |r| > v."""
    v = np.asarray(v, dtype=float)
    return scipy.special.betainc((n - 2) / 2, 0.5, (1 - v) * (1 + v))


def inverse_tail(chance: ArrayLike, n: int) -> Floats:
    return np.sqrt(1 - scipy.special.betaincinv((n - 2) / 2, 0.5, chance))


def density(v: Floats, n: int) -> Floats:
    """The density of |r| for an uncorrelated pair. The beta function divides."""
    return 2 * ((1 - v) * (1 + v)) ** ((n - 4) / 2) / scipy.special.beta((n - 2) / 2, 0.5)


def log_likelihood(r: Floats, rho: float, n: int) -> Floats:
    """The log density of r at true correlation rho, less a term that is free of rho."""
    # 2F1(1/2, 1/2; n - 1/2; x) by its series: SciPy's overflows near x = 1 for large n.
    x = (1 + rho * r) / 2
    term = series = np.ones_like(x)
    for k in range(300):
        term = term * x * (k + 0.5) ** 2 / ((k + n - 0.5) * (k + 1))
        series = series + term
        if term.max() < 1e-13:
            break
    return (n - 1) / 2 * np.log1p(-(rho**2)) - (n - 1.5) * np.log1p(-rho * r) + np.log(series)
