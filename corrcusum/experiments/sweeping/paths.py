"""Running one task: following each detector along each path until it has shown what is wanted.

A detector never restarts here. So one path gives its run length at every threshold, as the first
row at which its statistic is above that one. A batch's statistic belongs to its last row.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.plugins.chance import seeding
from corrcusum.engine.registry.methods import build
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.seeds import digest, generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping.tasks import PILOT, Arm, Outcome, Task
from corrcusum.experiments.truth import draw_reference, given_to
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.methods.given import Given

_BLOCK_VALUES = 100_000  # random numbers drawn at a time
# Blocks grow with the time that has passed, so that little is drawn beyond the end of a path.
_FIRST_BLOCK = 2  # batches
_BLOCK_SHARE = 16
# A sound detector's times to a false alarm vary by about as much as their mean.
CLOCK_SPREAD = 0.4


class RunLengths(NamedTuple):
    """Some paths at one threshold. These are whole numbers, which add up alike in any order."""

    paths: int  # that had no alarm before the change
    cut: int  # of those, the ones that were cut short; each counts with its batches so far
    total: int  # of their run lengths
    squares: int
    rows: int  # the same two, with the lengths in rows and not in whole batches
    squared_rows: int

    @property
    def is_clock(self) -> bool:
        """Whether all the paths alarm at nearly the same time."""
        return not self.cut and self.paths * self.squares < (1 + CLOCK_SPREAD**2) * self.total**2

    def in_rows(self) -> "RunLengths":
        return self._replace(total=self.rows, squares=self.squared_rows)


def run_task(task: Task) -> Outcome:
    """Return, for each arm, its `RunLengths` at each threshold; or in a pilot, its peaks.

    If the task `lists_paths`, each of those ends with a list of the rows from the change to each
    path's alarm: 0 or less for one that came before the change, and None for one that never came.
    """
    course = task.course.only or task.course.stretches
    seed: tuple[object, ...] = task.seed, task.purpose, task.scenario, course, task.first_path
    if task.pool:
        seed += task.pool[1:]
    with seeding(task.plugins, digest(*seed)) as seed_again:
        source, observers = _set_up(task, seed)
        seed_again()
        return _follow(task, source, observers)


def _set_up(task: Task, seed: tuple[object, ...]) -> tuple[Source, list["_Observer"]]:
    scenario = task.scenario
    if task.is_paired:
        numbers = range(task.first_path, task.first_path + task.paths)
        source = Source.of_paired(scenario, [generator(*seed[:-1], "paired", k) for k in numbers])
    else:
        source = Source(scenario, generator(*seed), task.paths)
    observer_class = _Peaks if task.purpose == PILOT else _FirstPassages
    reference_rows = task.arms[0].settings.reference
    reference = None
    if task.before and reference_rows:
        origin = (
            Source(scenario, generator(*seed, "reference"), task.paths)
            if task.is_paired
            else source
        )
        reference = draw_reference(origin, task.before, reference_rows)
    observers: list[_Observer] = []
    for arm in task.arms:
        own_rng = generator(*seed, "detector")
        given = given_to(arm.settings, scenario, task.before, task.after, reference, own_rng)
        observers.append(observer_class(arm, task, given))
    return source, observers


def _follow(task: Task, source: Source, observers: list["_Observer"]) -> Outcome:
    scenario = task.scenario
    reads = task.arms[0].reads
    values_per_batch = scenario.n * scenario.p if task.has_rows else 1

    drawn = np.arange(task.paths)  # the paths that any arm still wants
    elapsed = 0
    for regime, end in _regimes_and_ends(task):
        while len(drawn) and elapsed < end:
            room = max(_BLOCK_VALUES // (values_per_batch * len(drawn)), 1)
            steps = min(_FIRST_BLOCK + elapsed // _BLOCK_SHARE, room, end - elapsed)
            scores = source.scores(regime, steps, [reads])[reads]
            wanted = np.zeros(task.paths, dtype=bool)
            for observer in observers:
                observer.advance(scores, drawn, elapsed)
                wanted[observer.running] = True
            source.keep(wanted[drawn])
            drawn = np.flatnonzero(wanted)
            elapsed += steps
    return [observer.outcome(elapsed) for observer in observers]


def _regimes_and_ends(task: Task) -> Iterator[tuple[Regime, int]]:
    """Yield each stretch's regime, with the number of batches that have passed at its end."""
    last = task.change_at - 1 + task.max_batches
    end = 0
    for stretch, regime in zip(task.course.stretches, task.regimes):
        end = last if stretch.batches is None else min(end + stretch.batches, last)
        yield regime, end


