"""How long heavy work will take, said before it starts. `sweeping/outlook.py` is for paths."""

import time
from collections.abc import Sequence
from functools import cache

from corrcusum.core.durations import spoken
from corrcusum.core.errors import InputError
from corrcusum.core.notes import CHOICE, warn
from corrcusum.experiments.simulation.correlation import Correlation, tuning_batches
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.paper.correlation.maximum import batches_per_block

WORTH_SAYING = 20  # seconds
_LONGEST = 30 * 86_400

Cases = Sequence[tuple[Correlation, Scenario]]


def forecast_drawing(cases: Cases, to_tune: Cases, workers: int, batches: int) -> None:
    """Foresee tuning some covariances to their levels, and drawing that many batches of all."""
    tuning = [(scenario, tuning_batches(each, scenario)) for each, scenario in to_tune]
    drawing = [(scenario, batches / len(cases)) for _, scenario in cases if batches]
    work = "this" if batches else "tuning the covariances"
    _foresee(work, [*tuning, *drawing], min(workers, len(cases)))


def forecast_pools(counts: Sequence[tuple[Scenario, int]], workers: int) -> None:
    _foresee("drawing the pools", counts, workers)


def say(work: str, seconds: float) -> bool:
    """Tell the user, if it is long enough to be worth that."""
    if seconds > WORTH_SAYING:
        warn(f"{work} should take roughly {spoken(seconds)}", CHOICE)
    return seconds > WORTH_SAYING


def refuse_endless(work: str, seconds: float, advice: str) -> None:
    if seconds > _LONGEST:
        raise InputError(
            f"{work} would take about {spoken(seconds)}, and the limit is 30 days; {advice}"
        )


def _foresee(work: str, counts: Sequence[tuple[Scenario, float]], workers: int) -> None:
    seconds_a_batch = cache(_seconds_a_batch)
    seconds = sum(count * seconds_a_batch(scenario) for scenario, count in counts) / workers
    refuse_endless(work, seconds, "use fewer batches, rows or columns")
    say(work, seconds)


def _seconds_a_batch(scenario: Scenario) -> float:
    source = Source(scenario, generator("forecast"))
    steps = batches_per_block(scenario.n, scenario.p)
    source.sample(Regime(), steps)  # which fills caches
    began = time.perf_counter()
    source.sample(Regime(), steps)
    return (time.perf_counter() - began) / steps
