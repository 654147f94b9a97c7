"""A user's data file and its baseline, as `detect` and `fit-j` both take them."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum import limits, storage
from corrcusum.baseline.model import BaselineModel, matched_by_position
from corrcusum.engine.pipeline import Pipeline
from corrcusum.errors import InputError, Note, blamed_on, counted, warn
from corrcusum.methods import method_class
from corrcusum.names import Name
from corrcusum.reading.formats import open_table
from corrcusum.reading.table import ReadOptions
from corrcusum.settings import Settings


@dataclass(frozen=True)
class DataInput:
    path: str
    options: ReadOptions
    baseline: str | None = None
    baseline_rows: int = 0
    transpose_baseline: bool = False
    save_baseline_to: Path | None = None
    learns: bool = False  # a baseline, from as many opening rows as suit the stream

    def load_baseline(self, settings: Settings, columns: list[Name]) -> BaselineModel | None:
        """Open a saved baseline, or learn one from a data file, to go with these columns."""
        if self.baseline is None:
            return None
        if storage.is_archive(self.baseline):
            return BaselineModel.load(self.baseline)
        options = replace(self.options, transpose=self.transpose_baseline, lenient=True)
        blocks, size = [], 0
        with open_table(self.baseline, options) as table:
            for block in table.blocks:
                blocks.append(block.values)
                size += block.values.size
                limits.check(size, limits.TABLE_CELLS, f"{self.baseline}: values in the baseline")
        with blamed_on(self.baseline):
            require_rows(table.columns)
            if columns:
                matched_by_position(table.columns, columns)
            baseline = BaselineModel.from_rows(np.vstack(blocks), table.columns)
            baseline.used(settings.batch_size, method_class(settings.method).by_row)
            return baseline

    def save_baseline(self, baseline: BaselineModel | None) -> None:
        if self.save_baseline_to and baseline:
            baseline.save(self.save_baseline_to)
            warn(f"saved the baseline to {self.save_baseline_to}", Note)

    def describe(self) -> dict[str, Any]:
        """For the record in a results folder."""
        return {key: x for key, x in asdict(self).items() if key != "save_baseline_to"}


def require_rows(columns: list[Name]) -> None:
    if not columns:
        raise InputError("it is empty, or has no rows of numbers")


def require_batches(pipeline: Pipeline, batches: int) -> None:
    if not batches:
        baseline = f"{pipeline.baseline_rows:,} for the baseline and " * bool(
            pipeline.baseline_rows
        )
        raise InputError(
            f"too few rows: it has {pipeline.rows:,}, and needs "
            f"{baseline}{pipeline.settings.batch_size} for one batch"
        )


def note_leftover(rows: int, kept: bool = False) -> None:
    if rows:
        fate = "; the state keeps them for the next run" if kept else ""
        warn(f"{counted(rows, 'row')} left over at the end, short of a batch{fate}", Note)
