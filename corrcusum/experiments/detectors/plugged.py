"""A registered class as a method: one instance for each path."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.experiments.detectors.base import OnRows
from corrcusum.experiments.detectors.design import Design
from corrcusum.paper.methods.base import State


class Plugged(OnRows):
    """Its state is the array of instances."""

    parameters = ("options",)

    def __init__(self, design: Design, p: int, held_out: Floats | None = None) -> None:
        super().__init__(design, p)
        assert design.plugin
        self._plugin = design.plugin

    def start(self, paths: tuple[int, ...] = ()) -> State:
        instances = np.empty(paths, dtype=object)
        for path in np.ndindex(paths):
            instances[path] = self._plugin.call(self.design.options, self.design.batch_size, self.p)
        return (instances,)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        (instances,) = state
        batches = evidence.reshape(1, instances.size, *evidence.shape[-2:])
        return state, self.run(state, batches)[1].reshape(instances.shape)

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        with self._plugin.blamed():
            updates = [instance.update for instance in state[0].flat]
            # Each gets a copy, which it may keep or change: other detectors see the same rows.
            returned = [
                update(batch.copy())
                for batches in evidence
                for update, batch in zip(updates, batches)
            ]
        return state, self._as_numbers(returned).reshape(evidence.shape[:2])

    def _as_numbers(self, returned: Sequence[Any]) -> Floats:
        for value in returned:
            is_good_float = isinstance(value, float) and not math.isnan(value)
            if not is_good_float:
                self._check(value)
        return np.array(returned, dtype=float)

    def _check(self, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.ndim:
            found = f"an array of shape {value.shape}"
        else:
            number = value.item() if isinstance(value, np.ndarray | np.generic) else value
            if not isinstance(number, Real):
                found = f"{value!r:.40}"
            elif math.isnan(number):
                found = "NaN"
            else:
                return
        raise self._plugin.fault(f"returned {found}, but update must return one number")
