"""`simulate`: the rows of a simulated stream, as a file or as an array."""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from corrcusum.core import storage
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError, listing
from corrcusum.core.workers import Workers
from corrcusum.experiments.config.parts import Segment
from corrcusum.experiments.config.schema import DetectConfig
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.streams import find_regimes, row_blocks


def export_rows(config: DetectConfig, run_name: str | None, output: str, workers: Workers) -> int:
    """Write one run as .npy or as CSV with no header, and return the number of rows."""
    segments = _segments_of(config, run_name)
    is_npy = output.lower().endswith(".npy")
    if not (is_npy or output.lower().endswith(".csv") or output == "-"):
        raise InputError(f"{output}: the output must end in .csv or .npy, or be -")
    shape = _shape(config, segments)
    target: Any = nullcontext(sys.stdout) if output == "-" else storage.atomic_write(output, is_npy)
    with target as file:
        if is_npy:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        for rows in _blocks(config, segments, workers):
            if is_npy:
                file.write(rows.astype("<f8").tobytes())
            else:
                np.savetxt(file, rows, fmt="%.17g", delimiter=",")
    return shape[0]


def all_rows(config: DetectConfig, workers: Workers) -> Floats:
    """Return the rows of the first run."""
    segments = _segments_of(config, None)
    table = np.empty(_shape(config, segments))
    filled = 0
    for rows in _blocks(config, segments, workers):
        table[filled : filled + len(rows)] = rows
        filled += len(rows)
    return table


def _segments_of(config: DetectConfig, run_name: str | None) -> list[Segment]:
    if config.scenario.is_model:
        raise InputError("the model law draws V and has no rows; add --set source=vectors")
    runs = {run.name: run for run in config.all_runs}
    run = runs.get(run_name or config.all_runs[0].name)
    if run is None:
        raise InputError(f"--run: there is no run '{run_name}'; the runs are {listing(runs)}")
    return config.segments_of(run)


def _shape(config: DetectConfig, segments: list[Segment]) -> tuple[int, int]:
    return config.n * sum(segment.batches for segment in segments), config.p


def _blocks(config: DetectConfig, segments: list[Segment], workers: Workers) -> Iterator[Floats]:
    regimes = find_regimes(config, segments, workers)
    with progress_bar(total=_shape(config, segments)[0], unit="row") as bar:
        for rows in row_blocks(config, segments, regimes):
            yield rows
            bar.update(len(rows))
