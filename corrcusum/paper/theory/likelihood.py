"""The likelihood ratio of V at level J̄ against level 1, and its means."""

import math

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError


def log_likelihood_ratio(u: Floats, j_bar: float | Floats, j0: float = 1) -> Floats:
    """The log of the density of u at level `j_bar` over that at the normal level `j0`."""
    return np.log(j_bar / j0) - (j_bar - j0) * u


def check_levels(j_bar: float, j: float = 1) -> None:
    if not 1 < j_bar < math.inf:
        raise InputError(f"j_bar must be a number above 1, not {j_bar}")
    if not 0 < j < math.inf:
        raise InputError(f"J must be a positive number, not {j}")


def drift(j_bar: float, j: float) -> float:
    """The mean increment per batch, in nats, of the test designed for `j_bar`, at level `j`.

    Examples
    --------
    >>> drift(2, 7.23) > 0 > drift(25, 7.23)
    True
    """
    check_levels(j_bar, j)
    return math.log(j_bar) - (j_bar - 1) / j


def kl_divergence(j: float, j0: float = 1) -> float:
    """The Kullback-Leibler divergence, in nats, of V's law at level `j` from that at `j0`.

    Examples
    --------
    >>> round(kl_divergence(2), 4)
    0.1931
    """
    if not (j > 0 and j0 > 0):
        raise InputError(f"levels must be positive, not {j} and {j0}")
    return math.log(j / j0) + j0 / j - 1
