"""Pools: batches that are drawn once for each correlation, whose scores the paths then resample.

A pool has an error of its own, which no number of paths reduces. To measure it, further paths each
resample only one of its independent parts, and those parts' means are compared.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.workers import Workers
from corrcusum.engine.registry.methods import class_of
from corrcusum.experiments.forecast import forecast_pools
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping.case import Case
from corrcusum.paper.methods.base import Reads
from corrcusum.paper.settings import Settings

_BATCHES_IN_A_JOB = 25_000
_MOST_PARTS = 40
_LEAST_PART = 250  # batches
_FEWEST_PATHS_ON_A_PART = 4

Wanted = tuple[Correlation, Scenario, int]  # with the order of V


def check_pool(case: Case, detectors: Iterable[Settings]) -> None:
    """Refuse a pool where more than a batch's V matters, or where batches are not independent."""
    scenario = case.scenario
    if scenario.is_model:
        raise InputError("pool is for source: vectors; the model law needs none")
    if scenario.ar or scenario.plugin or any(each.is_recording for each in case.correlations):
        raise InputError(f"pool needs independent batches, which {case.data} need not have")
    for settings in detectors:
        if class_of(settings).reads != Reads.U or settings.reference:
            why = "has a reference" if settings.reference else "reads more of a batch than its V"
            raise InputError(f"pool cannot go with the {settings.method} method, which {why}")


class Pools:
    """Draws all that are `wanted` at once. Random covariances share a pool's `size` among them."""

    def __init__(
        self,
        size: int,
        wanted: Iterable[Wanted],
        regimes: Regimes,
        draws: int,
        workers: Workers,
        kept: Kept,
    ) -> None:
        self.size = size
        jobs = {}
        for correlation, scenario, order in dict.fromkeys(wanted):
            batches = -(-size // draws) if correlation.is_random else size
            about = (
                regimes.of(correlation, scenario),
                scenario,
                order,
                regimes.seed,
                repr(correlation),
            )
            firsts = range(0, batches, _BATCHES_IN_A_JOB)
            jobs[correlation, scenario, order] = [
                (*about, first, min(_BATCHES_IN_A_JOB, batches - first)) for first in firsts
            ]
        drawn = kept.results(
            workers,
            _scores,
            [job for own in jobs.values() for job in own],
            "pools",
            lambda left: forecast_pools([(job[1], job[-1]) for job in left], workers.count),
        )
        self._pools = {key: np.hstack([drawn[job] for job in own]) for key, own in jobs.items()}

    def parts_for(self, paths: int) -> int:
        """Return into how many parts a pool is cut, to measure its error with so many paths."""
        return max(min(_MOST_PARTS, self.size // _LEAST_PART, paths // _FEWEST_PATHS_ON_A_PART), 2)

    def filled(self, regime: Regime, wanted: Wanted, part: int = 0, parts: int = 1) -> Regime:
        """Return the regime with its pool, or with one part of that."""
        return replace(regime, pool=np.array_split(self._pools[wanted], parts, axis=1)[part])


def _scores(
    regime: Regime, scenario: Scenario, order: int, seed: int, name: str, first: int, batches: int
) -> Floats:
    source = Source(scenario, generator(seed, "pool", scenario, name, first))
    scored = (source.scores(regime, steps, [order])[order] for steps in source.blocks(batches))
    return np.hstack([np.array([scores.u, scores.v]) for scores in scored])
