"""From a sweep's config to its curves: their covariances, their thresholds and their paths."""

import math
from typing import NamedTuple

import numpy as np

from corrcusum.core import limits
from corrcusum.core.plugins.chance import seeding
from corrcusum.core.workers import Workers
from corrcusum.engine.registry.methods import (
    build,
    class_of,
)
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.contender import Contender
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import digest, generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping.case import Case
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.cutting import Request, Sample, TaskCutter, teams
from corrcusum.experiments.sweeping.tasks import MEASURING, Arm
from corrcusum.experiments.sweeping.thresholds import Need, simulate_thresholds
from corrcusum.paper.settings import SIMULATED, Settings
from corrcusum.paper.theory.law import VLaw

_MEAN_BATCHES = 20_000  # from which the mean of V is measured
_GUESSED_MFA = 1000  # of a threshold that was given for a method with no formula
_HIGHEST_EXPONENT = 50


class Curve(NamedTuple):
    """One detector on one case: a point for each threshold."""

    case: Case
    contender: Contender
    unchanged: Sample  # the paths that measure its MFA
    changed: Sample  # and those that measure its delay

    @property
    def arm(self) -> Arm:
        return self.changed.arm


def find_regimes(config: SweepConfig, workers: Workers) -> Regimes:
    wanted = [
        (correlation.of_draw(draw), case.scenario)
        for case in config.cases
        for correlation in case.correlations
        for draw in range(config.draws if case.is_random else 1)
    ]
    return Regimes(wanted, config.seed, workers)


def plan(config: SweepConfig, regimes: Regimes, runner: TaskRunner) -> list[Curve]:
    cutter = TaskCutter(regimes, config.draws, config.max_batches)
    contenders = _contenders(config, regimes, runner.workers)
    needs = {
        (case, contender): Need(
            contender.settings,
            case.scenario,
            case.before,
            case.truth_for(contender.settings),
            config.mfas(case.scenario),
            by_rows=config.mfa_unit == "rows",
        )
        for case, own in contenders.items()
        for contender in own
    }
    thresholds = _thresholds(config, list(needs.values()), cutter, runner)

    curves = []
    for case, own in contenders.items():
        own_needs = [needs[case, contender] for contender in own]
        arms = [Arm(need.settings, need.truth, thresholds[need]) for need in own_needs]
        unchanged: dict[Arm, Sample] = {}
        changed: dict[Arm, Sample] = {}
        for team in teams(arms):
            mfa = _longest_mfa(config, case.scenario, team)
            null_paths = config.null_paths or config.paths
            steady = Request(MEASURING, case.scenario, Course.steady(case.before), null_paths, mfa)
            changing = Request(
                MEASURING, case.scenario, case.course, config.paths, mfa, case.change_at
            )
            unchanged |= cutter.samples(steady, team)
            changed |= cutter.samples(changing, team)
        curves += [Curve(case, each, unchanged[arm], changed[arm]) for each, arm in zip(own, arms)]
    return curves


def _thresholds(
    config: SweepConfig, needs: list[Need], cutter: TaskCutter, runner: TaskRunner
) -> dict[Need, tuple[float, ...]]:
    if config.threshold is not None:
        return dict.fromkeys(needs, tuple(sorted(set(config.threshold))))
    jobs = {
        need: (need.settings, need.scenario.p, need.mfas)
        for need in needs
        if need.settings.threshold_rule != SIMULATED
    }
    solved = runner.workers.results(_by_formula, jobs.values(), "thresholds")
    others = [need for need in needs if need not in jobs]
    simulated = simulate_thresholds(others, config.null_paths or config.paths, cutter, runner)
    return simulated | {need: solved[job] for need, job in jobs.items()}


def _by_formula(settings: Settings, p: int, mfas: tuple[float, ...]) -> tuple[float, ...]:
    method = build(settings, p)
    return tuple(method.threshold_for(mfa) for mfa in mfas)


def _longest_mfa(config: SweepConfig, scenario: Scenario, team: tuple[Arm, ...]) -> float:
    """Foresee how long the paths with no change will be."""
    if config.threshold is None and config.threshold_rule != "paper":
        return config.mfas(scenario)[-1]
    return min(max(_mfa_at_top(arm, scenario.p) for arm in team), limits.MFA)


def _mfa_at_top(arm: Arm, p: int) -> float:
    if not class_of(arm.settings).has_formula:
        return _GUESSED_MFA
    method = build(arm.settings, p)
    top = arm.thresholds[-1]
    # For a likelihood ratio with no exact value, the MFA is a little over exp(threshold).
    return method.run_length(top, arm.settings.j0) or 2 * math.exp(min(top, _HIGHEST_EXPONENT))


def _contenders(
    config: SweepConfig, regimes: Regimes, workers: Workers
) -> dict[Case, list[Contender]]:
    """Return each case's detectors, with any means of V that they were not given filled in."""
    cases = config.cases
    by_scenario = {
        scenario: config.contenders(scenario) for scenario in {case.scenario for case in cases}
    }
    means = _MeansOfV(regimes, config.draws, workers)
    return {case: [means.fill(each, case) for each in by_scenario[case.scenario]] for case in cases}


class _MeansOfV:
    """Measures the means of V that the non-parametric test takes, each only once."""

    def __init__(self, regimes: Regimes, draws: int, workers: Workers) -> None:
        self._regimes = regimes
        self._draws = draws
        self._workers = workers
        self._known: dict[tuple[Correlation, Scenario], float] = {}

    def fill(self, contender: Contender, case: Case) -> Contender:
        settings = contender.settings
        if "m0" not in class_of(settings).parameters or (settings.m0 and settings.m1):
            return contender
        lasting = case.change.correlations[-1]
        m0 = settings.m0 or self._mean(case.before, case.scenario)
        m1 = settings.m1 or self._mean(lasting, case.scenario)
        return contender.with_means(m0, m1)

    def _mean(self, correlation: Correlation, scenario: Scenario) -> float:
        """Of a random covariance, it is the mean over the draws."""
        if scenario.is_model:
            return VLaw(scenario.n, scenario.p, correlation.j or 1).mean()
        if (correlation, scenario) not in self._known:
            draws = self._draws if correlation.is_random else 1
            batches = math.ceil(_MEAN_BATCHES / draws)
            jobs = []
            for draw in range(draws):
                regime = self._regimes.of(correlation.of_draw(draw), scenario)
                jobs.append((scenario, regime, self._regimes.seed + draw, batches))
            means = self._workers.results(_mean_of_v, jobs, "means of V").values()
            self._known[correlation, scenario] = float(np.mean(list(means)))
        return self._known[correlation, scenario]


def _mean_of_v(scenario: Scenario, regime: Regime, seed: int, batches: int) -> float:
    description = seed, "mean", scenario
    with seeding([scenario.plugin] if scenario.plugin else [], digest(*description)):
        v, _ = Source(scenario, generator(*description)).sample(regime, batches)
    return float(v.mean())
