"""A registered class as a method: one instance for each path."""

from collections.abc import Sequence
from copy import copy
from numbers import Real
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, as_real_array
from corrcusum.paper.methods.base import Reads, State
from corrcusum.paper.methods.by_batch import BatchMethod, Moment
from corrcusum.paper.methods.given import NOTHING, REFERENCE, RNG, Given
from corrcusum.paper.settings import Settings


class Plugged(BatchMethod):
    """Its state is the array of instances.

    They take whole batches. One that answers with a number for each row has a statistic for each
    row, and so `step` may give one too.
    """

    reads = Reads.ROWS
    parameters = ("options",)
    uses = ()

    def __init__(self, settings: Settings, p: int, given: Given = NOTHING) -> None:
        super().__init__(settings, p, given)
        assert settings.plugin
        self._plugin = settings.plugin

    def start(self, paths: tuple[int, ...] = ()) -> State:
        instances = np.empty(paths, dtype=object)
        needs = self._plugin.needs
        given = [{need: self._own_copy(need, k) for need in needs} for k in range(instances.size)]
        with self._plugin.blamed():
            make = self._plugin.with_options(self.settings.options)
            for path, needed in zip(np.ndindex(paths), given):
                instances[path] = make(self.settings.batch_size, self.p, **needed)
        return (instances,)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        """Take a batch of a single stream."""
        _, statistic = self.run(state, evidence[None, None])
        return state, statistic.squeeze()

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        with self._plugin.blamed():
            updates = [instance.update for instance in state[0].flat]
            # Each gets a copy, which it may keep or change: other detectors see the same rows.
            returned = []
            for batches in evidence:
                for update, batch in zip(updates, batches):
                    answer = update(batch.copy())
                    # An array is copied, since its plug-in may fill it again with the next answer.
                    returned.append(answer if isinstance(answer, float) else copy(answer))
        batches, paths = evidence.shape[:2]
        statistic = self._as_numbers(returned).reshape(batches, paths, -1)
        return state, statistic.swapaxes(1, 2).reshape(-1, paths)

    def culprits(self, state: State, changed: Sequence[Moment]) -> list[tuple[int, int]]:
        return []

    def _own_copy(self, need: str, path: int) -> Any:
        given = getattr(self.given, need)
        if need == RNG:
            return given.spawn(1)[0]
        return (given[path] if need == REFERENCE else given).copy()

    def _as_numbers(self, returned: list[Any]) -> Floats:
        """Return a line for each answer: its number, or if any has more, one for each row."""
        if set(map(type, returned)) <= {float, np.float64}:
            numbers = np.array(returned)
            if not np.isnan(numbers).any():
                return numbers
        answers = [self._checked(value) for value in returned]
        table = np.full((len(answers), max(map(len, answers))), -np.inf)
        for line, answer in zip(table, answers):
            line[-len(answer) :] = answer  # a single number belongs to the batch's last row
        return table

    def _checked(self, value: Any) -> Floats:
        n = self.settings.batch_size
        numbers = as_real_array(float(value) if isinstance(value, Real) else value)
        if numbers is None:
            found = f"{value!r:.40}"
        elif numbers.shape not in ((), (n,)):
            found = f"an array of shape {numbers.shape}"
        elif np.isnan(numbers).any():
            found = "NaN"
        else:
            return numbers.reshape(-1)
        raise self._plugin.fault(
            f"returned {found}, but update must return one number, or one for each of the {n} rows"
        )
