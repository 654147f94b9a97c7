"""The CUSUM recursion W = max(0, W + increment), for any increment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.methods.base import Method, Moment, State


class Cusum(Method):
    """A subclass gives the increment as its `evidence`."""

    def start(self, paths: tuple[int, ...] = ()) -> State:
        return (np.zeros(paths),)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        w = np.maximum(state[0] + evidence, 0.0)
        return (w,), w

    def increment(self, evidence: Any, before: float, after: float) -> float:
        return float(evidence)

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        return steps  # the last time at 0 is the maximum-likelihood change point
