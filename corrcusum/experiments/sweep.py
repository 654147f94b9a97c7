"""`sweep`: measure delay against the time to a false alarm, beside the exact values."""

from pathlib import Path

import numpy as np

from corrcusum.core import folders, results, storage
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.folder import COVARIANCES, plugin_records
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.sweeping import table
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.doubts import warn_of_doubts
from corrcusum.experiments.sweeping.exact import model_values
from corrcusum.experiments.sweeping.plan import find_regimes, plan

_MOST_SAVED_CELLS = 50_000_000  # of all the random covariances together


def run_sweep(config: SweepConfig, folder: Path | None, workers: Workers) -> list[Row]:
    """Return the lines of results.csv. With no folder, nothing is written."""
    runner = TaskRunner(workers, folder)
    regimes = find_regimes(config, workers)
    curves = plan(config, regimes, runner)
    samples = [sample for curve in curves for sample in (curve.unchanged, curve.changed)]
    outcomes = runner.run(samples, "the sweep")

    lines: list[Row] = []
    draw_lines: list[Row] = []
    curve_lines: list[tuple[object, ...]] = []
    for curve, model in zip(curves, model_values(curves, workers)):
        lines += table.result_lines(config, curve, outcomes, model)
        draw_lines += table.draw_lines(curve, outcomes)
        curve_lines += table.curve_lines(curve, model)
    lines = table.with_all_columns(lines)

    if folder:
        plugins = plugin_records(plugin for task in outcomes for plugin in task.plugins)
        plugins.sort(key=lambda about: (about["kind"], about["name"]))
        record = results.record_of("sweep", config.source, config.model_dump(), plugins)
        with folders.saving(folder, record) as place:
            results.write_table(place / "results.csv", lines)
            with results.table_writer(place / "curves.csv", table.CURVE_COLUMNS) as write:
                for line in dict.fromkeys(curve_lines):
                    write(line)
            if draw_lines:
                results.write_table(place / "draws.csv", table.with_all_columns(draw_lines))
            _save_covariances(place, regimes)
        runner.clear()
    warn_of_doubts(lines)
    return lines


def _save_covariances(folder: Path, regimes: Regimes) -> None:
    """Save those that were drawn at random, in the form that `structure: file` reads."""
    drawn = [
        (correlation, scenario)
        for correlation, scenario in regimes.all
        if correlation.is_random and not scenario.is_model
    ]
    if sum(scenario.p**2 for _, scenario in drawn) > _MOST_SAVED_CELLS:
        warn("the covariances are too large to save; the same seed draws them again", CHOICE)
        return
    index = []
    for number, (correlation, scenario) in enumerate(drawn, 1):
        name = f"{COVARIANCES}/matrix_{number}.npy"
        with storage.atomic_write(folder / name, binary=True) as file:
            np.save(file, regimes.of(correlation, scenario).covariance(scenario.p))
        about = {"correlation": str(correlation), "n": scenario.n, "p": scenario.p}
        index.append({"file": name} | about | {"draw": correlation.draw + 1})
    if index:
        results.write_table(folder / "covariances.csv", index)
