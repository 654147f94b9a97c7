"""What a run keeps on disk, and when: its results folder first, and then its state."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corrcusum.core import folders, results, storage
from corrcusum.core.arrays import Floats
from corrcusum.core.events import Event
from corrcusum.core.notes import CHOICE, WARNING, Note, listening
from corrcusum.core.storage.in_memory import FileInMemory
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.stage import Findings
from corrcusum.monitoring.results.folder import FILES, Folder
from corrcusum.monitoring.results.overview import Overview
from corrcusum.monitoring.state.file import StateFile
from corrcusum.monitoring.telling.feed import Feed
from corrcusum.reading.table import Block, Table

_MOST_NOTES = 40
_SECONDS_BETWEEN_SAVES = 1
SECONDS_BETWEEN_DRAWINGS = 3
_REST_FACTOR = 10  # times as long as a job took, before it is done again
_LONGEST_LABEL = 100  # characters


class Timer:
    """Does a job at most every so many seconds, and for at most a tenth of the time."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._due = time.monotonic() + min(seconds, 1)
        self._version = object()

    def run_if_due(self, version: object, job: Callable[[], object]) -> None:
        """Do the job if it is due, unless it was last done for this same version of things."""
        began = time.monotonic()
        if version != self._version and began >= self._due:
            job()
            now = time.monotonic()
            self._version = version
            self._due = now + max(self._seconds, _REST_FACTOR * (now - began))


class Notes:
    """Keeps the latest note on each topic, for the report."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def collect(self, note: Note) -> None:
        if note.kind in (WARNING, CHOICE):
            self._texts[note.topic] = note.text
            self._texts = dict(list(self._texts.items())[-_MOST_NOTES:])

    def record(self) -> dict[str, list[str]]:
        """Return them as a results folder's record has them."""
        return {"notes": list(self._texts.values()), "note_topics": list(self._texts)}

    def recall(self, config: dict[str, Any]) -> None:
        """Take in those of an earlier run's record, where this run has none on the topic."""
        notes = config.get("notes", [])
        self._texts = dict(zip(config.get("note_topics", notes), notes)) | self._texts


class Keeper:
    """Locks and writes one machine's state file and results folder, where it has them.

    The tables are never behind the state, and a resumed run cuts back whatever is ahead.
    """

    def __init__(
        self, state: Path | FileInMemory | None, out: Path | None, stack: ExitStack
    ) -> None:
        if isinstance(state, Path):
            stack.enter_context(storage.locked(state))
        self.state = StateFile(state) if state else None
        self._out = out
        self._folder: Folder | None = None
        self.has_begun = False
        self._early_events: list[Event] = []  # from before that
        self._notes = Notes()
        self._first_label: str | None = None
        self._overview = Overview()
        self._saving = Timer(_SECONDS_BETWEEN_SAVES)
        self._drawing = Timer(SECONDS_BETWEEN_DRAWINGS)
        if out:
            stack.enter_context(folders.claimed(out, FILES))
            stack.enter_context(listening(self._notes.collect))

    @property
    def wrote_results(self) -> bool:
        return self._folder is not None

    @property
    def pipeline(self) -> Pipeline | None:
        """The run's own; or until it has begun, that of its state."""
        if self.has_begun:
            return self._pipeline
        return self.state.saved if self.state else None

    def begin(self, pipeline: Pipeline, table: Table, feed: Feed, config: dict[str, Any]) -> None:
        """Take what is to be kept. Nothing is written yet, in case the run fails at once."""
        self._pipeline = pipeline
        self._table = table
        self._feed = feed
        self._config = config
        pending = pipeline.pending()
        self._rows_at_start = pipeline.rows
        self._first_unexplained_row = pending[0].alarm.row if pending else pipeline.rows + 1
        if self._out and pipeline.rows and (self._out / results.RECORD).exists():
            earlier = results.read_record(self._out)["config"]
            self._notes.recall(earlier)
            self._first_label = earlier.get("first_label")
            self._overview = Overview.load(self._out)
        self.has_begun = True
        self.record_events(self._early_events)

    def record(self, first: int, values: Floats, block: Block, findings: list[Findings]) -> None:
        """Add a block to the results. `values` are its own, in the stream's order of columns."""
        if not (self._out and len(values)):
            return
        if first == 1 and block.labels:
            self._first_label = block.labels[0] and block.labels[0][:_LONGEST_LABEL]
        self._overview.add_rows(first, values, self._pipeline.columns, block.labels)
        for found in findings:
            for step in found.steps:
                self._overview.add_step(step.row, step.w, step.label)
            if found.steps or found.events:
                self._opened(self._out).record(found)

    def record_events(self, events: list[Event]) -> None:
        """Add to the results some events that no row has brought."""
        if not self.has_begun:
            self._early_events += events
        elif self._out and events:
            self._opened(self._out).record_events(events)

    def keep_so_far(self) -> None:
        """Save all that there is, even if the input has yet to give its first line."""
        if self.has_begun:
            self.keep()
            if self._folder:
                self._draw()
        elif self.state:
            self.state.save_as_it_was_read()

    def keep_if_due(self, live: bool) -> None:
        """Save now and then; and on a `live` stream, draw the report too."""
        waiting = len(self.state.undelivered + self.state.undelivered_events) if self.state else 0
        self._saving.run_if_due((self._pipeline.rows, waiting), self.keep)
        if live and self._folder:
            self._drawing.run_if_due(self._pipeline.rows, self._draw)

    def keep(self, complete: bool = False) -> None:
        """Save the results, and then the state."""
        pipeline = self._pipeline
        if self._out and (self._folder or complete or self.state):
            folder = self._opened(self._out)
            durable = self.state is not None
            results.write_table(
                self._out / "backtest.csv", Backtest(pipeline).lines(), results.ALL_DIGITS
            )
            folder.write(pipeline.pending(), coverage_of(pipeline), self._record(complete), durable)
            self._overview.save(self._out)
        self.keep_state()

    def keep_state(self) -> None:
        if self.state:
            self.state.save(self._pipeline, self._table.layout)

    def _record(self, complete: bool) -> dict[str, Any]:
        pipeline = self._pipeline
        backtest = Backtest(pipeline)
        feed = self._feed.memory
        summary = pipeline.summary()
        summary["alarms"] += feed.alarms
        silences = [] if feed.stale_row is None else [feed.stale_row]
        about = {
            "summary": summary | {"complete": complete},
            "first_label": self._first_label,
            "row_seconds": self._table.layout.row_seconds,
            "passed_rows": pipeline.opening.passed,
            "open_incidents": pipeline.open_incidents() + silences,
            "known": backtest.periods(),
            "backtest": backtest.own_line() | {"since": backtest.since},
        }
        return self._config | pipeline.setup() | about | self._notes.record()

    def _opened(self, out: Path) -> Folder:
        if self._folder is None:
            folders.make_way_for(out, "monitor")
            results.write_record(out, "monitor", "data", self._record(False))  # marks it as ours
            self._folder = Folder(out, self._rows_at_start, self._first_unexplained_row)
        return self._folder

    def _draw(self) -> None:
        from corrcusum.monitoring.report.page import write_report

        assert self._out
        self.keep()
        write_report(self._out)
