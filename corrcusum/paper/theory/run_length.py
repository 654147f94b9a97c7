"""Exact mean run lengths of the likelihood-ratio CUSUM, and the threshold for a wanted MFA.

The increment is a = log J̄ less an exponential variable of rate λ = J / (J̄ - 1). Laid end to
end those variables are the gaps of a Poisson process N, and an excursion of the statistic
reaches A at its m-th batch if N(ma - A) >= m, and dies there if N(ma) < m. Write A = Ka + r.
Seen once every a, the surplus N(ka) - k is then a Markov chain on 0..K+1, which loses at most 1
a step and is stopped if it passes K within the first a - r of a step. The run length is K
plus the chain's life.

The textbook closed form is an alternating sum that cancels ruinously. The chain is solved with
no subtraction, so it keeps full precision at any MFA.
"""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from numbers import Real
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.theory.likelihood import check_levels
from corrcusum.paper.theory.roots import increasing_root

_MOST_STATES = 20_000


def _also_on_arrays(function: Callable[..., float]) -> Callable[..., Any]:
    """Let a function of numbers take lists or arrays of them, and then return an array."""

    @wraps(function)
    def on_any(*arguments: Any, **keywords: Any) -> Any:
        given = [*arguments, *keywords.values()]
        if all(isinstance(value, Real) for value in given):
            return function(*arguments, **keywords)
        for value in given:
            if np.asarray(value).dtype.kind not in "fiu":
                raise InputError(f"{function.__name__} takes numbers, not {value!r:.40}")
        return np.vectorize(function, otypes=[float])(*arguments, **keywords)[()]

    return on_any


@_also_on_arrays
def mean_run_length(threshold: float, j_bar: float = 2, j: float = 1) -> float:
    """The exact mean number of batches to an alarm, under the paper's law of V.

    Parameters
    ----------
    threshold : float
        A, in nats.
    j_bar : float
        The level that the test is designed for.
    j : float
        The true level. 1 gives the mean time to a false alarm (MFA), and more gives the
        worst-case average detection delay (WADD).

    Examples
    --------
    >>> round(mean_run_length(5), 2), round(mean_run_length(5, j=2), 2)
    (1194.24, 24.57)
    """
    check_levels(j_bar, j)
    check_threshold(threshold)
    a, rate = math.log(j_bar), j / (j_bar - 1)
    steps, r = divmod(threshold, a)
    limits.check(steps, _MOST_STATES, "threshold / log(j_bar)", "raise j_bar")
    k = int(steps)
    early, early_tail = _poisson(rate * (a - r), k + 3)
    late, late_tail = _poisson(rate * r, k + 3)
    whole, _ = _poisson(rate * a, k + 3)

    # Entry i of each vector below is a chance for the chain that is now in state i.
    def after_early(chance: Floats) -> Floats:
        return np.append(np.convolve(early[: k + 1], chance)[k::-1], 0.0)

    stopped = early_tail[k + 1 :: -1] + 0.0
    life = np.ones(k + 2)
    # State K + 1 is stopped in its next step, so it folds into the others at once.
    to_top = after_early(late_tail[2 : k + 3])
    stopped += to_top
    life += to_top
    # Fold in the other states from the top down. `reach` is the chance to land on the top one.
    reach = after_early(late[1 : k + 2])[: k + 1]
    for top in range(k, 0, -1):
        leaves = whole[0] + stopped[top]
        if leaves == 0:
            return math.inf
        visits = reach[:top] / leaves
        stopped[:top] += visits * stopped[top]
        life[:top] += visits * life[top]
        reach = whole[top:0:-1] + visits * whole[0]
    return k + float(life[0]) / float(stopped[0]) if stopped[0] > 0 else math.inf


@_also_on_arrays
def threshold_for(mfa: float, j_bar: float = 2) -> float:
    """The threshold A, in nats, whose mean time to a false alarm is exactly `mfa` batches.

    Examples
    --------
    >>> round(threshold_for(1000), 6)
    4.825681
    >>> threshold_for([100, 1000]).round(3)
    array([2.648, 4.826])
    """
    check_levels(j_bar)
    check_mfa(mfa)
    least = mean_run_length(0, j_bar)
    if mfa < least * (1 - 1e-12):
        raise InputError(
            f"an MFA of {mfa:g} is out of reach: with j_bar = {j_bar:g} even a threshold of 0 "
            f"gives {least:.3g} batches"
        )
    return least_threshold(float(mfa), float(j_bar))


@lru_cache(maxsize=256)
def least_threshold(mfa: float, j_bar: float) -> float:
    """The least threshold with an MFA of `mfa` or more."""

    def excess(threshold: float) -> float:
        return math.log(mean_run_length(threshold, j_bar) / mfa)

    return increasing_root(excess, 0.0, min(2.0, 8 * math.log(j_bar)), 1e-12)


def check_threshold(threshold: float) -> None:
    if not 0 <= threshold < math.inf:
        raise InputError(f"the threshold must be a number of at least 0, not {threshold}")


def check_mfa(mfa: float) -> None:
    if not mfa > 1:
        raise InputError(f"the MFA must be more than 1 batch, not {mfa}")
    limits.check(mfa, limits.MFA, "MFA")


def _poisson(mean: float, size: int) -> tuple[Floats, Floats]:
    """P(N = i) and P(N >= i) for i below `size`, each to full relative precision."""
    count = np.arange(size + 40 + int(10 * math.sqrt(size)))
    if mean == 0:
        mass = (count == 0).astype(float)
    else:
        log_factorial = np.array([math.lgamma(i + 1) for i in range(len(count))])
        mass = np.exp(count * math.log(mean) - mean - log_factorial)
    tail = np.cumsum(mass[::-1])[::-1] if mean < size else 1 - (np.cumsum(mass) - mass)
    return mass[:size], tail[:size]
