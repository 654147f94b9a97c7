"""`detect DATA`: feed a file or a live stream to a detector, and keep what it finds."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Protocol

from corrcusum import results
from corrcusum.engine.alarm import Alarm, Step
from corrcusum.engine.detector import Detector
from corrcusum.engine.health import describe_gaps
from corrcusum.errors import InputError, Note, counted, warn
from corrcusum.experiments.data_input import DataInput, check_progress
from corrcusum.experiments.interrupts import handled_by, uninterrupted
from corrcusum.experiments.state_file import StateFile
from corrcusum.reading.formats import blamed_on, open_table, source_name
from corrcusum.reading.table import Block, Table
from corrcusum.results import Row

_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "label")
_ALARMS = ("batch", "row", "label", "change_row", "change_label", "statistic", "hub", "a", "b")


class Report(Protocol):
    def alarm(self, alarm: Alarm) -> None: ...

    def summary(self, summary: Row) -> None: ...


class Monitor:
    """One run. However it ends, the alarms, state and trace so far are kept."""

    def __init__(
        self, data: DataInput, report: Report, state: Path | None, out: Path | None, stop: bool
    ) -> None:
        self._data, self._report, self._out, self._stop = data, report, out, stop
        self._state = StateFile(state) if state else None
        self._told_of_gaps = self._saved_baseline = False
        self.has_results = False

    def run(self, settings: dict[str, Any]) -> None:
        data, state = self._data, self._state
        Detector(**settings, baseline_rows=data.baseline_rows)  # refuse bad ones before reading
        with (
            handled_by(signal.default_int_handler),
            open_table(data.path, data.options, state.layout if state else None) as table,
        ):
            self._start(table, settings)
            ending: BaseException | None = None
            with self._recorder() as record:
                try:
                    self._follow(table, record)
                except (InputError, KeyboardInterrupt, BrokenPipeError) as error:
                    if not self.detector.rows and isinstance(error, InputError):
                        raise
                    ending = error
            with uninterrupted():
                self._finish(table, complete=ending is None)
            if ending:
                raise ending

    def _start(self, table: Table, settings: dict[str, Any]) -> None:
        data, state = self._data, self._state
        baseline = data.load_baseline(settings["batch_size"], table.columns)
        self.detector = Detector(**settings, baseline=baseline, baseline_rows=data.baseline_rows)
        if state:
            self.detector = state.resume(self.detector)
        resumed = self.detector.rows > 0
        with blamed_on(
            f"{source_name(data.path)}, resuming {state.path}" if state and resumed else data.path
        ):
            if not (state and (resumed or any(table.layout.unsettled or ()))):
                check_progress(table.columns)
            if table.columns:
                self.detector._bind(table.columns, len(table.columns))
        if resumed:
            warn(f"resuming: the first row read now is row {self.detector.rows + 1}", Note)

    def _follow(self, table: Table, record: Callable[[Step], None]) -> None:
        detector, alarmed = self.detector, False
        for block in table.blocks:
            for piece in self._by_batch(block) if self._stop else [block]:
                with uninterrupted():
                    with blamed_on(self._data.path):
                        steps = list(detector._steps(*piece))
                    for step in steps:
                        record(step)
                    for alarm in filter(None, (step.alarm for step in steps)):
                        self._report.alarm(alarm)
                        alarmed = True
                    if detector.baseline and not self._saved_baseline:
                        self._data.save_baseline(detector.baseline)
                        self._saved_baseline = True
                if alarmed and self._stop:
                    return
            if self._state:
                self._state.save_if_due(detector, table.layout)
            if not len(block.values) and detector.batches >= 100:  # it may never end
                self._tell_of_gaps()
        batcher = detector._batcher
        if self._state is None and not (self._saved_baseline and self._data.save_baseline_to):
            with blamed_on(self._data.path):
                check_progress(table.columns, batcher, detector.batches)
        elif self._state and batcher and batcher.waiting:
            warn(f"{counted(batcher.waiting, 'row')} kept in the state for the next run", Note)

    def _by_batch(self, block: Block) -> Iterator[Block]:
        """Cut at the ends of batches, so that nothing past the first alarm is taken."""
        assert self.detector._batcher is not None
        start = 0
        while start < len(block.values):
            piece = slice(start, start := start + self.detector._batcher.wanted)
            yield Block(block.values[piece], block.labels and block.labels[piece])

    def _finish(self, table: Table, complete: bool) -> None:
        detector = self.detector
        if self._state:
            self._state.save(detector, table.layout)
        self._tell_of_gaps()
        summary = detector._summary() | {"complete": complete}
        if self._out:
            config = detector._setup() | self._data.describe() | {"summary": summary}
            results.write_record(self._out, "monitor", "data", config)
            self.has_results = True
        if complete or detector.batches:
            self._report.summary(summary)

    def _tell_of_gaps(self) -> None:
        if not self._told_of_gaps and (sat_out := self.detector.sat_out):
            skipped = self.detector._summary()["skipped_batches"]
            warn(describe_gaps(sat_out, self.detector.batches, skipped))
            self._told_of_gaps = True

    @contextmanager
    def _recorder(self) -> Iterator[Callable[[Step], None]]:
        """Write the trace and the alarms. A resumed run carries on the folder's own tables."""
        if self._out is None:
            yield lambda step: None
            return
        with ExitStack() as stack:
            writers = []
            for name, columns in ("trace.csv", _TRACE), ("alarms.csv", _ALARMS):
                path = self._out / name
                writers.append(stack.enter_context(results.table_writer(path, columns)))
                for row in (
                    results.read_table(path) if self.detector.batches and path.exists() else ()
                ):
                    if tuple(row) == columns and int(row["batch"]) <= self.detector.batches:
                        writers[-1](row.values())
            write_step, write_pair = writers

            def record(step: Step) -> None:
                write_step([*step[:5], bool(step.alarm), step.label])
                for pair in step.alarm.pairs if step.alarm else ():
                    write_pair([*(getattr(step.alarm, key) for key in _ALARMS[:-2]), *pair])

            yield record
