"""`monitor` and `detect DATA`: feed a file or a live stream to the engine, and report."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from corrcusum.core.arrays import arranged
from corrcusum.core.coverage import Coverage
from corrcusum.core.errors import InputError, blamed_on, counted, source_name
from corrcusum.core.events import Event
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, warn
from corrcusum.core.results import Row
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.health import describe_gaps, describe_gaps_in_time
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring import looking_ahead
from corrcusum.monitoring.data_input import note_leftover, require_batches
from corrcusum.monitoring.delivery import Courier, tell_of_undelivered
from corrcusum.monitoring.interrupts import Abandoned, Interrupts
from corrcusum.monitoring.keeping import Keeper
from corrcusum.monitoring.known import Known, flagged
from corrcusum.monitoring.periods import Spans
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.starting import Job, start
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.paper.settings import Settings
from corrcusum.reading.table import Block, Table

_BATCHES_BEFORE_GAP_WARNING = 100  # on a live stream, which may never end
_PIECE = 2000  # rows, between which a signal is heeded


class Report(Protocol):
    unsent: list[OutputLine]
    failure: OSError | None  # of its output
    row_seconds: float | None

    def send(self, line: OutputLine) -> None: ...

    def event(self, event: Event) -> None: ...

    def summary(self, summary: Row, settings: Settings, columns: Sequence[Coverage]) -> None: ...

    def taken(self, block: Block, table: Table) -> None: ...

    def ended(self, pipeline: Pipeline, table: Table) -> None: ...


def watch(job: Job, report: Report, draw: Callable[[Path], object], alone: bool = True) -> None:
    """However the run ends, the alarms, state and tables so far are kept.

    One that is not `alone`, but is part of a fleet's, leaves the signals and the terminal to that.
    """
    # Bad settings are refused before a live stream is waited for.
    Pipeline(job.settings, baseline_rows=job.data.baseline_rows)
    interrupts = Interrupts()
    with ExitStack() as stack:
        stack.enter_context(interrupts.handled() if alone else nullcontext())
        keeper = Keeper(job.state, job.out, stack)
        ending: BaseException | None = None
        with ExitStack() as reading:
            count = reading.enter_context(progress(shown=alone))
            run = _Run(job, report, keeper, interrupts, reading)
            stack.callback(run.dismiss_courier)
            try:
                run.follow(count)
            except Abandoned:
                kept = "; the state is as it was last saved" * bool(job.state)
                warn(f"stopped in the middle of long work{kept}", PROGRESS)
                raise
            except (InputError, KeyboardInterrupt, OSError) as error:
                if isinstance(error, InputError) and not (run.pipeline.batches or job.state):
                    raise  # there is nothing to keep, so leave the folder as it was
                if not alone and isinstance(error, KeyboardInterrupt):
                    raise
                if isinstance(error, OSError) and error is not report.failure:
                    raise
                ending = error
        with interrupts.held():
            try:
                run.finish(complete=ending is None)
            finally:
                if job.out and keeper.wrote_results and run.kept:
                    draw(job.out)
        run.deliver(wait=not isinstance(ending, KeyboardInterrupt))
        if ending and not (job.state and ending is report.failure):
            raise ending
        tell_of_unsent(report.failure, job.state is not None, stopped=ending is not None)


def tell_of_unsent(failure: OSError | None, has_state: bool, stopped: bool) -> None:
    if failure is None:
        return
    if not has_state:
        raise failure
    said = f"standard output: {failure.strerror}; the state keeps the alarms for the next run"
    if stopped or not isinstance(failure, BrokenPipeError):
        raise InputError(said)
    warn(said, PROGRESS)


class _Run:
    def __init__(
        self, job: Job, report: Report, keeper: Keeper, interrupts: Interrupts, stack: ExitStack
    ) -> None:
        self._job, self._report, self._keeper, self._interrupts = job, report, keeper, interrupts
        self._table, self.pipeline = start(job, state := keeper.state, stack)
        with blamed_on(job.data.path):
            periods = job.data.ignore if self._table.columns else ()
            self._ignored, self._ignored_rows = Spans(periods, self._table.clock), 0
        lines = job.data.known if self._table.columns else None
        self._known = Known(lines or (), self._table.clock, self.pipeline)
        if lines is not None and state:
            self._known.catch_up(state.bookmark.times)
        if job.out or job.data.known or job.data.options.known:
            self.pipeline.try_other_mfas()
        keeper.begin(self.pipeline, self._table, job.data.describe())
        self._has_baseline = self.kept = False
        self._gaps_told: set[Name] = set()
        self._columns: list[Name] = []  # of the last block, which `_order` puts in the stream's
        self._order: list[int] | None = None
        self._times, report.row_seconds = np.empty(0), self._table.layout.row_seconds
        if state:
            unsent, state.unsent = state.unsent, report.unsent
            for line in unsent:
                report.send(line)
        self._waiting = state.undelivered if state else []
        self._courier = Courier(job.on_alarm, self._waiting) if job.on_alarm else None

    def follow(self, count: Callable[[int], object]) -> None:
        job, pipeline, live = self._job, self.pipeline, self._job.data.is_live
        with blamed_on(job.data.path):
            for block in _in_pieces(self._table.blocks):
                with self._interrupts.held():
                    alarmed = self._take(block)
                    self._keeper.keep_if_due(live)
                if self._courier:
                    self._courier.complain()
                # A state keeps what cannot be printed, so a file is still watched to its end.
                if self._report.failure and (live or not job.state):
                    raise self._report.failure
                if alarmed and job.stop:
                    return
                count(len(block.values))
                if block.idle and pipeline.batches >= _BATCHES_BEFORE_GAP_WARNING:
                    self._tell_of_gaps(again=False)
            saved_something = job.state or (self._has_baseline and job.data.save_baseline_to)
            if pipeline.opening.refusal and not (pipeline.baseline or job.state):
                raise InputError(pipeline.opening.refusal)
            judged = (
                pipeline.settings.method == "auto" and pipeline.rows > pipeline.baseline_rows > 0
            )
            if pipeline.columns and not (saved_something or judged):
                require_batches(pipeline, pipeline.batches)

    def finish(self, complete: bool) -> None:
        job, pipeline, report = self._job, self.pipeline, self._report
        self._tell_of_gaps(again=True)
        if job.data.ignore:
            warn(f"--ignore left out {counted(self._ignored_rows, 'row')}", CHOICE, "--ignore")
        self._known.finish(goes_on=job.state is not None or not complete)
        if job.out and len(Backtest(pipeline).lines()) == 1 and pipeline.batches:
            warn(
                "backtest.csv has this MFA alone: with these settings an alarm changes what "
                "follows, so one pass cannot tell of others",
                CHOICE,
            )
        self._keeper.keep(complete)
        self.kept = True
        report.ended(pipeline, self._table)
        summary = pipeline.summary() | {"complete": complete} | Backtest(pipeline).summary()
        if (
            complete
            and summary["skipped_batches"] == summary["batches"] > 0
            and not job.data.ignore
        ):
            raise InputError(
                f"{source_name(job.data.path)}: nothing was watched: at no time were two "
                "columns both complete and varying; if the columns are logged at their own "
                "moments, add --resample, as in --resample 1min"
            )
        with suppress(BrokenPipeError):
            if not job.data.options.growing:  # or else the next run has the rows that explain these
                for explained in pipeline.pending():
                    report.event(explained)
            if not report.failure:
                report.summary(summary, pipeline.settings, coverage_of(pipeline))
        if pipeline.baseline_rows and not pipeline.baseline:
            held = f"{pipeline.opening.held:,} of {pipeline.baseline_rows:,} rows"
            warn(f"still learning what is normal: it has {held}", PROGRESS)
        else:
            note_leftover(summary["leftover_rows"], kept=job.state is not None)

    def deliver(self, wait: bool) -> None:
        """Give `--on-alarm` its last chance in this run."""
        if not self._courier:
            return
        try:
            if wait:
                self._courier.finish()
        finally:
            with self._interrupts.held():
                self.dismiss_courier()
                self._keeper.keep_state()
        tell_of_undelivered(len(self._waiting), self._job.state is not None or not wait)

    def dismiss_courier(self) -> None:
        if self._courier:
            self._courier.stop()

    def _take(self, block: Block) -> bool:
        """Feed a block, report what it raises, and say whether that was an alarm."""
        job, pipeline, before = self._job, self.pipeline, self.pipeline.rows
        values, findings = block.values, []
        if len(values):
            if (columns := block.columns or self._table.columns) is not self._columns:
                self._columns, self._order = columns, pipeline.bind(columns)
            values = values if self._order is None else arranged(values, self._order)
            ignore = self._ignored.among(block, before + 1)
            self._ignored_rows += 0 if ignore is None else int(ignore.sum())
            block, flags = flagged(block, self._table.flags)
            self._known.take(block, flags)
            rows = values, block.labels, block.times, ignore
            with self._interrupts.abandonable():
                findings = list(pipeline.feed(*rows, job.stop, block.states))
        if (taken := pipeline.rows - before) < len(values):
            block, values = block.part(np.s_[:taken]), values[:taken]
        if self._keeper.state:
            self._keeper.state.bookmark.record(block, job.data.paths[0])
        self._note_opening(block, before)
        self._report.taken(block, self._table)
        self._keeper.record(before + 1, values, block, findings)
        for found in findings:
            for event in found.events:
                self._report.event(event)
            for alarm in found.alarms if self._courier else ():
                assert self._courier
                self._courier.add(json.dumps(alarm.to_dict()))
        return any(found.alarms for found in findings)

    def _note_opening(self, block: Block, before: int) -> None:
        """Keep what the first rows tell: their spacing, and the baseline."""
        job, pipeline, table = self._job, self.pipeline, self._table
        if table.clock and block.times is not None and before < 1000 and not job.mfa_seconds:
            self._times = np.concatenate([self._times, block.times[:1000]])
            spacing = looking_ahead.row_seconds(self._times)
            self._report.row_seconds = table.layout.row_seconds = (
                spacing or table.layout.row_seconds
            )
        if pipeline.baseline and not self._has_baseline:
            self._has_baseline = True
            job.data.save_baseline(pipeline.baseline, table)
            rows, passed = pipeline.baseline_rows, pipeline.opening.passed
            if before < passed + rows and not job.data.baseline_rows:
                which = (
                    f"rows {passed + 1:,} to {passed + rows:,}"
                    if passed
                    else f"the first {rows:,} rows"
                )
                warn(f"learned what is normal from {which}", PROGRESS)

    def _tell_of_gaps(self, again: bool) -> None:
        """While a stream is live, only when another column has a gap."""
        summary = self.pipeline.summary()
        if (gaps := summary["sat_out"]) and (again or not gaps.keys() <= self._gaps_told):
            self._gaps_told |= gaps.keys()
            is_auto = self.pipeline.settings.method == "auto"
            describe = describe_gaps_in_time if is_auto else describe_gaps
            warn(describe(gaps, summary["batches"], summary["skipped_batches"]), topic="gaps")


def _in_pieces(blocks: Iterator[Block]) -> Iterator[Block]:
    for block in blocks:
        starts = range(0, len(block.values), _PIECE)
        yield from (block.part(np.s_[k : k + _PIECE]) for k in starts) if starts[1:] else [block]
