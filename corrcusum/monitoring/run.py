"""`detect DATA`: feed a file or a live stream to the engine, and keep what it finds."""

import signal
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Protocol

from corrcusum import results
from corrcusum.engine.alarm import Alarm, Relearned
from corrcusum.engine.health import describe_gaps
from corrcusum.engine.opening import opening_rows
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.stage import Findings
from corrcusum.errors import InputError, Note, blamed_on, source_name, warn
from corrcusum.monitoring.data_input import DataInput, note_leftover, require_batches, require_rows
from corrcusum.monitoring.interrupts import handled_by, uninterrupted
from corrcusum.monitoring.state_file import StateFile
from corrcusum.monitoring.trace_files import recorder
from corrcusum.reading.formats import open_table
from corrcusum.reading.table import Block, Table
from corrcusum.results import Row
from corrcusum.settings import Settings

_BATCHES_BEFORE_GAP_WARNING = 100  # on a live stream, which may never end


class Report(Protocol):
    def alarm(self, alarm: Alarm) -> None: ...

    def relearned(self, event: Relearned) -> None: ...

    def summary(self, summary: Row) -> None: ...


class Monitor:
    """One run. However it ends, the alarms, state and trace so far are kept."""

    def __init__(
        self, data: DataInput, settings: Settings, state: Path | None, out: Path | None
    ) -> None:
        # Made now, so that bad settings are refused before a live stream is waited for.
        self._pipeline = Pipeline(settings, baseline_rows=data.baseline_rows)
        self._data, self._out = data, out
        self._state = StateFile(state) if state else None
        self._told_of_gaps = self._has_baseline = False
        self.wrote_results = False

    def run(self, report: Report, stop: bool) -> None:
        """`stop` ends the run at the first alarm."""
        earlier = self._state.layout if self._state else None
        with (
            handled_by(signal.default_int_handler),
            open_table(self._data.path, self._data.options, earlier) as table,
        ):
            table = self._start(table)
            ending: BaseException | None = None
            with recorder(self._out, self._pipeline.summary()["batches"]) as record:
                try:
                    self._follow(table, report, record, stop)
                except (InputError, KeyboardInterrupt, BrokenPipeError) as error:
                    if isinstance(error, InputError) and not (
                        self._pipeline.summary()["batches"] or self._state
                    ):
                        raise  # there is nothing to keep, so leave the folder as it was
                    ending = error
            with uninterrupted():
                self._finish(table, report, complete=ending is None)
            if ending:
                raise ending

    def _start(self, table: Table) -> Table:
        data, state, settings = self._data, self._state, self._pipeline.settings
        baseline = data.load_baseline(settings, table.columns)
        rows = data.baseline_rows
        if data.learns:
            rows = opening_rows(settings)
            if not state:
                table, rows = _fit_opening(table, rows)
        self._pipeline, source = Pipeline(settings, baseline, rows), data.path
        if state:
            self._pipeline = state.resume(self._pipeline)
            if self._pipeline.rows:
                source = f"{source_name(source)}, resuming {state.path}"
                warn(f"resuming: the first row read now is row {self._pipeline.rows + 1}", Note)
        with blamed_on(source):
            if table.columns:
                self._pipeline.bind(table.columns)
            elif not (state and (self._pipeline.rows or any(table.layout.unsettled or ()))):
                require_rows(table.columns)
        return table

    def _follow(
        self, table: Table, report: Report, record: Callable[[Findings], None], stop: bool
    ) -> None:
        pipeline = self._pipeline
        for block in table.blocks:
            with uninterrupted():
                findings = self._take(block, record, stop)
                for found in findings:
                    for alarm in found.alarms:
                        report.alarm(alarm)
                    if found.relearned:
                        report.relearned(found.relearned)
            if stop and any(found.alarms for found in findings):
                return
            if self._state:
                self._state.save_if_due(pipeline, table.layout)
            if (
                not len(block.values)
                and pipeline.summary()["batches"] >= _BATCHES_BEFORE_GAP_WARNING
            ):
                self._tell_of_gaps()
        saved_something = self._state or (self._has_baseline and self._data.save_baseline_to)
        if pipeline.columns and not saved_something:
            with blamed_on(self._data.path):
                require_batches(pipeline, pipeline.summary()["batches"])

    def _take(self, block: Block, record: Callable[[Findings], None], stop: bool) -> list[Findings]:
        with blamed_on(self._data.path):
            findings = list(self._pipeline.feed(*block, stop))
        for found in findings:
            record(found)
        if self._pipeline.baseline and not self._has_baseline:
            self._data.save_baseline(self._pipeline.baseline)
            self._has_baseline = True
            if self._data.learns:
                warn(
                    f"learned what is normal from the first {self._pipeline.baseline_rows:,} rows",
                    Note,
                )
        return findings

    def _finish(self, table: Table, report: Report, complete: bool) -> None:
        pipeline = self._pipeline
        if self._state:
            self._state.save(pipeline, table.layout)
        summary = pipeline.summary() | {"complete": complete}
        if self._out:
            config = pipeline.setup() | self._data.describe() | {"summary": summary}
            results.write_record(self._out, "monitor", "data", config)
            self.wrote_results = True
        report.summary(summary)
        self._tell_of_gaps()
        note_leftover(summary["leftover_rows"], kept=self._state is not None)

    def _tell_of_gaps(self) -> None:
        if not self._told_of_gaps and (summary := self._pipeline.summary())["sat_out"]:
            warn(describe_gaps(summary["sat_out"], summary["batches"], summary["skipped_batches"]))
            self._told_of_gaps = True


def _fit_opening(table: Table, wanted: int) -> tuple[Table, int]:
    """Look ahead, so that a short input gives no more than half its rows to the baseline."""
    ahead, rows = [], 0
    for block in table.blocks:
        ahead.append(block)
        rows += len(block.values)
        if rows >= (2 * wanted if len(block.values) else wanted):
            break
    else:
        wanted = max(rows // 2, 50)
    return table._replace(blocks=chain(ahead, table.blocks)), wanted
