"""The lines of a sweep's tables: each point's MFA and delay, with their standard errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from corrcusum.core.results import Row
from corrcusum.engine.registry.methods import (
    class_of,
)
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.sweeping.case import CURVES, STRENGTH, Case, axis_column
from corrcusum.experiments.sweeping.cutting import added
from corrcusum.experiments.sweeping.exact import ModelValues
from corrcusum.experiments.sweeping.paths import RunLengths
from corrcusum.experiments.sweeping.plan import Curve
from corrcusum.experiments.sweeping.tasks import Outcome, Task
from corrcusum.paper.settings import SIMULATED

CURVE_COLUMNS = "detector", "n", "p", "change", "threshold", "mfa", "wadd", "before"


class Estimate(NamedTuple):
    """A mean run length. If any path was cut short, only a lower bound is known."""

    mean: float | None
    error: float | None
    paths: int
    cut: int
    at_least: float | None

    @classmethod
    def of(cls, draws: list[RunLengths]) -> "Estimate":
        whole = added(draws)
        if whole.paths < 2:
            return cls(None, None, whole.paths, whole.cut, None)
        mean = whole.total / whole.paths
        if whole.cut:
            return cls(None, None, whole.paths, whole.cut, at_least=mean)
        return cls(mean, _standard_error(draws, whole), whole.paths, 0, None)

    @classmethod
    def in_rows(cls, draws: list[RunLengths]) -> "Estimate":
        return cls.of([draw.in_rows() for draw in draws])

    def counts(self, name: str) -> Row:
        return {
            f"{name}_paths": self.paths,
            f"{name}_cut": self.cut,
            f"{name}_at_least": self.at_least,
        }


def _standard_error(draws: list[RunLengths], whole: RunLengths) -> float:
    """With several covariances it comes from how their means differ, and so covers the draw."""
    paths = whole.paths
    among_paths = math.sqrt((paths * whole.squares - whole.total**2) / (paths - 1)) / paths
    if len(draws) == 1:
        return among_paths
    mean = whole.total / paths
    spread = sum((draw.total - mean * draw.paths) ** 2 for draw in draws)
    among_draws = math.sqrt(spread * len(draws) / (len(draws) - 1)) / paths
    return max(among_draws, among_paths)  # a few draws may agree by chance


def result_lines(
    config: SweepConfig, curve: Curve, outcomes: Mapping[Task, Outcome], model: ModelValues
) -> list[Row]:
    """Return a curve's lines of results.csv."""
    scenario = curve.case.scenario
    settings = curve.arm.settings
    is_bound = settings.threshold_rule == "paper" or (
        settings.threshold_rule != SIMULATED and class_of(settings).mfa_is_bound
    )
    points = zip(curve.unchanged.run_lengths(outcomes), curve.changed.run_lengths(outcomes))
    about = _about(config, curve)

    lines = []
    for place, (unchanged, changed) in enumerate(points):
        threshold = curve.arm.thresholds[place]
        mfa, wadd = Estimate.of(unchanged), Estimate.of(changed)
        mfa_rows, wadd_rows = Estimate.in_rows(unchanged), Estimate.in_rows(changed)
        line = {
            "detector": curve.contender.name,
            "threshold": threshold,
            "mfa": mfa.mean,
            "mfa_se": mfa.error,
            "wadd": wadd.mean,
            "wadd_se": wadd.error,
            "mfa_exact": model.mfas.get(threshold) if scenario.is_model else None,
            "wadd_exact": model.delays.get(threshold) if scenario.is_model else None,
            "mfa_model": model.mfas.get(threshold),
            "wadd_model": model.delays.get(threshold),
            "mfa_asked": None if config.threshold else config.mfas(scenario)[place],
            "mfa_is_bound": is_bound,
            **mfa.counts("mfa"),
            **wadd.counts("wadd"),
            **about,
            "wadd_early": config.paths - wadd.paths,
            "mfa_rows": mfa_rows.mean,
            "wadd_rows": wadd_rows.mean,
            "mfa_rows_se": mfa_rows.error,
            "wadd_rows_se": wadd_rows.error,
            "reference": settings.reference or None,
        }
        lines.append(line)
    return lines


def draw_lines(curve: Curve, outcomes: Mapping[Task, Outcome]) -> list[Row]:
    """Return a curve's lines of draws.csv, which has the delay under each random covariance."""
    if len(curve.changed.by_draw) == 1:
        return []
    case = curve.case
    where = {
        "detector": curve.contender.name,
        "change": str(case.change),
        "before": str(case.before),
    }
    lines = []
    for threshold, draws in zip(curve.arm.thresholds, curve.changed.run_lengths(outcomes)):
        for number, draw in enumerate(draws, 1):
            wadd = Estimate.of([draw])
            own = {"threshold": threshold, "draw": number, "wadd": wadd.mean, "wadd_se": wadd.error}
            lines.append(where | own | wadd.counts("wadd") | case.numbers())
    return lines


def curve_lines(curve: Curve, model: ModelValues) -> list[tuple[object, ...]]:
    """Return a curve's lines of curves.csv."""
    case = curve.case
    where = curve.contender.name, case.scenario.n, case.scenario.p, str(case.change)
    return [
        (*where, threshold, model.mfas[threshold], model.delays[threshold], str(case.before))
        for threshold in sorted(model.mfas.keys() & model.delays.keys())
    ]


def with_all_columns(lines: list[Row]) -> list[Row]:
    """Give each line the columns that only some have, such as a plug-in's options."""
    columns = dict.fromkeys(column for line in lines for column in line)
    return [columns | line for line in lines]


def _about(config: SweepConfig, curve: Curve) -> Row:
    """Return the cells that say what was run, and on what."""
    case = curve.case
    settings = curve.arm.settings
    numbers = case.numbers()
    family, before_family = _families(config, case)
    structure = case.change.only.structure if case.change.only else "segments"
    return {
        "source": config.source,
        "n": numbers["n"],
        "p": numbers["p"],
        "change": str(case.change),
        "family": family,
        "j": numbers["j"],
        "rho": numbers["rho"],
        "method": settings.method,
        "j_bar": curve.contender.j_bar,
        "order": settings.order,
        "colour": curve.contender.colour,
        "data": str(case.scenario),
        "structure": None if case.scenario.is_model else structure,
        "before": str(case.before),
        "before_family": before_family,
        **numbers,
        "draws": len(curve.changed.by_draw),
        "threshold_rule": None if config.threshold else settings.threshold_rule,
        "series": curve.contender.series,
        "j0": settings.j0,
        "window": settings.window,
        **settings.options.columns("options"),
    }


def _families(config: SweepConfig, case: Case) -> tuple[str, str]:
    """Describe the change, and what comes before, without the number on the figure's x-axis."""
    figure = STRENGTH if config.figure == CURVES else config.figure
    column = axis_column(figure, case.numbers()) or ""
    if not column.startswith("before."):
        return case.change.described(without=column), str(case.before)
    own_column = column.removeprefix("before.").replace("options.", "change_options.", 1)
    return str(case.change), case.before.described(without=own_column)
