"""The lines of a sweep's tables: each point's MFA and delay, with their standard errors."""

from collections.abc import Iterator, Mapping
from itertools import chain

from corrcusum.core.results import Row
from corrcusum.engine.registry.methods import (
    class_of,
)
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.sweeping.case import CURVES, RANKING, STRENGTH, Case, axis_column
from corrcusum.experiments.sweeping.cutting import Sample
from corrcusum.experiments.sweeping.estimates import Estimate, total_error
from corrcusum.experiments.sweeping.exact import ModelValues
from corrcusum.experiments.sweeping.plan import Curve
from corrcusum.experiments.sweeping.tasks import Outcome, Task
from corrcusum.paper.settings import SIMULATED

CURVE_COLUMNS = "detector", "n", "p", "change", "threshold", "mfa", "wadd", "before"
PATH_COLUMNS = (
    "point",
    "detector",
    "threshold",
    "kind",
    "path",
    "draw",
    "batches",
    "rows",
    "outcome",
)


class _Measured:
    """One sample's estimates, at any of its thresholds."""

    def __init__(self, sample: Sample, outcomes: Mapping[Task, Outcome]) -> None:
        self._thresholds = sample.arm.thresholds
        self._draws = sample.run_lengths(outcomes)
        self._parts = sample.run_lengths_of_parts(outcomes)

    def at(self, threshold: float | None, in_rows: bool = False) -> Estimate:
        place = 0 if threshold is None else self._thresholds.index(threshold)
        groups = self._draws[place], self._parts[place]
        return Estimate.of(
            *([each.in_rows() if in_rows else each for each in own] for own in groups)
        )


def result_lines(
    config: SweepConfig, curve: Curve, outcomes: Mapping[Task, Outcome], model: ModelValues
) -> list[Row]:
    """Return a curve's lines of results.csv."""
    scenario = curve.case.scenario
    settings = curve.arm.settings
    is_bound = settings.threshold_rule == "paper" or (
        settings.threshold_rule != SIMULATED and class_of(settings).mfa_is_bound
    )
    unchanged, changed = _Measured(curve.unchanged, outcomes), _Measured(curve.changed, outcomes)
    about = _about(config, curve)

    lines = []
    for place, (threshold, lower, gap) in enumerate(curve.choices):
        mfa, wadd = unchanged.at(threshold), changed.at(threshold)
        mfa_rows, wadd_rows = (
            unchanged.at(threshold, in_rows=True),
            changed.at(threshold, in_rows=True),
        )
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
            "wadd_total_se": total_error(wadd, changed.at(lower), gap, mfa),
            "wadd_rows_total_se": total_error(wadd_rows, changed.at(lower, in_rows=True), gap, mfa),
            "mfa_sd": mfa.deviation,
            "pool": config.pool,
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
    by_threshold = curve.changed.run_lengths(outcomes)
    for threshold, *_ in curve.choices:
        for number, draw in enumerate(by_threshold[curve.place(threshold)], 1):
            wadd = Estimate.of([draw])
            own = {"threshold": threshold, "draw": number, "wadd": wadd.mean, "wadd_se": wadd.error}
            lines.append(where | own | wadd.counts("wadd") | case.numbers())
    return lines


def path_lines(
    curves: list[Curve], outcomes: Mapping[Task, Outcome]
) -> Iterator[tuple[object, ...]]:
    """Yield the lines of paths.csv. A point is numbered as a line of results.csv, from 1."""
    points = [(curve, choice.threshold) for curve in curves for choice in curve.choices]
    for point, (curve, threshold) in enumerate(points, 1):
        for kind, sample in ("mfa", curve.unchanged), ("wadd", curve.changed):
            for task in chain.from_iterable(sample.by_draw):
                *_, lengths = sample.own_part(task, outcomes)[curve.place(threshold)]
                for path, rows in enumerate(lengths, task.first_path + 1):
                    about = point, curve.contender.name, threshold, kind, path, task.draw + 1
                    yield *about, *_length_cells(rows, task)


def _length_cells(rows: int | None, task: Task) -> tuple[object, ...]:
    if rows is None:
        return task.max_batches, task.max_batches * task.scenario.n, "cut"
    return (-(-rows // task.scenario.n), rows, "alarm") if rows > 0 else (None, None, "early")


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
        "data": case.data,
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
    figure = STRENGTH if config.figure in (CURVES, RANKING) else config.figure
    column = axis_column(figure, case.numbers()) or ""
    if not column.startswith("before."):
        return case.change.described(without=column), str(case.before)
    own_column = column.removeprefix("before.").replace("options.", "change_options.", 1)
    return str(case.change), case.before.described(without=own_column)
