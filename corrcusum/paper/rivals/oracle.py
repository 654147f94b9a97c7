"""The oracle: Page's CUSUM on each row's Gaussian log-likelihood ratio.

It knows the covariance before the change and after it. On independent Gaussian rows with a mean of
0, no detector has a shorter worst-case delay at the same MFA.
"""

import math
from functools import cached_property

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_row import RowMethod
from corrcusum.paper.methods.cusum import unrolled
from corrcusum.paper.methods.given import AFTER, BEFORE

_LEAST_EIGENVALUE = 1e-12  # of a correlation matrix that is not singular but for rounding


class Oracle(RowMethod):
    needs = (BEFORE, AFTER)
    uses = ()
    is_likelihood_ratio = True

    def start(self, paths: tuple[int, ...] = (1,)) -> State:
        return (np.zeros(paths),)

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        constant, form = self._log_ratio
        flat = rows.reshape(-1, self.p)
        ratios = constant + np.einsum("rp,rp->r", flat @ form, flat)
        w = unrolled(state[0], ratios.reshape(rows.shape[:2]).T)
        return (w[-1],), w.T

    def safe_threshold(self, mfa: float) -> float:
        return math.log(mfa * self.settings.batch_size)  # since it steps by rows

    @cached_property
    def _log_ratio(self) -> tuple[float, Floats]:
        """The log-likelihood ratio of a row x is this constant, plus x' (this matrix) x."""
        before, log_before = _inverse_and_log_determinant(self.given.before, BEFORE)
        after, log_after = _inverse_and_log_determinant(self.given.after, AFTER)
        return (log_before - log_after) / 2, (before - after) / 2


def _inverse_and_log_determinant(covariance: Floats | None, when: str) -> tuple[Floats, float]:
    assert covariance is not None
    spreads = np.sqrt(covariance.diagonal())
    scales = np.outer(spreads, spreads)  # taken out, since the columns may be in any units
    eigenvalues, directions = np.linalg.eigh(covariance / scales)
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        raise InputError(
            f"the oracle method needs a likelihood, and the covariance {when} the change is "
            "singular, so it has none"
        )
    inverse = (directions / eigenvalues) @ directions.T / scales
    return inverse, float(np.log(eigenvalues).sum() + 2 * np.log(spreads).sum())
