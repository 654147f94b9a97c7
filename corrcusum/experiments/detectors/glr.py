"""The generalised likelihood ratio test of Banerjee and Hero (arXiv:1508.04720), with a window.

With S the sum of the last k values of u, the likeliest level since then is k / S. The test is
one-sided here, so it takes J = max(k / S, J̄). Its statistic is the largest k log J - (J - 1) S.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.experiments.detectors.base import WithoutFormula
from corrcusum.experiments.detectors.design import Design
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.base import Moment, State

_WINDOW = 200  # batches
_LEAST_U = 1e-250  # V = 1 gives u = 0


class Glr(WithoutFormula):
    """Its state has S for each k, which is infinite until there have been k batches."""

    parameters = ("j_bar", "j0", "window")

    def __init__(self, design: Design, p: int) -> None:
        super().__init__(design, p)
        self._counts = np.arange(1.0, (design.window or _WINDOW) + 1)

    def evidence(self, scores: Scores) -> Floats:
        return np.maximum(scores.u * self.design.j0, _LEAST_U)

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
        levels = np.maximum(self._counts / sums, self.design.j_bar / self.design.j0)
        return self._counts * np.log(levels) - (levels - 1) * sums
