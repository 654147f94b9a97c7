"""Running tasks, and keeping each finished one on disk until the whole sweep is saved."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy

from corrcusum import __version__
from corrcusum.core import storage
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.workers import Workers
from corrcusum.experiments.forecast import forecast_tasks
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.simulation.seeds import digest
from corrcusum.experiments.sweeping.cutting import Sample
from corrcusum.experiments.sweeping.paths import run_task
from corrcusum.experiments.sweeping.tasks import Outcome, Task

_FOLDER = ".tasks"
_OUR_FILE = re.compile(r"\.?[0-9a-f]{64}\.json(\.\d+\.tmp)?")
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


class TaskRunner:
    """With no results folder, nothing is kept."""

    def __init__(self, workers: Workers, folder: Path | None) -> None:
        self.workers = workers
        self._folder = folder / _FOLDER if folder else None

    def run(self, samples: Iterable[Sample], title: str) -> dict[Task, Outcome]:
        """Run each distinct task that an earlier run has not. `title` says what they are for."""
        tasks = list(dict.fromkeys(task for sample in samples for task in sample.tasks))
        outcomes = self._kept(tasks)
        if outcomes:
            warn(f"resuming: {len(outcomes):,} of {len(tasks):,} tasks are already done", CHOICE)
        # The longest go first, so that the workers finish together.
        left = sorted((task for task in tasks if task not in outcomes), key=lambda task: -task.cost)
        forecast_tasks(title, left, self.workers.count)

        total = sum(task.cost for task in tasks)
        done = sum(task.cost for task in outcomes)
        with progress_bar(
            desc=title, total=total, initial=done, bar_format=_BAR, smoothing=0
        ) as bar:
            finished = self.workers.as_finished(_outcome_of, [(task,) for task in left])
            for place, (outcome, can_be_kept) in finished:
                task = left[place]
                outcomes[task] = outcome
                if self._folder and can_be_kept:
                    with storage.atomic_write(self._folder / _file_name(task)) as file:
                        json.dump(outcome, file)
                bar.update(task.cost)
        return outcomes

    def clear(self) -> None:
        """Remove our own files, and their folder if it held nothing else."""
        if self._folder is None:
            return
        for path in self._folder.glob("*"):
            if _OUR_FILE.fullmatch(path.name):
                path.unlink()
        with suppress(OSError):
            self._folder.rmdir()

    def _kept(self, tasks: list[Task]) -> dict[Task, Outcome]:
        outcomes = {}
        if self._folder and self._folder.is_dir():
            for task in tasks:
                with suppress(OSError, ValueError):
                    outcomes[task] = json.loads((self._folder / _file_name(task)).read_bytes())
        return outcomes


def _outcome_of(task: Task) -> tuple[Outcome, bool]:
    """Also say whether all the code that it ran is in its hash."""
    outcome = run_task(task)
    return outcome, not any(plugin.home.has_strays for plugin in task.plugins)


def _file_name(task: Task) -> str:
    """It is a hash of all that the outcome depends on, so that stale work is never found."""
    return f"{digest(task.identity(), __version__, np.__version__, scipy.__version__)}.json"
