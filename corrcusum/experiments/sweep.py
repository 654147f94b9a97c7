"""`sweep`: measure delay against the time to a false alarm, beside the exact values."""

from pathlib import Path

import numpy as np

from corrcusum.core import folders, results, storage
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.results import Row
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.folder import COVARIANCES, plugin_records
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.sweeping import table
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.doubts import warn_of_doubts, warn_of_short_recordings
from corrcusum.experiments.sweeping.exact import model_values
from corrcusum.experiments.sweeping.plan import SWEEP, find_regimes, plan, samples_of

_MOST_SAVED_CELLS = 50_000_000  # of all the random covariances together


def run_sweep(
    config: SweepConfig, folder: Path | None, workers: Workers, fresh: bool = False
) -> list[Row]:
    """Return the lines of results.csv. With no folder, nothing is written or kept."""
    kept = Kept(folder, fresh)
    runner = TaskRunner(workers, kept)
    regimes = find_regimes(config, workers, kept)
    warn_of_short_recordings(config, regimes)
    curves = plan(config, regimes, runner)
    outcomes = runner.run(samples_of(curves), SWEEP)

    lines: list[Row] = []
    draw_lines: list[Row] = []
    curve_lines: list[tuple[object, ...]] = []
    for curve, model in zip(curves, model_values(curves, workers, kept)):
        lines += table.result_lines(config, curve, outcomes, model)
        draw_lines += table.draw_lines(curve, outcomes)
        curve_lines += table.curve_lines(curve, model)
    lines = table.with_all_columns(lines)
    if kept.reused:
        warn(f"reused from an earlier run: {', '.join(kept.reused)}", CHOICE)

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
            if config.save_paths:
                with results.table_writer(place / "paths.csv", table.PATH_COLUMNS) as write:
                    for line in table.path_lines(curves, outcomes):
                        write(line)
            _save_covariances(place, regimes)
        kept.tidy()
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
