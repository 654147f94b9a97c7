"""The generalised likelihood ratio test of Banerjee and Hero (arXiv:1508.04720), with a window.

With S the sum of the last k values of u, the likeliest level since then is k / S. The test is
one-sided here, so it takes J = max(k / S, J̄). Its statistic is the largest k log J - (J - 1) S.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import State, refuse_a_fall
from corrcusum.paper.methods.by_batch import BatchMethod, Moment
from corrcusum.paper.methods.given import NOTHING, Given
from corrcusum.paper.settings import Settings

_WINDOW = 200  # batches
_LEAST_U = 1e-250  # V = 1 gives u = 0


class Glr(BatchMethod):
    """Its state has S for each k, which is infinite until there have been k batches."""

    parameters = ("j_bar", "j0", "window")

    def __init__(self, settings: Settings, p: int, given: Given = NOTHING) -> None:
        super().__init__(settings, p, given)
        self._counts = np.arange(1.0, (settings.window or _WINDOW) + 1)

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        refuse_a_fall(settings)

    def evidence(self, scores: Scores) -> Floats:
        return np.maximum(scores.u * self.settings.j0, _LEAST_U)

    def start(self, paths: tuple[int, ...] = ()) -> State:
        return (np.full((*paths, len(self._counts)), np.inf),)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        (earlier,) = state
        u = np.asarray(evidence)[..., None]
        sums = np.concatenate([u, earlier[..., :-1] + u], axis=-1)
        return (sums,), self._log_ratios(sums).max(axis=-1)

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        return int(self._log_ratios(state[0]).argmax()) + 1

    def _log_ratios(self, sums: Floats) -> Floats:
        levels = np.maximum(self._counts / sums, self.settings.j_bar / self.settings.j0)
        return self._counts * np.log(levels) - (levels - 1) * sums
