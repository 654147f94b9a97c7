"""A user's data and its baseline, as `monitor`, `detect` and `fit-j` all take them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.auto.conditioning.gaps import GapFinder
from corrcusum.auto.conditioning.vocabulary import Vocabulary
from corrcusum.core import limits
from corrcusum.core.errors import InputError, blamed_on, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import PROGRESS, warn
from corrcusum.core.rows import AFTER_GAP, IGNORED, Rows
from corrcusum.core.storage.archive import claim, is_archive
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.engine.baseline import BaselineModel, matched_by_position
from corrcusum.engine.marks import NORMAL
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.registry.methods import class_of
from corrcusum.engine.state.baselines import load_baseline, save_baseline
from corrcusum.engine.state.schema import BASELINE_KIND
from corrcusum.monitoring.known import flagged
from corrcusum.monitoring.periods import Period, Spans
from corrcusum.paper.conformal.method import OPENING_ROWS
from corrcusum.paper.settings import Settings
from corrcusum.reading.files import open_table
from corrcusum.reading.formats.opening import is_stream
from corrcusum.reading.table import Expected, Layout, Place, ReadOptions, Table


@dataclass(frozen=True)
class DataInput:
    """Where the rows are, how to read them, and what is known of them beforehand."""

    paths: tuple[str, ...]
    options: ReadOptions
    baseline: str | None = None
    baseline_rows: int = 0
    baseline_until: str | None = None
    transpose_baseline: bool = False
    save_baseline_to: Path | None = None
    learns: bool = False  # a baseline, from as many opening rows as suit the stream
    ignore: tuple[Period, ...] = ()
    known: tuple[Period, ...] | None = None  # the lines of a file of them
    machine: str = ""  # that these are the rows of, in a fleet

    @property
    def is_live(self) -> bool:
        return any(map(is_stream, self.paths))

    @property
    def has_baseline(self) -> bool:
        return bool(self.baseline or self.baseline_rows or self.baseline_until or self.learns)

    @property
    def path(self) -> str:
        """What to call the data in a message."""
        return self.machine or ", ".join(self.paths)

    @contextmanager
    def open(
        self, settings: Settings, earlier: Layout | None = None, skip_to: Place | None = None
    ) -> Iterator[tuple[Table, BaselineModel | None]]:
        """Open the data and its baseline.

        The baseline is read first, since it decides which columns of the data are variables.
        """
        if self.save_baseline_to:
            claim(self.save_baseline_to, BASELINE_KIND)
        baseline = self._load_baseline()
        expected = None
        if baseline:
            units = [(name, unit) for name, unit in baseline.units]
            expected = Expected(baseline.columns, baseline.width, baseline.places, units)
        with open_table(self.paths, self.options, earlier, expected, skip_to) as table:
            if baseline and self.baseline and table.columns:
                with blamed_on(self.baseline):
                    matched_by_position(baseline.columns, table.columns)
                    baseline.used(settings.batch_size, class_of(settings))
            yield table, baseline

    def save_baseline(self, baseline: BaselineModel, table: Table) -> None:
        """Save a baseline, if that was asked for. One that was not given is from this `table`."""
        if not self.baseline:
            _note_origin(baseline, table)
        if self.save_baseline_to:
            save_baseline(baseline, self.save_baseline_to)
            warn(f"saved the baseline to {self.save_baseline_to}", PROGRESS)

    def describe(self) -> dict[str, Any]:
        """Return what a results folder's record says of it."""
        description = {"path": self.path} | asdict(self)
        del description["save_baseline_to"], description["known"]
        description["paths"] = [] if self.machine else self.paths  # a machine's are temporary
        description["ignore"] = [(period.start, period.end) for period in self.ignore]
        return description

    def _load_baseline(self) -> BaselineModel | None:
        if self.baseline is None:
            return None
        if isinstance(self.baseline, InMemory):
            if isinstance(self.baseline.content, BaselineModel):
                return self.baseline.content
        elif is_archive(self.baseline):
            return load_baseline(self.baseline)
        options = replace(
            self.options,
            transpose=self.transpose_baseline,
            lenient=True,
            growing=False,
            followed=False,
            max_rows=None,
        )
        unwanted = [*self.ignore, *(each for each in self.known or () if each.verdict != NORMAL)]
        with open_table(self.baseline, options) as table, blamed_on(self.baseline):
            rows, words = _read_normal_rows(table, unwanted)
        baseline = BaselineModel.from_rows(rows.values, table.columns, rows.marks, rows.times)
        baseline.words = words.listed()
        _note_origin(baseline, table)
        return baseline


def _read_normal_rows(table: Table, unwanted: list[Period]) -> tuple[Rows, Vocabulary]:
    """Read a baseline's file, with the rows of the `unwanted` periods and of known faults blank."""
    require_rows(table.columns)
    spans = Spans(unwanted if table.clock else (), table.clock)
    gaps = GapFinder()
    words = Vocabulary()
    all_values = []
    all_marks = []
    all_times = []
    size = 0
    for flagged_block in table.blocks:
        block, is_fault = flagged(flagged_block, table.flags)
        is_unwanted = np.any([is_fault, *spans.each(block, None)], axis=0)
        times = np.full(len(block.values), np.nan) if block.times is None else block.times
        marks = np.where(gaps.after_gaps(times), AFTER_GAP, 0)
        marks[is_unwanted] = IGNORED
        # A later header's own columns are taken in from the stream.
        values = block.values[:, : len(table.columns)]
        all_values.append(np.where(is_unwanted[:, None], np.nan, values))
        all_marks.append(marks)
        all_times.append(times)
        words.learn(block.states, counted=~is_unwanted)
        size += block.values.size
        limits.check(size, limits.TABLE_CELLS, "values in the baseline")
    require_rows(table.columns if size else [])
    rows = Rows(
        np.vstack(all_values), marks=np.concatenate(all_marks), times=np.concatenate(all_times)
    )
    return rows, words


def _note_origin(baseline: BaselineModel, table: Table) -> None:
    """Note where its columns were in its file, for data with no names, and their units."""
    baseline.width = table.layout.width
    baseline.places = list(table.places)
    baseline.units = table.layout.named_units()


def require_rows(columns: list[Name]) -> None:
    if not columns:
        raise InputError("it is empty, or has no rows of numbers")


def require_batches(pipeline: Pipeline, batches: int) -> None:
    if not batches:
        rows = pipeline.baseline_rows
        baseline = f"{rows:,} for the baseline and " if rows else ""
        raise InputError(
            f"too few rows: it has {pipeline.rows:,}, and needs "
            f"{baseline}{pipeline.settings.batch_size} for one batch"
        )


def require_opening(pipeline: Pipeline) -> None:
    """For `conformal` with no baseline, which judges none of its first rows."""
    least = OPENING_ROWS + pipeline.settings.batch_size
    if pipeline.rows < least:
        raise InputError(
            f"too few rows: it has {pipeline.rows:,}, and the {pipeline.settings.method} method "
            f"needs {least:,} before it can judge any"
        )


def note_leftover(rows: int, kept: bool = False) -> None:
    """Tell of the rows at the end that made no whole batch."""
    if rows:
        fate = "; the state keeps them for the next run" if kept else ""
        warn(f"{counted(rows, 'row')} left over at the end, short of a batch{fate}", PROGRESS)
