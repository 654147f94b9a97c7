"""`fit-j DATA`: estimate J from a file."""

from pathlib import Path

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import blamed_on, source_name
from corrcusum.core.notes import warn
from corrcusum.core.results import Row
from corrcusum.engine.health import describe_gaps
from corrcusum.engine.pipeline import Pipeline
from corrcusum.experiments.histograms import fit_histogram, save_histograms
from corrcusum.monitoring.data_input import DataInput, note_leftover, require_batches, require_rows
from corrcusum.monitoring.looking_ahead import rows_until
from corrcusum.monitoring.progress import progress
from corrcusum.paper.settings import Settings
from corrcusum.paper.theory.law import v_from_u


def fit_data(data: DataInput, n: int, folder: Path | None) -> Row:
    settings = Settings(batch_size=n)
    with progress() as count, data.open(settings) as (table, baseline), blamed_on(data.path):
        require_rows(table.columns)
        rows = data.baseline_rows
        if data.baseline_until:
            table, rows = rows_until(table, data.baseline_until)
        pipeline = Pipeline(settings, baseline, rows, watched=False)
        pipeline.bind(table.columns)
        pieces: list[Floats] = []
        for block in table.blocks:
            pieces += [scored.scores.u for scored in pipeline.feed(block.values)]
            count(len(block.values))
    if pipeline.baseline:
        data.save_baseline(pipeline.baseline, table)
    summary = pipeline.summary()
    with blamed_on(data.path):
        require_batches(pipeline, len(pieces))
        note_leftover(summary["leftover_rows"])
        u, p = np.concatenate(pieces), summary["columns"]
        if summary["sat_out"]:
            warn(describe_gaps(summary["sat_out"], len(u), int(np.isnan(u).sum())))
        # With gaps or a baseline, this is the V that would be as rare on complete white data.
        v = v_from_u(u[~np.isnan(u)], n, p)
        fit, bins = fit_histogram(source_name(data.path), "data", v, u, n, p)
    if folder:
        save_histograms(folder, [(fit, bins)], "data", data.describe() | {"batch_size": n})
    return fit
