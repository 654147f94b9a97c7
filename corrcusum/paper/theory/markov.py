"""The mean run length of a CUSUM with any increment, from a Markov chain on a grid."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_toeplitz

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.theory.roots import increasing_root

_STATES = 1000
_LONGEST_MFA = 1e10  # beyond which the chain's rounding errors show


def markov_threshold(mfa: float, run_length: Callable[[float], float], step: float) -> float:
    """The least threshold at which a chain's `run_length` is `mfa`. The search starts by `step`."""
    if mfa > _LONGEST_MFA:
        raise InputError("this test's solver is accurate up to an MFA of 1e10")

    def excess(threshold: float) -> float:
        return math.log(min(run_length(threshold), 1e300) / mfa)

    return increasing_root(excess, 0.0, step, 1e-6)


def markov_run_length(threshold: float, survival: Callable[[Floats], Floats]) -> float:
    """The mean run length, where `survival(z)` is the chance that an increment exceeds z.

    A run is a series of excursions from 0, so its mean length is an excursion's mean length
    over its chance of ending in an alarm. Within an excursion the chain is Toeplitz.
    """
    if threshold == 0:
        return 1 / float(survival(np.zeros(1))[0])
    width = threshold / _STATES
    above = survival(width * (np.arange(-_STATES, _STATES) + 0.5))
    system = np.diff(above)  # minus the chance of a move of -(_STATES - 1) .. _STATES - 1 cells
    system[_STATES - 1] += 1
    from_zero = survival(width * np.arange(_STATES + 1.0))
    # The mean number of visits that an excursion pays to each cell.
    visits = solve_toeplitz((system[_STATES - 1 :], system[_STATES - 1 :: -1]), -np.diff(from_zero))
    chance = float(from_zero[-1] + visits @ above[: _STATES - 1 : -1])
    return float(1 + visits.sum()) / chance if chance > 0 else np.inf
