"""Cutting paths into tasks of a few seconds.

The sizes depend on the config alone, and never on the number of workers. They decide which random
numbers a path gets, so a change to them would change the results of released configs.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from corrcusum.core import limits
from corrcusum.engine.registry.methods import class_of
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import UNIT_COLUMNS
from corrcusum.experiments.sweeping.paths import RunLengths
from corrcusum.experiments.sweeping.pools import Pools
from corrcusum.experiments.sweeping.tasks import MEASURING, Arm, Outcome, Task

_TYPICAL_DELAY = 50  # batches
_CUT_AFTER_MFAS = 100  # unless the config gives max_batches
_LEAST_MAX_BATCHES = 10_000
_MODEL_PATHS = 2500  # in a task: a step is a few NumPy calls, so it pays to take many at once
_TASK_COST = 5e6
_COST_WITH_REFERENCE = 50  # over the paper's test, since each path is then worked on alone
_FEWEST_PATHS = 8  # in a task on rows
_MOST_PATHS = 100
_MOST_CELLS = 2e7  # in the batches and states of a task's paths


class Request(NamedTuple):
    """Some paths that are wanted."""

    purpose: str
    scenario: Scenario
    course: Course
    paths: int
    mfa: float  # the longest that the arms are likely to have
    change_at: int | None = None  # None if there is no change
    horizon: int | None = None  # the length of every path, in a pilot


class Manner(NamedTuple):
    """What a config says of all its paths."""

    draws: int = 1
    max_batches: int | None = None
    max_delay: int | None = None
    is_paired: bool = False
    lists_paths: bool = False


@dataclass(frozen=True)
class Sample:
    """The tasks that one arm has on a request's paths, in a list for each random covariance.

    With a pool and one covariance, `by_part` has further tasks, for each part of the pool.
    """

    arm: Arm
    by_draw: list[list[Task]]
    by_part: list[list[Task]]

    @property
    def tasks(self) -> list[Task]:
        return [task for tasks in (*self.by_draw, *self.by_part) for task in tasks]

    def own_part(self, task: Task, outcomes: Mapping[Task, Outcome]) -> list[Any]:
        return outcomes[task][task.arms.index(self.arm)]

    def run_lengths(self, outcomes: Mapping[Task, Outcome]) -> list[list[RunLengths]]:
        """Return them for each threshold, and within that for each covariance."""
        return self._added(self.by_draw, outcomes)

    def run_lengths_of_parts(self, outcomes: Mapping[Task, Outcome]) -> list[list[RunLengths]]:
        return self._added(self.by_part, outcomes)

    def _added(
        self, groups: list[list[Task]], outcomes: Mapping[Task, Outcome]
    ) -> list[list[RunLengths]]:
        by_threshold: list[list[RunLengths]] = [[] for _ in self.arm.thresholds]
        for tasks in groups:
            parts = [self.own_part(task, outcomes) for task in tasks]
            for sums, tallies in zip(by_threshold, zip(*parts)):
                sums.append(added(tallies))
        return by_threshold


def added(tallies: Iterable[Sequence[int]]) -> RunLengths:
    return RunLengths(*(sum(counts) for _, counts in zip(RunLengths._fields, zip(*tallies))))


class TaskCutter:
    """Makes the tasks of one experiment."""

    def __init__(
        self, regimes: Regimes, manner: Manner | None = None, pools: Pools | None = None
    ) -> None:
        self._regimes = regimes
        self._manner = manner or Manner()
        self._pools = pools
        self._made: set[Task] = set()

    def teams(self, arms: Iterable[Arm]) -> list[tuple[Arm, ...]]:
        """Group the distinct arms that share their paths."""
        is_each_alone = self._pools or self._manner.is_paired
        by_team = defaultdict(list)
        for arm in dict.fromkeys(arms):
            by_team[arm if is_each_alone else arm.team].append(arm)
        return [tuple(team) for team in by_team.values()]

    def samples(self, request: Request, team: tuple[Arm, ...]) -> dict[Arm, Sample]:
        """Share the paths among the covariances, and cut each share into tasks."""
        correlations = [*request.course.correlations, *team[0].truth.correlations]
        is_random = any(each.is_random for each in correlations) and not request.scenario.is_model
        draws = min(self._manner.draws, request.paths) if is_random else 1
        shares = enumerate(_shares(request.paths, draws))
        by_draw = [self._tasks(request, team, paths, draw) for draw, paths in shares]
        by_part = []
        if self._pools and draws == 1 and request.purpose == MEASURING:
            parts = self._pools.parts_for(request.paths)
            shares = enumerate(_shares(request.paths, parts))
            by_part = [
                self._tasks(request, team, paths, 0, (part, parts)) for part, paths in shares
            ]
        return {arm: Sample(arm, by_draw, by_part) for arm in team}

    def _tasks(
        self,
        request: Request,
        team: tuple[Arm, ...],
        paths: range,
        draw: int,
        part: tuple[int, int] = (0, 1),
    ) -> list[Task]:
        scenario = request.scenario
        manner = self._manner
        max_batches = request.horizon or manner.max_batches or _default_max_batches(request.mfa)
        if request.change_at is not None:
            max_batches = min(max_batches, manner.max_delay or max_batches)
        length = min(request.mfa if request.change_at is None else _TYPICAL_DELAY, max_batches)
        change_at = request.change_at or 1
        length += change_at - 1
        has_rows = not (scenario.is_model or self._pools)
        path_cost = _cost_of_path(scenario, team, length) if has_rows else length
        size = _paths_in_a_task(scenario, team, path_cost) if has_rows else _MODEL_PATHS
        limits.check(
            len(self._made) + request.paths / size, limits.SWEEP_TASKS, "tasks in the sweep"
        )

        course = request.course.of_draw(draw)
        regimes = [self._regimes.of(each, scenario) for each in course.correlations]
        if self._pools:
            wanted = [(each, scenario, team[0].reads) for each in course.correlations]
            regimes = [self._pools.filled(*pair, *part) for pair in zip(regimes, wanted)]
        before, after = self._regimes.of_truth(team[0].truth, scenario, draw)
        tasks = [
            Task(
                purpose=request.purpose,
                scenario=scenario,
                course=course,
                change_at=change_at,
                arms=team,
                max_batches=max_batches,
                seed=self._regimes.seed,
                draw=draw,
                first_path=first,
                paths=min(size, paths.stop - first),
                pool=(self._pools.size, *part) if self._pools else None,
                is_paired=manner.is_paired,
                lists_paths=manner.lists_paths and request.purpose == MEASURING and part[1] == 1,
                regimes=tuple(regimes),
                before=before,
                after=after,
                mfa=request.mfa,
                has_change=request.change_at is not None,
                cost=path_cost * min(size, paths.stop - first),
            )
            for first in paths[::size]
        ]
        self._made.update(tasks)
        return tasks


def _shares(paths: int, count: int) -> list[range]:
    return [range(paths * k // count, paths * (k + 1) // count) for k in range(count)]


def _default_max_batches(mfa: float) -> int:
    return max(math.ceil(_CUT_AFTER_MFAS * mfa), _LEAST_MAX_BATCHES)


def _cost_of_path(scenario: Scenario, team: tuple[Arm, ...], batches: float) -> float:
    batch_cost = scenario.p * max(scenario.n, scenario.p / 10)  # to draw it, or to correlate it
    slowest = max(class_of(arm.settings).relative_cost for arm in team)
    reference = team[0].settings.reference
    if reference:
        batches += reference / scenario.n
        slowest = max(slowest, _COST_WITH_REFERENCE)
    return batches * batch_cost * slowest


def _paths_in_a_task(scenario: Scenario, team: tuple[Arm, ...], path_cost: float) -> int:
    keeps_matrices = team[0].reads == UNIT_COLUMNS
    reference = team[0].settings.reference
    rows = scenario.p if keeps_matrices else scenario.n
    if reference:  # from which a method may keep a matrix too
        rows += reference + scenario.p
    in_memory = _MOST_CELLS / scenario.p / rows
    in_time = max(_TASK_COST / path_cost, _FEWEST_PATHS)
    return max(int(min(in_time, _MOST_PATHS, in_memory)), 1)
