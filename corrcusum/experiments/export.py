"""`simulate`: write the rows of a simulated stream."""

import sys
from contextlib import nullcontext
from typing import Any

import numpy as np
from tqdm import tqdm

from corrcusum.core import storage
from corrcusum.core.errors import InputError, listing
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.schema import DetectConfig
from corrcusum.experiments.schedule import find_regimes, open_source


def export_rows(config: DetectConfig, run_name: str | None, output: str, workers: Workers) -> int:
    """Write one run as .npy or as CSV with no header, and return the number of rows."""
    if config.source == "model":
        raise InputError("the model law draws V and has no rows; add --set source=vectors")
    if output != "-" and not output.lower().endswith((".csv", ".npy")):
        raise InputError(f"{output}: the output must end in .csv or .npy, or be -")
    runs = {run.name: run for run in config.all_runs}
    run = runs.get(run_name or config.all_runs[0].name)
    if run is None:
        raise InputError(f"--run: there is no run '{run_name}'; the runs are {listing(runs)}")
    segments = config.segments_of(run)
    regimes = find_regimes(segments, config.scenario, config.seed, workers)
    source = open_source(segments, config.scenario, config.seed)
    total, binary = config.n * sum(s.batches for s in segments), output.lower().endswith(".npy")
    target: Any = nullcontext(sys.stdout) if output == "-" else storage.atomic_write(output, binary)
    with target as file, tqdm(total=total, unit="row", leave=False, disable=None) as bar:
        if binary:
            header = {"descr": "<f8", "fortran_order": False, "shape": (total, config.p)}
            np.lib.format.write_array_header_1_0(file, header)
        for segment in segments:
            for steps in source.blocks(segment.batches):
                rows = source.batches(regimes[segment.correlation], steps).reshape(-1, config.p)
                if binary:
                    file.write(rows.astype("<f8").tobytes())
                else:
                    np.savetxt(file, rows, fmt="%.17g", delimiter=",")
                bar.update(len(rows))
    return total
