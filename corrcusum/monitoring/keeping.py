"""What a run keeps on disk, and when: its results folder first, and then its state."""

import re
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from corrcusum import results, storage
from corrcusum.engine.pipeline import Pipeline
from corrcusum.engine.stage import Findings
from corrcusum.errors import DataWarning
from corrcusum.monitoring.folder import FILES, Folder
from corrcusum.monitoring.state_file import StateFile
from corrcusum.reading.table import Layout

_MOST_NOTES = 40
# Notes on one run, and not on the data.
_PASSING = re.compile(
    r"resuming|saved|learned|(still )?learning|.*the state|.*left over|.*next run"
)


class _Timer:
    """Says when a job is due again, so that it takes at most a tenth of the time."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._due, self._version = (
            seconds,
            time.monotonic() + min(seconds, 1),
            object(),
        )

    def run_if_due(self, version: object, job: Callable[[], None]) -> None:
        """The job is skipped if it was last done for this version of things."""
        if version != self._version and (began := time.monotonic()) >= self._due:
            job()
            now = time.monotonic()
            self._version, self._due = version, now + max(self._seconds, 10 * (now - began))


class Keeper:
    """The tables are never behind the state, and a resumed run cuts back whatever is ahead."""

    def __init__(self, state: Path | None, out: Path | None, stack: ExitStack) -> None:
        if state:
            stack.enter_context(storage.locked(state))
        self.state, self._out = StateFile(state) if state else None, out
        self._folder: Folder | None = None
        self._notes: dict[str, None] = {}
        self.first_label: str | None = None
        self._saving, self._drawing = _Timer(1), _Timer(3)
        if out:
            results.claim_folder(out, FILES)
            stack.enter_context(storage.locked(out / results.RECORD, drafts="*"))
            self._collect_notes(stack)

    @property
    def wrote_results(self) -> bool:
        return self._folder is not None

    def begin(self, pipeline: Pipeline, layout: Layout, config: dict[str, Any]) -> None:
        """Nothing is written yet: a run that fails at once leaves the folder as it was."""
        self._pipeline, self._layout, self._config = pipeline, layout, config
        pending = pipeline.pending()
        self._resumed_at = pipeline.rows, pending[0].alarm.row if pending else pipeline.rows + 1
        if self._out and pipeline.rows and (self._out / results.RECORD).exists():
            earlier = results.read_record(self._out)["config"]
            self._notes = dict.fromkeys(earlier.get("notes", [])) | self._notes
            self.first_label = earlier.get("first_label")

    def record(self, found: Findings) -> None:
        if self._out and (found.steps or found.events):
            self._opened(self._out).record(found)

    def keep_if_due(self, live: bool) -> None:
        self._saving.run_if_due(self._pipeline.rows, self.keep)
        if live and self._folder:
            self._drawing.run_if_due(self._pipeline.rows, self._draw)

    def keep(self, complete: bool = False) -> None:
        pipeline = self._pipeline
        if self._out and (self._folder or complete or self.state):
            folder = self._opened(self._out)
            folder.write(pipeline.pending(), self._record(complete), durable=self.state is not None)
        if self.state:
            self.state.save(pipeline, self._layout)

    def _record(self, complete: bool) -> dict[str, Any]:
        pipeline = self._pipeline
        about = {
            "summary": pipeline.summary() | {"complete": complete},
            "first_label": self.first_label,
            "row_seconds": self._layout.row_seconds,
            "notes": list(self._notes),
        }
        return self._config | pipeline.setup() | about

    def _opened(self, out: Path) -> Folder:
        if self._folder is None:
            results.write_record(out, "monitor", "data", self._record(False))  # marks it as ours
            self._folder = Folder(out, *self._resumed_at)
        return self._folder

    def _draw(self) -> None:
        from corrcusum.report.page import write_report

        assert self._out
        self.keep()
        write_report(self._out)

    def _collect_notes(self, stack: ExitStack) -> None:
        show = warnings.showwarning

        def collect(
            message: Warning | str, category: type[Warning], *place: Any, **more: Any
        ) -> None:
            text = str(message)
            if issubclass(category, DataWarning) and not _PASSING.match(text):
                # A count from this run takes the place of the same count from an earlier one.
                shape = re.sub(r"[\d,]+", "", text)[:30]
                kept = [old for old in self._notes if re.sub(r"[\d,]+", "", old)[:30] != shape]
                self._notes = dict.fromkeys([*kept, text][-_MOST_NOTES:])
            show(message, category, *place, **more)

        warnings.showwarning = collect
        stack.callback(setattr, warnings, "showwarning", show)
