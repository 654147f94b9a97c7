"""From a sweep's config to its curves: their covariances, their thresholds and their paths."""

import math
from collections.abc import Mapping
from itertools import chain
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
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.covariance import Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import digest, generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.experiments.sweeping.case import Case
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.cutting import Manner, Request, Sample, TaskCutter
from corrcusum.experiments.sweeping.pools import Pools
from corrcusum.experiments.sweeping.tasks import MEASURING, Arm
from corrcusum.experiments.sweeping.thresholds import Choice, Need, simulate_thresholds
from corrcusum.paper.settings import SIMULATED, Settings
from corrcusum.paper.theory.law import VLaw

SWEEP = "the sweep"  # the name of its last stage, which measures
_MEAN_BATCHES = 20_000  # from which the mean of V is measured
_GUESSED_MFA = 1000  # of a threshold that was given for a method with no formula
_HIGHEST_EXPONENT = 50


class Curve(NamedTuple):
    """One detector on one case: a point for each threshold."""

    case: Case
    contender: Contender
    choices: tuple[Choice, ...]
    unchanged: Sample  # the paths that measure its MFA
    changed: Sample  # and those that measure its delay

    @property
    def arm(self) -> Arm:
        return self.changed.arm

    def place(self, threshold: float) -> int:
        """Return where its samples have their run lengths for that threshold."""
        return self.arm.thresholds.index(threshold)


def find_regimes(config: SweepConfig, workers: Workers, kept: Kept) -> Regimes:
    wanted = [
        (correlation, case.scenario)
        for case in config.cases
        for correlation in _drawn(config, case)
    ]
    return Regimes(wanted, config.seed, workers, kept=kept)


def plan(config: SweepConfig, regimes: Regimes, runner: TaskRunner) -> list[Curve]:
    contenders = _contenders(config, regimes, runner)
    manner = Manner(
        config.draws, config.max_batches, config.max_delay, config.paired, config.save_paths
    )
    cutter = TaskCutter(regimes, manner, _pools(config, contenders, regimes, runner))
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

    def curves(choices: Mapping[Need, tuple[Choice, ...]]) -> list[Curve]:
        by_case = (
            _curves(config, case, {each: needs[case, each] for each in own}, choices, cutter)
            for case, own in contenders.items()
        )
        return list(chain.from_iterable(by_case))

    choices = _known_thresholds(config, list(needs.values()), runner)
    unknown = [need for need in dict.fromkeys(needs.values()) if need not in choices]
    if unknown:
        stand_ins = dict.fromkeys(unknown, (Choice(math.inf),))
        runner.expect(SWEEP, samples_of(curves(choices | stand_ins)))
        paths = config.threshold_paths or config.null_paths or config.paths
        choices |= simulate_thresholds(unknown, paths, cutter, runner)
    return curves(choices)


def samples_of(curves: list[Curve]) -> list[Sample]:
    return [sample for curve in curves for sample in (curve.unchanged, curve.changed)]


def _drawn(config: SweepConfig, case: Case) -> list[Correlation]:
    draws = config.draws if case.is_random else 1
    return [each.of_draw(draw) for each in case.correlations for draw in range(draws)]


def _pools(
    config: SweepConfig,
    contenders: Mapping[Case, list[Contender]],
    regimes: Regimes,
    runner: TaskRunner,
) -> Pools | None:
    if config.pool is None:
        return None
    wanted = [
        (correlation, case.scenario, contender.settings.order)
        for case, own in contenders.items()
        for correlation in _drawn(config, case)
        for contender in own
    ]
    return Pools(config.pool, wanted, regimes, config.draws, runner.workers, runner.kept)


def _curves(
    config: SweepConfig,
    case: Case,
    needs: Mapping[Contender, Need],
    choices: Mapping[Need, tuple[Choice, ...]],
    cutter: TaskCutter,
) -> list[Curve]:
    """Cut the paths of one case."""
    arms = {}
    for contender, need in needs.items():
        wanted = {each for choice in choices[need] for each in choice[:2] if each is not None}
        arms[contender] = Arm(need.settings, need.truth, tuple(sorted(wanted)))
    unchanged: dict[Arm, Sample] = {}
    changed: dict[Arm, Sample] = {}
    for team in cutter.teams(arms.values()):
        mfa = _longest_mfa(config, case.scenario, team)
        null_paths = config.null_paths or config.paths
        steady = Request(MEASURING, case.scenario, Course.steady(case.before), null_paths, mfa)
        changing = Request(MEASURING, case.scenario, case.course, config.paths, mfa, case.change_at)
        unchanged |= cutter.samples(steady, team)
        changed |= cutter.samples(changing, team)
    return [
        Curve(case, each, choices[needs[each]], unchanged[arm], changed[arm])
        for each, arm in arms.items()
    ]


def _known_thresholds(
    config: SweepConfig, needs: list[Need], runner: TaskRunner
) -> dict[Need, tuple[Choice, ...]]:
    """Return those that are given, or that have a formula."""
    if config.threshold is not None:
        return dict.fromkeys(needs, tuple(map(Choice, sorted(set(config.threshold)))))
    jobs = {
        need: (need.settings, need.scenario.p, need.mfas)
        for need in needs
        if need.settings.threshold_rule != SIMULATED
    }
    solved = runner.kept.results(runner.workers, _by_formula, jobs.values(), "thresholds")
    return {need: tuple(map(Choice, solved[job])) for need, job in jobs.items()}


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
    config: SweepConfig, regimes: Regimes, runner: TaskRunner
) -> dict[Case, list[Contender]]:
    """Return each case's detectors, with any means of V that they were not given filled in."""
    cases = config.cases
    by_scenario = {
        scenario: config.contenders(scenario) for scenario in {case.scenario for case in cases}
    }
    means = _MeansOfV(regimes, config.draws, runner)
    return {case: [means.fill(each, case) for each in by_scenario[case.scenario]] for case in cases}


class _MeansOfV:
    """Measures the means of V that the non-parametric test takes, each only once."""

    def __init__(self, regimes: Regimes, draws: int, runner: TaskRunner) -> None:
        self._regimes = regimes
        self._draws = draws
        self._runner = runner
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
            runner = self._runner
            means = runner.kept.results(runner.workers, _mean_of_v, jobs, "means of V").values()
            self._known[correlation, scenario] = float(np.mean(list(means)))
        return self._known[correlation, scenario]


def _mean_of_v(scenario: Scenario, regime: Regime, seed: int, batches: int) -> float:
    description = seed, "mean", scenario
    with seeding([scenario.plugin] if scenario.plugin else [], digest(*description)):
        v, _ = Source(scenario, generator(*description)).sample(regime, batches)
    return float(v.mean())
