"""`monitor` and `detect DATA`: feed a file or a live stream to the engine, and report."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np
from tqdm import tqdm

from corrcusum import limits
from corrcusum.baseline.model import BaselineModel
from corrcusum.engine.alarm import Event
from corrcusum.engine.health import describe_gaps
from corrcusum.engine.opening import opening_rows
from corrcusum.engine.pipeline import Pipeline
from corrcusum.errors import InputError, Note, blamed_on, source_name, warn
from corrcusum.monitoring import looking_ahead
from corrcusum.monitoring.data_input import DataInput, note_leftover, require_batches, require_rows
from corrcusum.monitoring.interrupts import Interrupts
from corrcusum.monitoring.keeping import Keeper
from corrcusum.reading.formats import is_stream
from corrcusum.reading.table import Block, Table
from corrcusum.results import Row
from corrcusum.settings import Settings

_BATCHES_BEFORE_GAP_WARNING = 100  # on a live stream, which may never end


class Report(Protocol):
    unsent: list[str]

    def send(self, line: str) -> None: ...

    def event(self, event: Event) -> None: ...

    def summary(self, summary: Row, settings: Settings, row_seconds: float | None) -> None: ...


@dataclass(frozen=True)
class Job:
    data: DataInput
    settings: Settings
    mfa_seconds: float | None = None  # in place of the settings' MFA
    state: Path | None = None
    out: Path | None = None
    stop: bool = False  # at the first alarm
    explain_all: bool = False  # or only the first alarm of each episode


def watch(job: Job, report: Report, draw: Callable[[Path], None]) -> None:
    """However the run ends, the alarms, state and tables so far are kept."""
    # Bad settings are refused before a live stream is waited for.
    Pipeline(job.settings, baseline_rows=job.data.baseline_rows)
    interrupts = Interrupts()
    with ExitStack() as stack:
        stack.enter_context(interrupts.handled())
        keeper = Keeper(job.state, job.out, stack)
        run = _Run(job, report, keeper, interrupts)
        ending: BaseException | None = None
        with ExitStack() as reading:
            run.start(reading)
            try:
                run.follow()
            except (InputError, KeyboardInterrupt, BrokenPipeError) as error:
                if isinstance(error, InputError) and not (run.pipeline.batches or job.state):
                    raise  # there is nothing to keep, so leave the folder as it was
                ending = error
        with interrupts.held():
            try:
                run.finish(complete=ending is None)
            finally:
                if job.out and keeper.wrote_results and run.kept:
                    draw(job.out)
        if ending:
            raise ending


class _Run:
    def __init__(self, job: Job, report: Report, keeper: Keeper, interrupts: Interrupts) -> None:
        self._job, self._report, self._keeper, self._interrupts = job, report, keeper, interrupts
        self._told_of_gaps = self._has_baseline = self.kept = False
        self._order: list[int] | None = None
        self._times = np.empty(0)

    def start(self, stack: ExitStack) -> None:
        job, data, state = self._job, self._job.data, self._keeper.state
        place = state.bookmark.place_in(data.path) if state and len(data.paths) == 1 else None
        table, baseline = stack.enter_context(
            data.open(job.settings, state.layout if state else None, place)
        )
        if state and state.layout:
            table.layout.row_seconds = state.layout.row_seconds
        if state:
            sought = place is not None and bool(table.columns)
            table = table._replace(blocks=state.bookmark.unseen(table.blocks, sought))
        with blamed_on(data.path):
            self._table, self.pipeline = self._set_up(table, baseline)
        source = data.path
        if state:
            self.pipeline = state.resume(self.pipeline)
            if self.pipeline.rows:
                source = f"{source_name(source)}, resuming {state.path}"
                warn(f"resuming: the first new row is row {self.pipeline.rows + 1}", Note)
            unsent, state.unsent = state.unsent, self._report.unsent
            for line in unsent:
                self._report.send(line)
        self.pipeline.explain_all = job.explain_all
        with blamed_on(source):
            if table.columns:
                self._order = self.pipeline.bind(table.columns)
            elif not (state and (self.pipeline.rows or any(table.layout.unsettled or ()))):
                require_rows(table.columns)
        self._keeper.begin(self.pipeline, table.layout, data.describe())

    def _set_up(self, table: Table, baseline: BaselineModel | None) -> tuple[Table, Pipeline]:
        job, data, settings = self._job, self._job.data, self._job.settings
        saved = self._keeper.state.saved if self._keeper.state else None
        rows = data.baseline_rows
        if saved and saved.baseline_rows and (data.learns or data.baseline_until):
            rows = saved.baseline_rows
        elif data.baseline_until:
            require_rows(table.columns)
            table, rows = looking_ahead.rows_until(table, data.baseline_until)
        elif data.learns:
            rows = min(opening_rows(settings), limits.TABLE_CELLS // max(len(table.columns), 1))
            if any(map(is_stream, data.paths)):
                warn(f"learning what is normal; watching begins within {rows:,} rows", Note)
            if not job.state:
                table, rows = looking_ahead.opening(table, rows)
        if job.mfa_seconds:
            table = looking_ahead.timed(table)
            batch_seconds = (table.layout.row_seconds or 0) * settings.batch_size
            settings = replace(settings, mfa=job.mfa_seconds / batch_seconds)
        return table, Pipeline(settings, baseline, rows)

    def follow(self) -> None:
        job, pipeline = self._job, self.pipeline
        live = any(map(is_stream, job.data.paths))
        with (
            tqdm(unit=" rows", unit_scale=True, delay=2, leave=False, disable=None) as bar,
            blamed_on(job.data.path),
        ):
            for block in self._table.blocks:
                with self._interrupts.held():
                    alarmed = self._take(block)
                    self._keeper.keep_if_due(live)
                if alarmed and job.stop:
                    return
                bar.update(len(block.values))
                if block.idle and pipeline.batches >= _BATCHES_BEFORE_GAP_WARNING:
                    self._tell_of_gaps()
            saved_something = job.state or (self._has_baseline and job.data.save_baseline_to)
            judged = (
                pipeline.settings.method == "auto" and pipeline.rows > pipeline.baseline_rows > 0
            )
            if pipeline.columns and not (saved_something or judged):
                require_batches(pipeline, pipeline.batches)

    def _take(self, block: Block) -> bool:
        """Feed a block, report what it raises, and say whether that was an alarm."""
        job, pipeline = self._job, self.pipeline
        values = block.values if self._order is None else block.values[:, self._order]
        before = pipeline.rows
        findings = list(pipeline.feed(values, block.labels, block.times, stop=job.stop))
        if self._keeper.state:
            taken = pipeline.rows - before
            self._keeper.state.bookmark.record(
                block if taken == len(values) else block.part(np.s_[:taken]), job.data.path
            )
        self._note_opening(block, before)
        for found in findings:
            self._keeper.record(found)
        for found in findings:
            for event in found.events:
                self._report.event(event)
        return any(found.alarms for found in findings)

    def _note_opening(self, block: Block, before: int) -> None:
        """Keep what the first rows tell: where they start, their spacing, and the baseline."""
        job, pipeline, table = self._job, self.pipeline, self._table
        if block.labels and not before:
            self._keeper.first_label = block.labels[0]
        if table.read_time and block.times is not None and before < 1000 and not job.mfa_seconds:
            self._times = np.concatenate([self._times, block.times[:1000]])
            spacing = looking_ahead.row_seconds(self._times)
            table.layout.row_seconds = spacing or table.layout.row_seconds
        if pipeline.baseline and not self._has_baseline:
            self._has_baseline = True
            job.data.save_baseline(pipeline.baseline, table)
            if before < pipeline.baseline_rows and not job.data.baseline_rows:
                warn(f"learned what is normal from the first {pipeline.baseline_rows:,} rows", Note)

    def finish(self, complete: bool) -> None:
        job, pipeline, report = self._job, self.pipeline, self._report
        self._keeper.keep(complete)
        self.kept = True
        summary = pipeline.summary() | {"complete": complete}
        self._tell_of_gaps()
        if complete and summary["skipped_batches"] == summary["batches"] > 0:
            advice = (
                "if the columns are logged at their own moments, add --resample, as in "
                "--resample 1min"
            )
            raise InputError(
                f"{source_name(job.data.path)}: nothing was watched: in each of the "
                f"{summary['batches']:,} batches, fewer than two columns were complete and "
                f"varying; {advice}"
            )
        with suppress(BrokenPipeError):
            if not job.state:  # with one, the next run has the rows that explain these
                for explained in pipeline.pending():
                    report.event(explained)
            report.summary(summary, pipeline.settings, self._table.layout.row_seconds)
        if pipeline.rows < pipeline.baseline_rows:
            warn(
                f"still learning what is normal: it has {pipeline.rows:,} of "
                f"{pipeline.baseline_rows:,} rows",
                Note,
            )
        else:
            note_leftover(summary["leftover_rows"], kept=job.state is not None)

    def _tell_of_gaps(self) -> None:
        if not self._told_of_gaps and (summary := self.pipeline.summary())["sat_out"]:
            warn(describe_gaps(summary["sat_out"], summary["batches"], summary["skipped_batches"]))
            self._told_of_gaps = True
