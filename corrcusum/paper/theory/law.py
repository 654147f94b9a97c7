"""The law of V, through the change of variable u = -log F0(V) that makes it exponential."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # which loads `special`, a slow import, only when that is first used
from numpy.typing import ArrayLike

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError
from corrcusum.paper.theory import pair_law

_BELOW_ONE = 1 - 2.0**-53
_LOG_U = np.linspace(-40, 8, 2**14)


def u_from_v(v: ArrayLike, n: int, p: int | Ints, order: int = 1) -> Floats:
    """Map V to u, which is Exponential(J) if pairs (or, for order > 1, columns) are independent.

    The paper has u = N P0(V). The form -N log(1 - P0) is the same for large p, and is still
    a distribution for small p.
    """
    chance = pair_law.tail(v, n)
    trials: float | Floats = p * (p - 1.0) / 2
    if order > 1:  # the chance that one column has `order` or more correlations above v
        chance, trials = scipy.special.betainc(order, p - order, chance), 1.0 * p
    return -trials * np.log1p(-np.minimum(chance, _BELOW_ONE))


def v_from_u(u: ArrayLike, n: int, p: int) -> Floats:
    return pair_law.inverse_tail(-np.expm1(-np.asarray(u) / (p * (p - 1) / 2)), n)


def tabled_v_from_u(u: Floats, n: int, p: int) -> Floats:
    """`v_from_u` to 1e-7 or better, fast enough for the 1e8 draws of a sweep."""
    intercepts, slopes = _v_table(n, p)
    with np.errstate(divide="ignore"):
        x = np.log(u)
    np.clip(x, _LOG_U[0], _LOG_U[-2], out=x)
    with np.errstate(invalid="ignore"):  # NaN goes to any cell, and stays NaN
        cell = ((x - _LOG_U[0]) * (1 / (_LOG_U[1] - _LOG_U[0]))).astype(np.intp)
    x *= slopes.take(cell, mode="clip")
    x += intercepts.take(cell, mode="clip")
    return x


@lru_cache(maxsize=8)
def _v_table(n: int, p: int) -> tuple[Floats, Floats]:
    values = v_from_u(np.exp(_LOG_U), n, p)
    slopes = np.diff(values) / np.diff(_LOG_U)
    return values[:-1] - slopes * _LOG_U[:-1], slopes


@dataclass(frozen=True)
class VLaw:
    """The paper's law of V, the largest absolute correlation in a batch.

    Parameters
    ----------
    n, p : int
        Rows and columns of a batch.
    j : float
        The level of correlation; 1 for uncorrelated columns.

    Examples
    --------
    >>> round(VLaw(n=10, p=100).mean(), 4)
    0.9234
    """

    n: int
    p: int
    j: float = 1.0

    def __post_init__(self) -> None:
        limits.check_shape(self.n, self.p)
        if not 0 < self.j < np.inf:
            raise InputError(f"J must be a positive number, not {self.j}")

    def cdf(self, v: ArrayLike) -> Floats:
        """P(V <= v), in the shape of `v`."""
        v = np.clip(v, 0, 1)
        return np.exp(-self.j * u_from_v(v, self.n, self.p)) * (v > 0)

    def pdf(self, v: ArrayLike) -> Floats:
        """The density at `v`, in the shape of `v`."""
        v = np.asarray(v, dtype=float)
        inside = np.clip(v, 0, 1)
        pairs = self.p * (self.p - 1) / 2
        others_below = np.exp(-(self.j - 1 / pairs) * u_from_v(inside, self.n, self.p))
        return self.j * pairs * pair_law.density(inside, self.n) * others_below * (v == inside)

    def quantile(self, q: ArrayLike) -> Floats:
        """The v with P(V <= v) = q, in the shape of `q`."""
        with np.errstate(divide="ignore"):
            return v_from_u(-np.log(q) / self.j, self.n, self.p)

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Draw `size` independent values of V."""
        return v_from_u(np.random.default_rng(seed).exponential(1 / self.j, size), self.n, self.p)

    def mean(self) -> float:
        """The mean of V."""
        # The trapezoid rule in log u converges geometrically: the integrand dies at both ends.
        step = 0.1
        u = np.exp(np.arange(-36, 4, step))
        return float(step * np.sum(v_from_u(u / self.j, self.n, self.p) * u * np.exp(-u)))
