"""How long heavy work will take, said before it starts."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from corrcusum.core.durations import spoken
from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.experiments.simulation.correlation import Correlation, tuning_batches
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping.paths import run_task
from corrcusum.experiments.sweeping.tasks import Task
from corrcusum.paper.correlation.maximum import batches_per_block

_WORTH_SAYING = 20  # seconds
_LONGEST = 30 * 86_400
_WORTH_TIMING = 1e8  # in the tasks' units of cost
_TIMED_MODEL_BATCHES = 200
_TIMED_BATCHES = 4


def forecast_drawing(
    cases: Sequence[tuple[Correlation, Scenario]], workers: int, batches: int
) -> None:
    """Foresee tuning a covariance to each case's level, and drawing that many batches in all."""
    seconds_a_batch = cache(_seconds_a_batch)
    seconds = 0.0
    for correlation, scenario in cases:
        count = tuning_batches(correlation, scenario) + batches / len(cases)
        if count:
            seconds += count * seconds_a_batch(scenario)
    work = "this" if batches else "tuning the covariances"
    _say(work, seconds / min(workers, len(cases)), "use fewer batches, rows or columns")


def forecast_tasks(work: str, tasks: Sequence[Task], workers: int) -> None:
    """Foresee the tasks, from a few batches of the longest with each set of methods."""
    if sum(task.cost for task in tasks) < _WORTH_TIMING:
        return
    by_methods = defaultdict(list)
    for task in tasks:
        by_methods[tuple(arm.settings.method for arm in task.arms)].append(task)
    seconds = 0.0
    for alike in by_methods.values():
        longest = max(alike, key=lambda task: task.cost)
        seconds += _seconds_of(longest) * sum(task.cost for task in alike) / longest.cost
    _say(work, seconds / min(workers, len(tasks)), "lower the MFA or the paths, or add workers")


def _seconds_a_batch(scenario: Scenario) -> float:
    source = Source(scenario, generator("forecast"))
    steps = batches_per_block(scenario.n, scenario.p)
    return _timed(lambda: source.sample(Regime(), steps)) / steps


def _seconds_of(task: Task) -> float:
    steps = _TIMED_MODEL_BATCHES if task.scenario.is_model else _TIMED_BATCHES
    # With no threshold in reach, every path runs all the steps.
    arms = tuple(replace(arm, thresholds=(math.inf,)) for arm in task.arms)
    short = replace(task, arms=arms, max_batches=steps, change_at=1)
    return _timed(lambda: run_task(short)) / steps * task.expected_batches


def _timed(work: Callable[[], object]) -> float:
    work()  # the first call fills caches
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _say(work: str, seconds: float, advice: str) -> None:
    if seconds > _LONGEST:
        raise InputError(
            f"{work} would take about {spoken(seconds)}, and the limit is 30 days; {advice}"
        )
    if seconds > _WORTH_SAYING:
        to_one_digit = float(f"{seconds:.1g}")
        warn(f"{work} should take roughly {spoken(to_one_digit)}", CHOICE)
