"""The kind of method that takes one step for each batch."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.paper.methods.base import MOST_PAIRS_NAMED, Method, State

_LEAST_SHARE = 1 / 4  # of the leading pair's votes, for another to be named


class Moment(NamedTuple):
    """What is remembered of a recent batch, to explain an alarm."""

    batch: int
    u: float
    involved: list[int]
    first_label: str | None


class BatchMethod(Method):
    """A subclass writes `start` and `step`. The rest, which describes an alarm, is optional."""

    @abstractmethod
    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        """Take one batch on each path, and return the new state and the statistic.

        The old state may be overwritten. A statistic of 0 means that the past is forgotten.
        """

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        statistic = np.empty(evidence.shape[:2])
        for time, batch in enumerate(evidence):
            state, statistic[time] = self.step(state, batch)
        return state, statistic

    def increment(self, evidence: Any, before: float, after: float) -> float:
        """The log-likelihood ratio of a batch that moved the statistic from `before` to `after`."""
        return after - before

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        """How many of the `steps` batches since the statistic was 0 came after the change."""
        return 1

    def culprits(self, state: State, changed: Sequence[Moment]) -> list[tuple[int, int]]:
        """The pairs of columns that carried the evidence, strongest first.

        Each batch votes for the pairs that attained its V, with weight F0(V).
        """
        votes: dict[tuple[int, int], float] = defaultdict(float)
        hub_votes: dict[int, float] = defaultdict(float)
        for moment in changed:
            if not moment.involved:
                continue
            hub, *partners = moment.involved
            hub_votes[hub] += math.exp(-moment.u)
            for partner in partners:
                votes[hub, partner] += math.exp(-moment.u)
        ranked = sorted(votes, key=lambda pair: -votes[pair])
        if ranked and self.settings.order > 1:
            hub = max(hub_votes, key=lambda column: hub_votes[column])
            ranked = [pair for pair in ranked if pair[0] == hub]
        most = max(MOST_PAIRS_NAMED, self.settings.order)
        return [pair for pair in ranked[:most] if votes[pair] >= votes[ranked[0]] * _LEAST_SHARE]
