"""`fit-j DATA`: estimate J from a file."""

from pathlib import Path

import numpy as np

from corrcusum.arrays import Floats
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health, describe_gaps
from corrcusum.errors import blamed_on, source_name, warn
from corrcusum.experiments.data_input import DataInput, note_leftover, require_batches, require_rows
from corrcusum.experiments.histograms import fit_histogram, save_histograms
from corrcusum.reading.formats import open_table
from corrcusum.results import Row
from corrcusum.theory.law import v_from_u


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
        fit, bins = fit_histogram(source_name(data.path), "data", v, u, n, p)
    if folder:
        save_histograms(folder, [(fit, bins)], "data", data.describe() | {"batch_size": n})
    return fit
