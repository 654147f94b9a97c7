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
from corrcusum.core.rows import AFTER_GAP, IGNORED
from corrcusum.core.storage.archive import claim, is_archive
from corrcusum.engine.baseline import BaselineModel, matched_by_position
from corrcusum.engine.marks import NORMAL
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.state.baselines import load_baseline, save_baseline
from corrcusum.engine.state.schema import BASELINE_KIND
from corrcusum.monitoring.known import flagged
from corrcusum.monitoring.periods import Period, Spans
from corrcusum.paper.methods import method_class
from corrcusum.paper.settings import Settings
from corrcusum.reading.files import open_table
from corrcusum.reading.formats.opening import is_stream
from corrcusum.reading.table import Expected, Layout, Place, ReadOptions, Table


@dataclass(frozen=True)
class DataInput:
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
    def path(self) -> str:
        """What to call the data in a message."""
        return self.machine or ", ".join(self.paths)

    @contextmanager
    def open(
        self, settings: Settings, earlier: Layout | None = None, skip_to: Place | None = None
    ) -> Iterator[tuple[Table, BaselineModel | None]]:
        """The baseline is read first, since it decides which columns of the data are variables."""
        if self.save_baseline_to:
            claim(self.save_baseline_to, BASELINE_KIND)
        baseline = self._load_baseline()
        expected = Expected(baseline.columns, baseline.width, baseline.places) if baseline else None
        with open_table(self.paths, self.options, earlier, expected, skip_to) as table:
            if baseline and self.baseline and table.columns:
                with blamed_on(self.baseline):
                    matched_by_position(baseline.columns, table.columns)
                    baseline.used(settings.batch_size, method_class(settings.method).by_row)
            yield table, baseline

    def save_baseline(self, baseline: BaselineModel, table: Table) -> None:
        if not self.baseline:
            baseline.width, baseline.places = table.layout.width, list(table.places)
        if self.save_baseline_to:
            save_baseline(baseline, self.save_baseline_to)
            warn(f"saved the baseline to {self.save_baseline_to}", PROGRESS)

    def describe(self) -> dict[str, Any]:
        """For the record in a results folder."""
        own = {
            key: x for key, x in asdict(self).items() if key not in ("save_baseline_to", "known")
        }
        own["paths"] = [] if self.machine else self.paths
        return {"path": self.path} | own | {"ignore": [period[:2] for period in self.ignore]}

    def _load_baseline(self) -> BaselineModel | None:
        if self.baseline is None:
            return None
        if is_archive(self.baseline):
            return load_baseline(self.baseline)
        options = replace(
            self.options,
            transpose=self.transpose_baseline,
            lenient=True,
            growing=False,
            followed=False,
            max_rows=None,
        )
        blocks, marks, size, gaps, words = [], [], 0, GapFinder(), Vocabulary()
        with open_table(self.baseline, options) as table, blamed_on(self.baseline):
            require_rows(table.columns)
            unwanted = [*self.ignore, *(x for x in self.known or () if x.verdict != NORMAL)]
            ignored = Spans(unwanted if table.clock else (), table.clock)
            for block, ignore in (flagged(block, table.flags) for block in table.blocks):
                values = block.values
                if block.columns:  # a later header's own columns are taken in from the stream
                    values = values[:, : len(table.columns)]
                times = np.full(len(values), np.nan) if block.times is None else block.times
                marks.append(AFTER_GAP * gaps.after_gaps(times))
                if (ignore := np.any([ignore, *ignored.each(block, None)], axis=0)).any():
                    values, marks[-1][ignore] = np.where(ignore[:, None], np.nan, values), IGNORED
                blocks.append(values)
                words.learn(block.states, marks[-1] != IGNORED)
                size += block.values.size
                limits.check(size, limits.TABLE_CELLS, "values in the baseline")
            require_rows(table.columns if size else [])
        baseline = BaselineModel.from_rows(np.vstack(blocks), table.columns, np.concatenate(marks))
        baseline.words = words.listed()
        baseline.width, baseline.places = table.layout.width, list(table.places)
        return baseline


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
        warn(f"{counted(rows, 'row')} left over at the end, short of a batch{fate}", PROGRESS)
