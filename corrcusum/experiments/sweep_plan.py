"""From a sweep's config to its grid of points, and from those to seeded tasks."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from corrcusum.core import limits
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import Contender, SweepConfig
from corrcusum.experiments.forecast import forecast_drawing
from corrcusum.experiments.paths import Arm, Task
from corrcusum.experiments.simulation.correlation import Correlation, realise
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Regime, Scenario, Source
from corrcusum.paper.methods import method_class
from corrcusum.paper.settings import Settings
from corrcusum.paper.theory.law import VLaw

_MEAN_BATCHES = 20_000
_TYPICAL_DELAY = 50


class Line(NamedTuple):
    """One detector against one change: a point for each threshold."""

    scenario: Scenario
    change: Correlation
    contender: Contender
    arm: Arm
    null_tasks: list[Task]
    change_tasks: list[Task]


def plan(config: SweepConfig, workers: Workers) -> tuple[list[Line], dict[Task, float]]:
    """The lines, and each distinct task with its rough cost."""
    cases = [(change, scenario) for scenario in config.scenarios for change in config.changes]
    forecast_drawing("tuning the covariances", cases, workers.count)
    regimes = workers.results(realise, [(*case, config.seed) for case in cases], "covariances")
    entries = {}
    for change, scenario in cases:
        regime = regimes[change, scenario, config.seed]
        entries[change, scenario] = [
            one._replace(settings=_with_means(one.settings, scenario, regime, config.seed))
            for one in config.contenders(scenario)
        ]
    targets = tuple(sorted(set(config.threshold or config.mfa))), config.threshold is None
    jobs = [(one.settings, case[1].p, *targets) for case, group in entries.items() for one in group]
    arms = workers.results(_design_arm, jobs, "thresholds")

    lines: list[Line] = []
    costs: dict[Task, float] = {}
    for (change, scenario), contenders in entries.items():
        own = [arms[one.settings, scenario.p, *targets] for one in contenders]
        teams = defaultdict(list)
        for arm in dict.fromkeys(own):
            teams[arm.order].append(arm)
        regime = regimes[change, scenario, config.seed]
        tasks = {
            order: [
                _cut(config, scenario, Correlation(), Regime(), tuple(team), True, costs),
                _cut(config, scenario, change, regime, tuple(team), False, costs),
            ]
            for order, team in teams.items()
        }
        lines += [
            Line(scenario, change, one, arm, *tasks[arm.order]) for one, arm in zip(contenders, own)
        ]
    return lines, costs


def _with_means(settings: Settings, scenario: Scenario, regime: Regime, seed: int) -> Settings:
    """Fill in m0 and m1, where a method takes them and they are not given, from the source."""
    if "m0" not in method_class(settings.method).parameters:
        return settings
    m0 = settings.m0 or _mean_of_v(scenario, Regime(), seed)
    return replace(settings, m0=m0, m1=settings.m1 or _mean_of_v(scenario, regime, seed))


@lru_cache(maxsize=64)  # every change in a grid asks for the same mean with no change
def _mean_of_v(scenario: Scenario, regime: Regime, seed: int) -> float:
    if scenario.source == "model":
        return VLaw(scenario.n, scenario.p, regime.j or 1).mean()
    source = Source(scenario, generator(seed, "mean", scenario))
    return float(source.sample(regime, _MEAN_BATCHES)[0].mean())


def _design_arm(settings: Settings, p: int, targets: tuple[float, ...], are_mfas: bool) -> Arm:
    if are_mfas:
        targets = tuple(map(method_class(settings.method)(settings, p).threshold_for, targets))
    return Arm(settings, p, targets)


def _longest_mfa(config: SweepConfig, arms: tuple[Arm, ...]) -> float:
    if config.threshold is None and config.threshold_rule == "exact":
        return max(config.mfa)
    tops = [(arm.method(), arm.thresholds[-1]) for arm in arms]
    longest = max(m.run_length(top, 1) or 2 * math.exp(min(top, 50)) for m, top in tops)
    return min(longest, limits.MFA)


def _cut(
    config: SweepConfig,
    scenario: Scenario,
    correlation: Correlation,
    regime: Regime,
    arms: tuple[Arm, ...],
    null: bool,
    costs: dict[Task, float],
) -> list[Task]:
    """Cut the paths into tasks of a few seconds, and add those to `costs`.

    The sizes depend on the config alone, and never on the number of workers.
    """
    mfa = _longest_mfa(config, arms)
    paths = (config.null_paths or config.paths) if null else config.paths
    max_batches = config.max_batches or max(math.ceil(100 * mfa), 10_000)
    cost = length = min(mfa if null else _TYPICAL_DELAY, max_batches)
    if scenario.source == "model":
        size = 2500  # a step is a few NumPy calls, so it pays to take many paths at once
    else:
        cost *= scenario.p * max(scenario.n, scenario.p / 10)
        in_memory = 2e7 / scenario.p / (scenario.p if arms[0].order == 0 else scenario.n)
        size = max(int(min(max(5e6 / cost, 8), 100, in_memory)), 1)
    limits.check(len(costs) + paths / size, limits.SWEEP_TASKS, "tasks in the sweep")
    shared = scenario, correlation, arms, max_batches, config.seed
    tasks = [Task(*shared, i, min(size, paths - i), regime, length) for i in range(0, paths, size)]
    costs.update({task: float(round(cost * task.paths)) for task in tasks})
    return tasks
