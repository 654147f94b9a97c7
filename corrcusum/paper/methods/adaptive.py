"""A test for an unknown level J: Shiryaev-Roberts statistics averaged over a grid of levels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_batch import Moment
from corrcusum.paper.methods.shiryaev_roberts import ShiryaevRoberts, accumulate, statistic
from corrcusum.paper.theory.likelihood import drift, kl_divergence, log_likelihood_ratio

_LEVELS = np.array([1.5, 2, 3, 5, 10, 20, 50, 200, 1000])
# A weak change takes many batches to earn back each nat of lost weight, so low levels get more.
_WEIGHTS = 1 / np.log(_LEVELS) / np.sum(1 / np.log(_LEVELS))


class Adaptive(ShiryaevRoberts):
    """It has no j_bar: it is nearly as quick at every level as the test designed for that one."""

    parameters = ("j0", "order")

    def evidence(self, scores: Scores) -> Floats:
        return scores.u * self.settings.j0

    def tight_threshold(self, mfa: float) -> float:
        # The statistic overshoots β, and by renewal theory the MFA is about β / Σ w ν. With
        # increments that fall exponentially, ν = E exp(-overshoot) has this closed form.
        nu = [-drift(j, 1) / (j * kl_divergence(j)) for j in _LEVELS]
        return math.log1p(mfa * float(_WEIGHTS @ nu))

    def start(self, paths: tuple[int, ...] = ()) -> State:
        return (np.zeros((*paths, len(_LEVELS))),)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        (r,) = state
        accumulate(r, np.exp(log_likelihood_ratio(evidence[..., None], _LEVELS)))
        return state, statistic(r, r @ _WEIGHTS)

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        u = np.array([moment.u for moment in reversed(recent)]) * self.settings.j0
        since = np.cumsum(log_likelihood_ratio(u[:, None], _LEVELS), axis=0)
        return int((since + np.log(_WEIGHTS)).max(axis=1).argmax()) + 1
