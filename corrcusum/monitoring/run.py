"""`monitor` and `detect DATA` for one machine: feeds a file or a live stream to the engine."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from corrcusum.auto.evidence.base import STRIDE
from corrcusum.core.arrays import Floats, arranged
from corrcusum.core.coverage import Coverage
from corrcusum.core.errors import InputError, blamed_on, counted, source_name
from corrcusum.core.events import Event
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, warn
from corrcusum.core.results import Row
from corrcusum.core.rows import Rows
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.health import describe_gaps, describe_gaps_in_time
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.registry.methods import class_of
from corrcusum.engine.stage import Findings
from corrcusum.monitoring import looking_ahead
from corrcusum.monitoring.data_input import note_leftover, require_batches, require_opening
from corrcusum.monitoring.interrupts import Abandoned, Interrupts
from corrcusum.monitoring.keeping import Keeper
from corrcusum.monitoring.known import Known, flagged
from corrcusum.monitoring.life_cycle import Ending, Printer, Run, carry_out, setting_up
from corrcusum.monitoring.periods import Spans
from corrcusum.monitoring.progress import progress
from corrcusum.monitoring.report.summary import why_skipped
from corrcusum.monitoring.starting import Job, start
from corrcusum.monitoring.telling.messages import Extra
from corrcusum.monitoring.telling.teller import Teller
from corrcusum.monitoring.unread_run import UnreadRun
from corrcusum.paper.settings import Settings
from corrcusum.reading.table import Block, Table
from corrcusum.reading.text.waiting import while_waiting

_BATCHES_BEFORE_GAP_WARNING = 100  # on a live stream, which may never end
_ROWS_BETWEEN_SIGNALS = 2000

Draw = Callable[[Path], object]  # makes the report of a results folder


class Listener(Printer, Protocol):
    """Hears all that one machine's run has to say."""

    row_seconds: float | None

    def event(self, event: Event, extra: Extra) -> None: ...

    def summary(self, summary: Row, settings: Settings, columns: Sequence[Coverage]) -> None: ...

    def taken(self, block: Block, table: Table) -> None:
        """Hear of rows that the detector has taken."""

    def ended(self, pipeline: Pipeline, table: Table) -> None:
        """Hear that all has been saved, just before the summary."""


def watch(job: Job, listener: Listener, draw: Draw, alone: bool = True) -> None:
    """Watch one machine.

    A run that is not `alone`, but part of a fleet's, leaves the signals and the terminal to that.
    """
    interrupts = Interrupts()
    with setting_up(job, interrupts if alone else None) as stack:
        run: Run
        try:
            with ExitStack() as opened:
                run = MachineRun(job, listener, draw, alone, interrupts, opened)
                stack.enter_context(opened.pop_all())
        except (InputError, OSError) as failure:
            if not job.tells_without_rows:
                raise
            run = UnreadRun(job, listener, failure, stack)
        carry_out(run, listener, interrupts, has_state=job.state is not None)


