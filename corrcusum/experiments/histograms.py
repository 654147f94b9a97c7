"""`fit-j`: estimate J on simulated or real rows, with a histogram of V and the fitted density."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from corrcusum import results
from corrcusum.arrays import Floats
from corrcusum.config.schema import FitConfig
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health, describe_gaps
from corrcusum.errors import warn
from corrcusum.experiments.data_input import DataInput, note_leftover, require_batches, require_rows
from corrcusum.experiments.workers import Workers
from corrcusum.reading.formats import blamed_on, open_table, source_name
from corrcusum.results import Row
from corrcusum.simulation.correlation import Correlation, realise
from corrcusum.simulation.seeds import generator
from corrcusum.simulation.source import Scenario, Source
from corrcusum.theory.estimate import fit_level
from corrcusum.theory.law import VLaw, v_from_u

_BINS = 60


def fit_simulated(config: FitConfig, folder: Path, workers: Workers) -> list[Row]:
    jobs = [(case, config.scenario, config.seed, config.batches) for case in config.cases]
    fitted = list(workers.results(_fit_case, jobs, "fitting").values())
    _save(folder, fitted, config.source, config.model_dump())
    return [fit for fit, _ in fitted]


def fit_data(data: DataInput, n: int, folder: Path | None) -> Row:
    with open_table(data.path, data.options) as table:
        baseline = data.load_baseline(n, table.columns)
        with blamed_on(data.path):
            require_rows(table.columns)
            batcher = Batcher(table.columns, n, baseline, data.baseline_rows)
        pieces: list[Floats] = []
        health = None
        for block in table.blocks:
            with blamed_on(data.path):
                for batches in batcher.push(block.values):
                    health = health or Health(batcher.monitored, not batcher.baseline, False)
                    pieces.append(batcher.score(batches, 1).u)
                    health.observe(batches, pieces[-1])
    data.save_baseline(batcher.baseline)
    with blamed_on(data.path):
        require_batches(batcher, len(pieces))
        note_leftover(batcher.waiting)
        u, p = np.concatenate(pieces), len(batcher.monitored)
        if health and (sat_out := health.sat_out()):
            warn(describe_gaps(sat_out, len(u), int(np.isnan(u).sum())))
        # With gaps or a baseline, this is the V that would be as rare on complete white data.
        v = v_from_u(u[~np.isnan(u)], n, p)
        fit, bins = _fit(source_name(data.path), "data", v, u, n, p)
    if folder:
        _save(folder, [(fit, bins)], "data", data.describe() | {"batch_size": n})
    return fit


def _fit_case(
    case: Correlation, scenario: Scenario, seed: int, batches: int
) -> tuple[Row, list[Row]]:
    source = Source(scenario, generator(seed, "histogram", case, scenario))
    v, u = source.sample(realise(case, scenario, seed), batches)
    return _fit(str(case), scenario.source, v, u, scenario.n, scenario.p)


def _fit(case: str, source: str, v: Floats, u: Floats, n: int, p: int) -> tuple[Row, list[Row]]:
    fit = fit_level(u)
    law = VLaw(n, p, fit.j)
    low = min(v.min(), float(law.quantile(0.001)), 1 - 1e-6)
    heights, edges = np.histogram(v, _BINS, (low, min(max(v.max(), low) + 0.005, 1)), density=True)
    fitted = law.pdf((edges[:-1] + edges[1:]) / 2)
    bins = [
        {"case": case, "left": left, "right": right, "height": height, "density": density}
        for left, right, height, density in zip(edges, edges[1:], heights, fitted)
    ]
    summary = {"case": case, "source": source, "n": n, "p": p, **asdict(fit)}
    return summary | {"mean_v": float(v.mean())}, bins


def _save(folder: Path, fitted: list[tuple[Row, list[Row]]], source: str, config: Row) -> None:
    results.write_table(folder / "fits.csv", [fit for fit, _ in fitted])
    results.write_table(folder / "histograms.csv", [row for _, bins in fitted for row in bins])
    results.write_record(folder, "histograms", source, config)
