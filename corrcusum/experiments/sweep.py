"""`sweep`: measure delay against the time to a false alarm, beside the exact values."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from corrcusum.core import results
from corrcusum.core.notes import warn
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.experiments import checkpoints
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.paths import Arm, Tally, Task
from corrcusum.experiments.sweep_plan import Line, plan
from corrcusum.paper.methods import method_class

_CURVE_POINTS = 30
_CURVES = ("detector", "n", "p", "change", "threshold", "mfa", "wadd")


def run_sweep(config: SweepConfig, folder: Path, workers: Workers) -> list[Row]:
    lines, costs = plan(config, workers)
    tallies = checkpoints.run_tasks(costs, folder, workers)
    jobs = [(line.arm, j) for line in lines for j in (1.0, line.change.j)]
    model = workers.results(_model_lengths, jobs, "exact curves")
    rows = []
    with results.table_writer(folder / "curves.csv", _CURVES) as write_curve:
        for line in lines:
            mfas, delays = model[line.arm, 1.0], model[line.arm, line.change.j]
            rows += _rows(config, line, tallies, mfas, delays)
            where = line.contender.name, line.scenario.n, line.scenario.p, str(line.change)
            for threshold in sorted(mfas.keys() & delays.keys()):
                write_curve([*where, threshold, mfas[threshold], delays[threshold]])
    results.write_table(folder / "results.csv", rows)
    results.write_record(folder, "sweep", config.source, config.model_dump())
    checkpoints.clear(folder)
    if short := sum(bool(row["mfa_cut"] or row["wadd_cut"]) for row in rows):
        warn(
            f"at {short} of {len(rows)} points some paths were cut short at max_batches, so "
            "those points have only a lower bound; results.csv has the counts"
        )
    return rows


def _model_lengths(arm: Arm, j: float | None) -> dict[float, float]:
    """The mean run length under the model law, at the arm's thresholds and between them."""
    method = arm.method()
    between = np.linspace(arm.thresholds[0], arm.thresholds[-1], _CURVE_POINTS).tolist()
    lengths = {a: j and method.run_length(a, j) for a in {*arm.thresholds, *between}}
    return {threshold: length for threshold, length in lengths.items() if length}


def _rows(
    config: SweepConfig,
    line: Line,
    tallies: Mapping[Task, Tally],
    mfas: Mapping[float, float],
    delays: Mapping[float, float],
) -> list[Row]:
    settings, change, exact = line.arm.settings, line.change, config.source == "model"
    method = method_class(settings.method)
    rows = []
    for k, threshold in enumerate(line.arm.thresholds):
        mfa = _estimate("mfa", line.null_tasks, line.arm, k, tallies)
        wadd = _estimate("wadd", line.change_tasks, line.arm, k, tallies)
        rows.append(
            {"detector": line.contender.name, "threshold": threshold}
            | {key: (mfa | wadd)[key] for key in ("mfa", "mfa_se", "wadd", "wadd_se")}
            | {
                "mfa_exact": mfas.get(threshold) if exact else None,
                "wadd_exact": delays.get(threshold) if exact else None,
                "mfa_model": mfas.get(threshold),
                "wadd_model": delays.get(threshold),
                "mfa_asked": None if config.threshold else sorted(set(config.mfa))[k],
                "mfa_is_bound": method.mfa_is_bound or settings.threshold_rule == "paper",
            }
            | mfa
            | wadd
            | {
                "source": config.source,
                "n": line.scenario.n,
                "p": line.scenario.p,
                "change": str(change),
                "family": change.family,
                "j": change.j,
                "rho": change.rho,
                "method": settings.method,
                "j_bar": settings.j_bar
                if "j_bar" in method.parameters and not settings.m1
                else None,
                "order": settings.order,
                "colour": line.contender.colour,
            }
        )
    return rows


def _estimate(name: str, tasks: list[Task], arm: Arm, k: int, tallies: Mapping[Task, Tally]) -> Row:
    """The mean run length at an arm's k-th threshold. With any path cut short it is unknown."""
    place, paths = tasks[0].arms.index(arm), sum(task.paths for task in tasks)
    cut, total, squares = map(sum, zip(*(tallies[task][place][k] for task in tasks)))
    error = math.sqrt((paths * squares - total**2) / (paths - 1)) / paths
    return {
        name: None if cut else total / paths,
        f"{name}_se": None if cut else error,
        f"{name}_paths": paths,
        f"{name}_cut": cut,
        f"{name}_at_least": total / paths if cut else None,
    }