class MachineRun(Run):
    """Opens its state, its results folder and its input when it is made."""

    def __init__(
        self,
        job: Job,
        listener: Listener,
        draw: Draw,
        alone: bool,
        interrupts: Interrupts,
        stack: ExitStack,
    ) -> None:
        self._job = job
        self._listener = listener
        self._draw = draw
        self._alone = alone
        self._interrupts = interrupts
        self._keeper = Keeper(job.state, job.out, stack)
        self._teller = Teller(job, listener, self._keeper.state)
        self.commands = self._teller.commands
        stack.callback(self.commands.stop)
        stack.enter_context(while_waiting(self._on_waiting))

        self._reading = stack.enter_context(ExitStack())  # closed early, so that its notes are kept
        self._count_rows = self._reading.enter_context(progress(shown=alone))
        # A state's rows are read again if they are very few, and must not then count as new.
        earlier = self._keeper.pipeline
        self._rows_had = earlier.rows if earlier else 0
        self._table, self._pipeline = start(job, self._keeper.state, self._reading)
        listener.row_seconds = self._table.layout.row_seconds
        self._take_periods()
        self._keeper.begin(self._pipeline, self._table, self._teller.feed, job.data.describe())

        self._ignored_rows = 0
        self._has_baseline = False
        self._first_times: Floats = np.empty(0)
        self._gaps_told: set[Name] = set()
        self._block_columns: list[Name] = []  # of the last block
        self._order: list[int] | None = None  # that puts those in the pipeline's order
        self._teller.resume()

    def watch(self) -> None:
        with self._interrupts.held():
            self._tell_of_closed_incidents()
        try:
            with self._reading, blamed_on(self._job.data.path):
                if self._take_all_blocks():
                    self._check_enough_rows()
        except Abandoned:
            kept = "; the state is as it was last saved" if self._job.state else ""
            warn(f"stopped in the middle of long work{kept}", PROGRESS)
            raise

    def is_worth_finishing(self, ending: Ending) -> bool:
        if isinstance(ending, InputError):  # with nothing to keep, the folder is left as it was
            return bool(self._pipeline.batches or self._job.state)
        if isinstance(ending, KeyboardInterrupt):
            return self._alone and not isinstance(ending, Abandoned)
        return ending is self._listener.failure

    def finish(self, ending: Ending | None) -> Ending | None:
        complete = ending is None
        self._give_last_notes(complete)
        with self.commands.holding():
            self._tell_of_closed_incidents()  # whose alarms came in this run
            has_stopped = isinstance(ending, KeyboardInterrupt)
            if not has_stopped and self._teller.feed.is_overdue(is_waiting=False):
                self._tell_of_silence()
            self._keeper.keep(complete)
        try:
            self._listener.ended(self._pipeline, self._table)
            self._sum_up(complete)
        finally:
            if self._job.out and self._keeper.wrote_results:
                self._draw(self._job.out)
        return ending

    def save_state(self) -> None:
        self._keeper.keep_state()

    # Setting up

    def _take_periods(self) -> None:
        """Read the periods of `--ignore` and `--known` by the table's own dates."""
        data = self._job.data
        state = self._keeper.state
        has_rows = bool(self._table.columns)
        with blamed_on(data.path):
            self._ignored = Spans(data.ignore if has_rows else (), self._table.clock)
        known = data.known if has_rows else None
        self._known = Known(known or (), self._table.clock, self._pipeline)
        if known is not None and state:
            self._known.catch_up(state.bookmark.times)
        if self._job.out or data.known or data.options.known:
            self._pipeline.try_other_mfas()

    # Watching

    def _take_all_blocks(self) -> bool:
        """Say whether the input was taken to its end, and not just to an alarm with `--stop`."""
        job = self._job
        is_live = job.data.is_live
        for block in _in_pieces(self._table.blocks):
            with self._interrupts.held(), self.commands.holding():
                added = self.commands.added
                findings = self._take(block)
                if is_live and job.state and self.commands.added > added:
                    self._keeper.keep()  # since a pipe may never give those rows again
                self._keeper.keep_if_due(is_live)
            self.commands.tell_of_failures()
            # A state keeps what cannot be printed, so a file is still watched to its end.
            if self._listener.failure and (is_live or not job.state):
                raise self._listener.failure
            if job.stop and any(found.alarms for found in findings):
                return False
            self._count_rows(len(block.values))
            if block.idle and self._pipeline.batches >= _BATCHES_BEFORE_GAP_WARNING:
                self._tell_of_gaps(only_new=True)
        return True

    def _take(self, block: Block) -> list[Findings]:
        """Feed a block to the pipeline, and record and tell what it raises."""
        rows_before = self._pipeline.rows
        values = block.values
        findings: list[Findings] = []
        if len(values):
            values = self._in_pipeline_order(block)
            block, findings = self._feed(block, values)
        taken = self._pipeline.rows - rows_before
        if taken < len(values):  # as after an alarm with --stop
            block = block.part(slice(taken))
            values = values[:taken]

        if self._keeper.state:
            self._keeper.state.bookmark.record(block, self._job.data.paths[0])
        self._note_spacing(block, rows_before)
        self._note_baseline(rows_before)
        self._listener.taken(block, self._table)
        new_rows = min(len(values), max(self._pipeline.rows - self._rows_had, 0))
        self._keeper.record_events(self._teller.tell_of_rows(new_rows, block.labels))
        self._keeper.record(rows_before + 1, values, block, findings)
        rows = Rows(values, block.labels, rows_before + 1)
        for found in findings:
            for event in found.events:
                self._teller.tell(event, rows, self._pipeline.columns)
        return findings

    def _in_pipeline_order(self, block: Block) -> Floats:
        columns = block.columns or self._table.columns
        if columns is not self._block_columns:
            self._order = self._pipeline.bind(columns)
            self._block_columns = columns
        return block.values if self._order is None else arranged(block.values, self._order)

    def _feed(self, block: Block, values: Floats) -> tuple[Block, list[Findings]]:
        """Return the block without its column of known faults, and what was found in it."""
        pipeline = self._pipeline
        ignore = self._ignored.among(block, pipeline.rows + 1)
        if ignore is not None:
            self._ignored_rows += int(ignore.sum())
        block, flags = flagged(block, self._table.flags)
        self._known.take(block, flags)
        with self._interrupts.abandonable():
            fed = pipeline.feed(
                values, block.labels, block.times, ignore, self._job.stop, block.states
            )
            return block, list(fed)

    def _tell_of_closed_incidents(self) -> None:
        events = self._pipeline.close_marked_incidents()
        self._keeper.record_events(events)
        for event in events:
            self._teller.tell(event)

    def _on_waiting(self, seconds_without_bytes: float) -> None:
        """Hear that a pipe has nothing. Until the run has begun, any bytes are a sign of life."""
        is_dead = self._keeper.has_begun or seconds_without_bytes >= (self._job.stale_after or 0)
        if is_dead and self._teller.feed.is_overdue(is_waiting=True):
            with self._interrupts.held(), self.commands.holding():
                self._tell_of_silence()
                self._keeper.keep_so_far()

    def _tell_of_silence(self) -> None:
        self._keeper.record_events(self._teller.tell_of_silence(self._keeper.pipeline))

    def _note_spacing(self, block: Block, rows_before: int) -> None:
        """Learn from the first rows how far apart they are, unless the MFA already used that."""
        is_among_first = rows_before < looking_ahead.TIMED_ROWS
        if (
            block.times is None
            or not (self._table.clock and is_among_first)
            or self._job.mfa_seconds
        ):
            return
        self._first_times = np.append(self._first_times, block.times[: looking_ahead.TIMED_ROWS])
        layout = self._table.layout
        layout.row_seconds = looking_ahead.row_seconds(self._first_times) or layout.row_seconds
        self._listener.row_seconds = layout.row_seconds

    def _note_baseline(self, rows_before: int) -> None:
        """Once there is a baseline, save it if that was asked, and say which rows it is from."""
        pipeline = self._pipeline
        if self._has_baseline or pipeline.baseline is None:
            return
        self._has_baseline = True
        self._job.data.save_baseline(pipeline.baseline, self._table)
        passed = pipeline.opening.passed
        last = passed + pipeline.baseline_rows
        if rows_before < last and not self._job.data.baseline_rows:
            which = f"rows {passed + 1:,} to {last:,}" if passed else f"the first {last:,} rows"
            warn(f"learned what is normal from {which}", PROGRESS)

    def _check_enough_rows(self) -> None:
        """Refuse an input that has ended with nothing judged and nothing saved."""
        job = self._job
        pipeline = self._pipeline
        if job.state:
            return
        if pipeline.opening.refusal and not pipeline.baseline:
            raise InputError(pipeline.opening.refusal)
        saved_baseline = self._has_baseline and job.data.save_baseline_to
        method = class_of(pipeline.settings)
        is_judged_at_once = method.by_row and pipeline.baseline and not method.learns_from_stream
        judged_rows = is_judged_at_once and pipeline.rows > pipeline.baseline_rows
        if judged_rows and method.models_machines and pipeline.rows < STRIDE:
            warn(f"in under {STRIDE} rows, a fault shows only if it is in the third or later")
        if method.learns_from_stream and not pipeline.baseline and pipeline.columns:
            require_opening(pipeline)
        if pipeline.columns and not saved_baseline and not judged_rows:
            require_batches(pipeline, pipeline.batches)

    def _tell_of_gaps(self, only_new: bool) -> None:
        summary = self._pipeline.summary()
        gaps = summary["sat_out"]
        if not gaps or (only_new and gaps.keys() <= self._gaps_told):
            return
        self._gaps_told |= gaps.keys()
        by_row = class_of(self._pipeline.settings).by_row
        describe = describe_gaps_in_time if by_row else describe_gaps
        warn(describe(gaps, summary["batches"], summary["skipped_batches"]), topic="gaps")

    # Finishing

    def _give_last_notes(self, complete: bool) -> None:
        job = self._job
        self._tell_of_gaps(only_new=False)
        if job.data.ignore:
            warn(f"--ignore left out {counted(self._ignored_rows, 'row')}", CHOICE, "--ignore")
        self._known.finish(goes_on=job.state is not None or not complete)
        if job.out and self._pipeline.batches and len(Backtest(self._pipeline).lines()) == 1:
            warn(
                "backtest.csv has this MFA alone: with these settings an alarm changes what "
                "follows, so one pass cannot tell of others",
                CHOICE,
            )

    def _sum_up(self, complete: bool) -> None:
        job = self._job
        pipeline = self._pipeline
        summary = pipeline.summary() | {"complete": complete} | Backtest(pipeline).summary()
        if job.origin and self._alone:
            summary = self._teller.feed.added_to(summary)
        skipped_all = summary["skipped_batches"] == summary["batches"] > 0
        if complete and skipped_all and "ignored_by" in summary:
            raise InputError(f"nothing was watched: all of it {why_skipped(summary)}")
        if complete and skipped_all and not job.data.ignore:
            is_one = len(pipeline.columns) == 1
            enough = "was its one column" if is_one else "were two columns both"
            raise InputError(
                f"{source_name(job.data.path)}: nothing was watched: at no time {enough} "
                "complete and varying; if the columns are logged at their own "
                "moments, add --resample, as in --resample 1min"
            )
        with suppress(BrokenPipeError):
            if not job.data.options.growing:  # or else the next run has the rows that explain these
                for explained in pipeline.pending():
                    self._teller.tell(explained)
            if not self._listener.failure:
                self._listener.summary(summary, pipeline.settings, coverage_of(pipeline))
        if pipeline.baseline_rows and not pipeline.baseline:
            held = f"{pipeline.opening.held:,} of {pipeline.baseline_rows:,} rows"
            warn(f"still learning what is normal: it has {held}", PROGRESS)
        else:
            note_leftover(summary["leftover_rows"], kept=job.state is not None)


def _in_pieces(blocks: Iterator[Block]) -> Iterator[Block]:
    """Cut up long blocks, since a signal is heeded only between two."""
    for block in blocks:
        if len(block.values) <= _ROWS_BETWEEN_SIGNALS:
            yield block
            continue
        for first in range(0, len(block.values), _ROWS_BETWEEN_SIGNALS):
            yield block.part(slice(first, first + _ROWS_BETWEEN_SIGNALS))
