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
    """Fit J to the batches of `n` rows, and save the histogram if there is a folder."""
    pipeline, pieces = _scores(data, n)
    summary = pipeline.summary()
    with blamed_on(data.path):
        require_batches(pipeline, len(pieces))
        note_leftover(summary["leftover_rows"])
        u = np.concatenate(pieces)
        p = summary["columns"]
        if summary["sat_out"]:
            warn(describe_gaps(summary["sat_out"], len(u), int(np.isnan(u).sum())))
        # With gaps or a baseline, this is the V that would be as rare on complete white data.
        v = v_from_u(u[~np.isnan(u)], n, p)
        histogram = fit_histogram(source_name(data.path), "data", v, u, n, p)
    if folder:
        save_histograms(folder, [histogram], "data", data.describe() | {"batch_size": n})
    return histogram.fit


def _scores(data: DataInput, n: int) -> tuple[Pipeline, list[Floats]]:
    """Return a pipeline that has taken all the rows, and its batches' U, in pieces."""
    settings = Settings(batch_size=n)
    pieces: list[Floats] = []
    with progress() as count_rows, data.open(settings) as (table, baseline), blamed_on(data.path):
        require_rows(table.columns)
        baseline_rows = data.baseline_rows
        if data.baseline_until:
            table, baseline_rows = rows_until(table, data.baseline_until)
        pipeline = Pipeline(settings, baseline, baseline_rows, watched=False)
        pipeline.bind(table.columns)
        for block in table.blocks:
            pieces += [scored.scores.u for scored in pipeline.feed(block.values)]
            count_rows(len(block.values))
    if pipeline.baseline:
        data.save_baseline(pipeline.baseline, table)
    return pipeline, pieces
