"""Cutting paths into tasks of a few seconds.

The sizes depend on the config alone, and never on the number of workers. They decide which random
numbers a path gets, so a change to them would change the results of released configs.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from corrcusum.core import limits
from corrcusum.engine.registry.methods import class_of
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.source import UNIT_COLUMNS
from corrcusum.experiments.sweeping.paths import RunLengths
from corrcusum.experiments.sweeping.tasks import Arm, Outcome, Task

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


@dataclass(frozen=True)
class Sample:
    """The tasks that one arm has on a request's paths, in a list for each random covariance."""

    arm: Arm
    by_draw: list[list[Task]]

    @property
    def tasks(self) -> list[Task]:
        return [task for tasks in self.by_draw for task in tasks]

    def own_part(self, task: Task, outcomes: Mapping[Task, Outcome]) -> list[Any]:
        return outcomes[task][task.arms.index(self.arm)]

    def run_lengths(self, outcomes: Mapping[Task, Outcome]) -> list[list[RunLengths]]:
        """Return them for each threshold, and within that for each covariance."""
        by_threshold: list[list[RunLengths]] = [[] for _ in self.arm.thresholds]
        for tasks in self.by_draw:
            parts = [self.own_part(task, outcomes) for task in tasks]
            for draws, tallies in zip(by_threshold, zip(*parts)):
                draws.append(added(tallies))
        return by_threshold


def added(tallies: Iterable[Iterable[int]]) -> RunLengths:
    return RunLengths(*(sum(counts) for counts in zip(*tallies)))


def teams(arms: Iterable[Arm]) -> list[tuple[Arm, ...]]:
    """Group the distinct arms that can share their paths."""
    by_team = defaultdict(list)
    for arm in dict.fromkeys(arms):
        by_team[arm.team].append(arm)
    return [tuple(team) for team in by_team.values()]


class TaskCutter:
    """Makes the tasks of one experiment."""

    def __init__(self, regimes: Regimes, draws: int = 1, max_batches: int | None = None) -> None:
        self._regimes = regimes
        self._draws = draws
        self._max_batches = max_batches
        self._made: set[Task] = set()

    def samples(self, request: Request, team: tuple[Arm, ...]) -> dict[Arm, Sample]:
        """Share the paths among the covariances, and cut each share into tasks."""
        scenario = request.scenario
        max_batches = request.horizon or self._max_batches or _default_max_batches(request.mfa)
        length = min(request.mfa if request.change_at is None else _TYPICAL_DELAY, max_batches)
        change_at = request.change_at or 1
        length += change_at - 1
        path_cost = _cost_of_path(scenario, team, length)
        size = _paths_in_a_task(scenario, team, path_cost)
        count = len(self._made) + request.paths / size
        limits.check(count, limits.SWEEP_TASKS, "tasks in the sweep")

        truth = max((arm.truth for arm in team), key=lambda truth: len(truth.correlations))
        correlations = [*request.course.correlations, *truth.correlations]
        is_random = any(each.is_random for each in correlations) and not scenario.is_model
        draws = min(self._draws, request.paths) if is_random else 1
        by_draw = []
        for draw in range(draws):
            course = request.course.of_draw(draw)
            regimes = tuple(self._regimes.of(each, scenario) for each in course.correlations)
            before, after = self._regimes.of_truth(truth, scenario, draw)
            start = request.paths * draw // draws
            stop = request.paths * (draw + 1) // draws
            tasks = []
            for first in range(start, stop, size):
                paths = min(size, stop - first)
                task = Task(
                    purpose=request.purpose,
                    scenario=scenario,
                    course=course,
                    change_at=change_at,
                    arms=team,
                    max_batches=max_batches,
                    seed=self._regimes.seed,
                    draw=draw,
                    first_path=first,
                    paths=paths,
                    regimes=regimes,
                    before=before,
                    after=after,
                    expected_batches=length,
                    cost=float(round(path_cost * paths)),
                )
                tasks.append(task)
            self._made.update(tasks)
            by_draw.append(tasks)
        return {arm: Sample(arm, by_draw) for arm in team}


def _default_max_batches(mfa: float) -> int:
    return max(math.ceil(_CUT_AFTER_MFAS * mfa), _LEAST_MAX_BATCHES)


def _cost_of_path(scenario: Scenario, team: tuple[Arm, ...], batches: float) -> float:
    if scenario.is_model:
        return batches
    batch_cost = scenario.p * max(scenario.n, scenario.p / 10)  # to draw it, or to correlate it
    slowest = max(class_of(arm.settings).relative_cost for arm in team)
    reference = team[0].settings.reference
    if reference:
        batches += reference / scenario.n
        slowest = max(slowest, _COST_WITH_REFERENCE)
    return batches * batch_cost * slowest


def _paths_in_a_task(scenario: Scenario, team: tuple[Arm, ...], path_cost: float) -> int:
    if scenario.is_model:
        return _MODEL_PATHS
    keeps_matrices = team[0].reads == UNIT_COLUMNS
    reference = team[0].settings.reference
    rows = scenario.p if keeps_matrices else scenario.n
    if reference:  # from which a method may keep a matrix too
        rows += reference + scenario.p
    in_memory = _MOST_CELLS / scenario.p / rows
    in_time = max(_TASK_COST / path_cost, _FEWEST_PATHS)
    return max(int(min(in_time, _MOST_PATHS, in_memory)), 1)
