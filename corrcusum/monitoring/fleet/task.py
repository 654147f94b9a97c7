"""One machine's run, as work that any worker can do, or do again: files in, and files out."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.coverage import CONSTANT, Coverage
from corrcusum.core.errors import InputError
from corrcusum.core.events import Alarm, Event
from corrcusum.core.notes import PROGRESS, Note, listening
from corrcusum.engine.backtest import Backtest
from corrcusum.engine.coverage import coverage_of
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.report.page import write_report
from corrcusum.monitoring.run import watch
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.messages import Extra
from corrcusum.paper.settings import Settings
from corrcusum.reading.table import Block, Table

Files = dict[str, bytes]


class Task:
    """All that a worker needs. It is no dataclass, since Dask would take one apart."""

    def __init__(
        self, job: Job, inputs: Sequence[str | bytes], state: bytes | None, folder: Files | None
    ) -> None:
        """Each of the `inputs` is a path or a file's content. A `state` of None is not kept."""
        self.job = job
        self.inputs = inputs
        self.state = state
        self.folder = folder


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
    """Watch one machine in a folder of its own. Whatever goes wrong is in the result."""
    result = Result()
    with tempfile.TemporaryDirectory() as scratch, listening(result.notes.append, alone=True):
        job = _unpacked(task, Path(scratch))
        try:
            watch(job, result, write_report, alone=False)
        except (InputError, OSError) as error:
            result.error = str(error)
        except Exception as error:  # a fault of ours must not stop the other machines
            result.error = f"its run failed unexpectedly ({error!r})"
            result.totals = {}
        if result.totals and job.state and job.state.exists():
            result.state = job.state.read_bytes()
        if result.totals and job.out and job.out.exists():
            result.folder = {path.name: path.read_bytes() for path in job.out.glob("[!.]*")}
    result.error = _without_paths(result.error, job, scratch)
    result.notes = [note for note in result.notes if note.kind != PROGRESS]
    return result


def _unpacked(task: Task, scratch: Path) -> Job:
    """Write a task's files into the scratch folder, and return a job that uses them."""
    paths = []
    for number, given in enumerate(task.inputs):
        if isinstance(given, bytes):
            path = scratch / f"input{number}"
            path.write_bytes(given)
            paths.append(str(path))
        else:
            paths.append(given)
    state = scratch / "state"
    if task.state:
        state.write_bytes(task.state)
    out = scratch / "out"
    out.mkdir()
    for name, content in (task.folder or {}).items():
        (out / name).write_bytes(content)
    return replace(
        task.job,
        data=replace(task.job.data, paths=tuple(paths)),
        state=None if task.state is None else state,
        out=None if task.folder is None else out,
    )


def _without_paths(error: str, job: Job, scratch: str) -> str:
    """Take out of a message the paths that mean nothing to the user, or that repeat the name."""
    copies = [path for path in job.data.paths if path.startswith(scratch)]
    for path in [*copies, job.data.path]:
        error = error.removeprefix(f"{path}: ")
    return error.replace(str(job.state), "its state") if job.state else error