class _Observer(ABC):
    """One arm on every path of a task."""

    def __init__(self, arm: Arm, task: Task, given: Given) -> None:
        self.running: Ints = np.arange(task.paths)
        self._method = build(arm.settings, task.scenario.p, given)
        self._state = self._method.start((task.paths,))

    def advance(self, scores: Scores, drawn: Ints, elapsed: int) -> None:
        """Take the next batches of the paths that are `drawn`, of which it may want only some."""
        if not len(self.running):
            return
        if len(self.running) < len(drawn):
            scores = _of_paths(scores, np.searchsorted(drawn, self.running), len(drawn))
        evidence = self._method.evidence(scores)
        evidence = evidence.reshape(-1, len(self.running), *evidence.shape[1:])
        self._state, statistic = self._method.run(self._state, evidence)
        self._record(statistic, elapsed, len(statistic) // len(evidence))

    @abstractmethod
    def outcome(self, elapsed: int) -> list[Any]: ...

    @abstractmethod
    def _record(self, statistic: Floats, elapsed: int, per_batch: int) -> None:
        """Take a statistic with so many lines for each batch, after so many earlier batches."""


class _FirstPassages(_Observer):
    """Notes when each path first passes each threshold, and drops it once it has passed all."""

    def __init__(self, arm: Arm, task: Task, given: Given) -> None:
        super().__init__(arm, task, given)
        self._n = task.scenario.n
        self._lists_paths = task.lists_paths
        self._before_change = (task.change_at - 1) * self._n  # rows
        self._thresholds = np.array([*arm.thresholds, np.inf])
        self._passed = np.zeros(task.paths, dtype=np.intp)  # thresholds, for each running path
        self._alarms = np.zeros((len(arm.thresholds), task.paths), dtype=np.int64)  # rows, or 0

    def outcome(self, elapsed: int) -> list[Any]:
        tallies: list[list[Any]] = []
        for alarms in self._alarms:
            ends = np.where(alarms > 0, alarms, elapsed * self._n) - self._before_change
            rows = ends[ends > 0]
            batches = -(-rows // self._n)
            cut = int(np.count_nonzero(alarms == 0))
            tallies.append(list(RunLengths(len(rows), cut, *_sums(batches), *_sums(rows))))
            if self._lists_paths:
                tallies[-1].append(
                    [int(end) if alarm else None for end, alarm in zip(ends, alarms)]
                )
        return tallies

    def _record(self, statistic: Floats, elapsed: int, per_batch: int) -> None:
        peaks = np.fmax.reduce(statistic, axis=0)
        over = np.flatnonzero(peaks > self._thresholds[self._passed])
        if not len(over):
            return
        rows_per_line = self._n // per_batch
        while len(over):
            passed = self._passed[over]
            first = (statistic[:, over] > self._thresholds[passed]).argmax(axis=0)
            self._alarms[passed, self.running[over]] = (
                elapsed * self._n + (first + 1) * rows_per_line
            )
            self._passed[over] += 1
            over = over[peaks[over] > self._thresholds[passed + 1]]
        self._keep(self._passed < len(self._alarms))

    def _keep(self, paths: Mask) -> None:
        if not paths.all():
            self.running = self.running[paths]
            self._passed = self._passed[paths]
            self._state = tuple(part[paths] for part in self._state)


class _Peaks(_Observer):
    """Notes the highest that each path's statistic has been, by each of the arm's horizons."""

    def __init__(self, arm: Arm, task: Task, given: Given) -> None:
        super().__init__(arm, task, given)
        self._horizons = arm.horizons
        self._peaks = np.full((len(arm.horizons), task.paths), -np.inf)

    def outcome(self, elapsed: int) -> list[Any]:
        return self._peaks.tolist()

    def _record(self, statistic: Floats, elapsed: int, per_batch: int) -> None:
        for peaks, horizon in zip(self._peaks, self._horizons):
            if elapsed < horizon:
                within = statistic[: (horizon - elapsed) * per_batch]
                np.fmax(peaks, np.fmax.reduce(within, axis=0), out=peaks)


def _sums(lengths: Ints) -> tuple[int, int]:
    """Return the sum and the sum of squares, exactly."""
    can_overflow = len(lengths) * float(lengths.max(initial=0)) ** 2 >= 2.0**62
    exact = lengths.astype(object) if can_overflow else lengths
    return int(exact.sum()), int(exact @ exact)


def _of_paths(scores: Scores, paths: Ints, among: int) -> Scores:
    """Pick some paths from scores that run over time first, and then over `among` paths."""

    def pick(values: Any) -> Any:
        if values is None:
            return None
        each = values.shape[1:]
        return values.reshape(-1, among, *each).take(paths, axis=1).reshape(-1, *each)

    return Scores(**{name: pick(values) for name, values in vars(scores).items()})
