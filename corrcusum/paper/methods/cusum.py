"""The CUSUM recursion W = max(0, W + increment), for any increment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_batch import BatchMethod, Moment

_ZERO = np.zeros(())  # NumPy would convert a Python 0 at every step
_FEW_PATHS = 250  # up to here, a loop over time would be mostly overhead


def unrolled(start: Floats, increments: Floats) -> Floats:
    """Return W after each of the increments, whose first axis is time, with no loop.

    It is the running sum, less its lowest point below 0 so far.
    """
    w = np.cumsum(increments, axis=0)
    w += start
    w -= np.minimum.accumulate(np.minimum(w, _ZERO), axis=0)
    return w


class Cusum(BatchMethod):
    """A subclass gives the increment as its `evidence`."""

    def start(self, paths: tuple[int, ...] = ()) -> State:
        return (np.zeros(paths),)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        w = np.maximum(state[0] + evidence, _ZERO)
        return (w,), w

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        if evidence.shape[1] > _FEW_PATHS:
            return super().run(state, evidence)
        w = unrolled(state[0], evidence)
        return (w[-1],), w

    def increment(self, evidence: Any, before: float, after: float) -> float:
        return float(evidence)

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        return steps  # the last time at 0 is the maximum-likelihood change point
