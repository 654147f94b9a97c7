"""How long heavy work will take, said before it starts."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from corrcusum.core.durations import spoken
from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.experiments.paths import Task, run_task
from corrcusum.experiments.simulation.correlation import Correlation, tuning_batches
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Regime, Scenario, Source

_WORTH_SAYING = 20  # seconds
_LONGEST = 30 * 86_400


def forecast_drawing(
    work: str, cases: Iterable[tuple[Correlation, Scenario]], workers: int, batches: int = 0
) -> None:
    """For tuning a covariance to each case's level, and then drawing that many batches in all."""
    seconds, each = 0.0, {}
    distinct = list(dict.fromkeys(cases))
    for correlation, scenario in distinct:
        if count := tuning_batches(correlation, scenario) + batches / len(distinct):
            if scenario not in each:
                source = Source(scenario, generator("forecast"))
                steps = next(source.blocks(10**9))
                each[scenario] = _timed(lambda: source.sample(Regime(), steps)) / steps  # noqa: B023
            seconds += count * each[scenario]
    _say(work, seconds / min(workers, len(distinct) or 1), "use fewer batches, rows or columns")


def forecast_tasks(costs: Mapping[Task, float], workers: int) -> None:
    """From a few batches of the longest task. `costs` are in any unit."""
    if sum(costs.values()) < 1e8:
        return
    task = max(costs, key=lambda task: costs[task])
    steps = 200 if task.scenario.source == "model" else 4
    # With no threshold in reach, every path runs all the steps.
    arms = tuple(replace(arm, thresholds=(1e300,)) for arm in task.arms)
    batch = _timed(lambda: run_task(replace(task, arms=arms, max_batches=steps))) / steps
    seconds = batch * task.expected_batches * sum(costs.values()) / costs[task]
    _say(
        "the sweep",
        seconds / min(workers, len(costs)),
        "lower the MFA or the paths, or add workers",
    )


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
        warn(f"{work} should take roughly {spoken(float(f'{seconds:.1g}'))}", CHOICE)
