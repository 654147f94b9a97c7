"""What a run keeps on disk, and when: its results folder first, and then its state."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corrcusum.core import results, storage
from corrcusum.core.arrays import Floats
from corrcusum.core.notes import CHOICE, WARNING, Note, listening
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.stage import Findings
from corrcusum.monitoring.results.folder import FILES, Folder
from corrcusum.monitoring.results.overview import Overview
from corrcusum.monitoring.state.file import StateFile
from corrcusum.reading.table import Block, Table

_MOST_NOTES = 40


class Timer:
    """Says when a job is due again, so that it takes at most a tenth of the time."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._due, self._version = (
            seconds,
            time.monotonic() + min(seconds, 1),
            object(),
        )

    def run_if_due(self, version: object, job: Callable[[], object]) -> None:
        """The job is skipped if it was last done for this version of things."""
        if version != self._version and (began := time.monotonic()) >= self._due:
            job()
            now = time.monotonic()
            self._version, self._due = version, now + max(self._seconds, 10 * (now - began))


class Notes:
    """The latest on each topic, for the report."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def collect(self, note: Note) -> None:
        if note.kind in (WARNING, CHOICE):
            self._texts[note.topic] = note.text
            self._texts = dict(list(self._texts.items())[-_MOST_NOTES:])

    def record(self) -> dict[str, list[str]]:
        return {"notes": list(self._texts.values()), "note_topics": list(self._texts)}

    def recall(self, config: dict[str, Any]) -> None:
        notes = config.get("notes", [])
        self._texts = dict(zip(config.get("note_topics", notes), notes)) | self._texts


class Keeper:
    """The tables are never behind the state, and a resumed run cuts back whatever is ahead."""

    def __init__(self, state: Path | None, out: Path | None, stack: ExitStack) -> None:
        if state:
            stack.enter_context(storage.locked(state))
        self.state, self._out = StateFile(state) if state else None, out
        self._folder: Folder | None = None
        self._notes = Notes()
        self._first_label: str | None = None
        self._saving, self._drawing, self._overview = Timer(1), Timer(3), Overview()
        if out:
            results.claim_folder(out, FILES)
            stack.enter_context(storage.locked(out / results.RECORD, drafts="*"))
            stack.enter_context(listening(self._notes.collect))

    @property
    def wrote_results(self) -> bool:
        return self._folder is not None

    def begin(self, pipeline: Pipeline, table: Table, config: dict[str, Any]) -> None:
        """Nothing is written yet: a run that fails at once leaves the folder as it was."""
        self._pipeline, self._table, self._config = pipeline, table, config
        pending = pipeline.pending()
        self._resumed_at = pipeline.rows, pending[0].alarm.row if pending else pipeline.rows + 1
        if self._out and pipeline.rows and (self._out / results.RECORD).exists():
            earlier = results.read_record(self._out)["config"]
            self._notes.recall(earlier)
            self._first_label, self._overview = earlier.get("first_label"), Overview.load(self._out)

    def record(self, first: int, values: Floats, block: Block, findings: list[Findings]) -> None:
        """`values` are those of the block that were taken, in the order of the stream's columns."""
        if not (self._out and len(values)):
            return
        if first == 1 and block.labels:
            self._first_label = block.labels[0] and block.labels[0][:100]
        self._overview.add_rows(first, values, self._pipeline.columns, block.labels)
        for found in findings:
            for step in found.steps:
                self._overview.add_step(step.row, step.w, step.label)
            if found.steps or found.events:
                self._opened(self._out).record(found)

    def keep_if_due(self, live: bool) -> None:
        waiting = len(self.state.undelivered) if self.state else 0
        self._saving.run_if_due((self._pipeline.rows, waiting), self.keep)
        if live and self._folder:
            self._drawing.run_if_due(self._pipeline.rows, self._draw)

    def keep(self, complete: bool = False) -> None:
        pipeline = self._pipeline
        if self._out and (self._folder or complete or self.state):
            folder, durable = self._opened(self._out), self.state is not None
            results.write_table(self._out / "backtest.csv", Backtest(pipeline).lines(), 15)
            folder.write(pipeline.pending(), coverage_of(pipeline), self._record(complete), durable)
            self._overview.save(self._out)
        self.keep_state()

    def keep_state(self) -> None:
        if self.state:
            self.state.save(self._pipeline, self._table.layout)

    def _record(self, complete: bool) -> dict[str, Any]:
        pipeline, backtest = self._pipeline, Backtest(self._pipeline)
        about = {
            "summary": pipeline.summary() | {"complete": complete},
            "first_label": self._first_label,
            "row_seconds": self._table.layout.row_seconds,
            "passed_rows": pipeline.opening.passed,
            "open_incidents": pipeline.open_incidents(),
            "known": backtest.periods(),
            "backtest": backtest.own_line() | {"since": backtest.since},
        }
        return self._config | pipeline.setup() | about | self._notes.record()

    def _opened(self, out: Path) -> Folder:
        if self._folder is None:
            results.write_record(out, "monitor", "data", self._record(False))  # marks it as ours
            self._folder = Folder(out, *self._resumed_at)
        return self._folder

    def _draw(self) -> None:
        from corrcusum.monitoring.report.page import write_report

        assert self._out
        self.keep()
        write_report(self._out)
