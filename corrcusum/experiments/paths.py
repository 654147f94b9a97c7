"""One task of a sweep: run some paths until every detector has passed its top threshold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Regime, Scenario, Source
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods import method_class
from corrcusum.paper.methods.base import Method
from corrcusum.paper.settings import Settings

_BLOCK_VALUES = 100_000  # random numbers drawn at a time

# For each arm and threshold: the paths cut short, and the sum and the sum of squares of the
# run lengths. Whole numbers add up to the same total in any order.
Tally = list[list[list[int]]]


@dataclass(frozen=True)
class Arm:
    """A detector with the rising thresholds at which it is measured."""

    settings: Settings
    p: int
    thresholds: tuple[float, ...]

    def method(self) -> Method:
        return method_class(self.settings.method)(self.settings, self.p)

    @property
    def order(self) -> int:
        """The order of the V that it reads, or 0 for none."""
        return 0 if method_class(self.settings.method).needs_columns else self.settings.order


@dataclass(frozen=True)
class Task:
    """Its repr says all that its result depends on. The arms share an order, and so the draws."""

    scenario: Scenario
    correlation: Correlation
    arms: tuple[Arm, ...]
    max_batches: int
    seed: int
    first_path: int
    paths: int
    regime: Regime = field(repr=False, compare=False)  # follows from the seed and the correlation
    expected_batches: float = field(default=0.0, repr=False, compare=False)  # of each path


def run_task(task: Task) -> Tally:
    scenario, order = task.scenario, task.arms[0].order
    rng = generator(task.seed, "paths", scenario, task.correlation, task.first_path)
    source = Source(scenario, rng, task.paths)
    racers = [_Racer(arm, task.paths) for arm in task.arms]
    values_per_batch = 1 if scenario.source == "model" else scenario.n * scenario.p
    drawn, elapsed = np.arange(task.paths), 0
    while len(drawn) and elapsed < task.max_batches:
        # Blocks grow with time, so that little is drawn beyond the end of a path.
        room = max(_BLOCK_VALUES // (values_per_batch * len(drawn)), 1)
        steps = min(2 + elapsed // 16, room, task.max_batches - elapsed)
        scores = source.scores(task.regime, steps, [order])[order]
        wanted = np.zeros(task.paths, dtype=bool)
        for racer in racers:
            racer.advance(scores, drawn, elapsed)
            wanted[racer.running] = True
        source.keep(wanted[drawn])
        drawn, elapsed = np.flatnonzero(wanted), elapsed + steps
    return [racer.tally(elapsed) for racer in racers]


def _of_paths(scores: Scores, paths: Ints, among: int) -> Scores:
    def pick(values: Any) -> Any:
        if values is None:
            return None
        each = values.shape[1:]
        return values.reshape(-1, among, *each).take(paths, axis=1).reshape(-1, *each)

    return Scores(**{name: pick(values) for name, values in vars(scores).items()})


class _Racer:
    """One arm on every path. With no restart, one path gives the run length at each threshold."""

    def __init__(self, arm: Arm, paths: int) -> None:
        self.running: Ints = np.arange(paths)
        self._method, self._thresholds = arm.method(), np.array([*arm.thresholds, np.inf])
        self._state = self._method.start((paths,))
        self._passed = np.zeros(paths, dtype=np.intp)  # thresholds, for each running path
        self._lengths = np.zeros((len(arm.thresholds), paths), dtype=np.int64)

    def advance(self, scores: Scores, drawn: Ints, elapsed: int) -> None:
        if not len(self.running):
            return
        if len(self.running) < len(drawn):
            scores = _of_paths(scores, np.searchsorted(drawn, self.running), len(drawn))
        evidence = self._method.evidence(scores)
        evidence = evidence.reshape(-1, len(self.running), *evidence.shape[1:])
        self._state, statistic = self._method.run(self._state, evidence)
        self._record(statistic, elapsed)
        self._keep(self._passed < len(self._lengths))

    def tally(self, elapsed: int) -> list[list[int]]:
        """A path cut short counts its batches so far, which makes the sum a lower bound."""
        tallies = []
        for lengths in self._lengths.tolist():
            seen = [length or elapsed for length in lengths]
            tallies.append([lengths.count(0), sum(seen), sum(x * x for x in seen)])
        return tallies

    def _record(self, statistic: Floats, elapsed: int) -> None:
        peak = statistic.max(axis=0)
        while len(over := np.flatnonzero(peak > self._thresholds[self._passed])):
            passed = self._passed[over]
            first = (statistic[:, over] > self._thresholds[passed]).argmax(axis=0)
            self._lengths[passed, self.running[over]] = elapsed + first + 1
            self._passed[over] += 1

    def _keep(self, paths: Mask) -> None:
        if not paths.all():
            self.running, self._passed = self.running[paths], self._passed[paths]
            self._state = tuple(part[paths] for part in self._state)
