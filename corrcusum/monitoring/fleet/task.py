"""One machine's run, as work that any worker can do, or do again."""

import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.coverage import CONSTANT, Coverage
from corrcusum.core.durations import DAY
from corrcusum.core.errors import InputError
from corrcusum.core.events import Alarm, Event
from corrcusum.core.notes import PROGRESS, Note, listening
from corrcusum.core.storage.in_memory import FileInMemory
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.report.page import write_report
from corrcusum.monitoring.results import overview
from corrcusum.monitoring.run import watch
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.messages import Extra
from corrcusum.paper.settings import Settings
from corrcusum.reading.table import Block, Table

Files = dict[str, bytes]
Inputs = Sequence[str | bytes]  # each a path, a `CellsInMemory`, or the content of a user's file

_OLDEST_PAGE = DAY


class Task:
    """All that a worker needs. It is no dataclass, since Dask would take one apart.

    A worker on this computer is given paths. One that shares no disk is sent the files' contents.
    A `state` of None is not kept.
    """

    def __init__(
        self,
        job: Job,
        inputs: Inputs,
        state: bytes | None,
        folder: Path | Files | None,
        has_new_options: bool,
    ) -> None:
        self.job = job
        self.inputs = inputs
        self.state = state
        self.folder = folder
        self.has_new_options = has_new_options

    @property
    def are_files_sent(self) -> bool:
        return isinstance(self.folder, dict) or any(isinstance(x, bytes) for x in self.inputs)


@dataclass
class Result:
    """What a machine's run came to. It is the run's `Listener`, and so hears all of it."""

    events: list[tuple[Event, Extra]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    error: str = ""
    state: bytes | None = None
    folder: Files = field(default_factory=dict)
    totals: dict[str, Any] = field(default_factory=dict)  # empty if the run came to nothing
    times: list[Floats] = field(default_factory=list)  # of the rows that it took
    labels: list[str | None] = field(default_factory=list)
    unused: int = 0  # of the input's last lines, which wait for more to make a row
    unsent: list[OutputLine] = field(default_factory=list)
    failure: OSError | None = None
    row_seconds: float | None = None

    def send(self, line: OutputLine) -> None:
        self.unsent.append(line)

    def event(self, event: Event, extra: Extra) -> None:
        if not isinstance(event, Alarm):
            event = event._replace(excerpt=dict)  # the readings stay in the machine's own folder
        self.events.append((event, extra))

    def summary(self, summary: dict[str, Any], settings: Settings, _: Sequence[Coverage]) -> None:
        self.totals["summary"] = summary

    def taken(self, block: Block, table: Table) -> None:
        if table.clock and block.times is not None:
            self.times.append(block.times)
        else:
            self.times.append(np.full(len(block.values), np.nan))
        self.labels += block.labels or [None] * len(block.values)

    def ended(self, pipeline: Pipeline, table: Table) -> None:
        backtest = Backtest(pipeline)
        coverage = coverage_of(pipeline)
        varying = [line for line in coverage if line.note != CONSTANT]
        self.unused = table.layout.unused
        self.totals = {
            "summary": pipeline.summary() | backtest.summary(),
            "backtest": backtest.lines(delays=True),
            "mfa_rows": backtest.mfa_rows,
            "row_seconds": self.row_seconds,
            "baseline_rows": pipeline.baseline_rows,
            "open": len(pipeline.open_incidents()),
            "unwatched": [line.column for line in varying if not line.watched],
            "dulled": [line.column for line in coverage if line.loss],
        }


def run(task: Task) -> Result:
    """Watch one machine. Whatever goes wrong is in the result."""
    result = Result()
    with ExitStack() as stack, listening(result.notes.append, alone=True):
        job = task.job
        scratch = None
        try:
            if task.are_files_sent:
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            job = _unpacked(task, scratch)
            watch(job, result, partial(_draw_if_worth_it, task, result), alone=False)
        except (InputError, OSError) as error:
            # A `CellsInMemory` is a kind of str too, but it is no path of the user's.
            paths_of_user = [each for each in task.inputs if type(each) is str]
            result.error = _without_paths(str(error), job, paths_of_user)
        except Exception as error:  # a fault of ours must not stop the other machines
            result.error = f"its run failed unexpectedly ({error!r})"
            result.totals = {}
        if result.totals and isinstance(job.state, FileInMemory):
            result.state = job.state.content
        if result.totals and scratch and job.out and job.out.exists():
            files = [path for path in job.out.rglob("[!.]*") if path.is_file()]
            result.folder = {
                path.relative_to(job.out).as_posix(): path.read_bytes() for path in files
            }
    result.notes = [note for note in result.notes if note.kind != PROGRESS]
    return result


def _unpacked(task: Task, scratch: Path | None) -> Job:
    """Return a job that uses the task's files. Those that were sent go in the scratch folder."""
    paths = []
    for number, given in enumerate(task.inputs):
        if isinstance(given, bytes):
            assert scratch
            path = scratch / f"input{number}"
            path.write_bytes(given)
            paths.append(str(path))
        else:
            paths.append(given)
    out = task.folder
    if isinstance(out, dict):
        assert scratch
        out = _written(out, scratch / "out")
    state = None if task.state is None else FileInMemory.of("its state", task.state)
    return replace(task.job, data=replace(task.job.data, paths=tuple(paths)), state=state, out=out)


def _written(files: Files, folder: Path) -> Path:
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def _draw_if_worth_it(task: Task, result: Result, folder: Path) -> None:
    """A machine's page is its largest file, so a few uneventful rows do not make it anew."""
    page = folder / "report.html"
    if page.exists() and not (result.events or task.has_new_options):
        drawn = page.stat().st_mtime
        has_grown = (folder / overview.FILE).stat().st_mtime > drawn
        if not has_grown and time.time() - drawn < _OLDEST_PAGE:
            return
    write_report(folder)


def _without_paths(error: str, job: Job, paths_of_user: list[str]) -> str:
    """Take out of a message the paths that mean nothing to the user, or that repeat the name."""
    copies = [path for path in job.data.paths if path not in paths_of_user]
    for path in [*copies, job.data.path]:
        error = error.removeprefix(f"{path}: ")
    return error
