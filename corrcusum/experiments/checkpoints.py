"""Run a sweep's tasks, keeping each finished one on disk until the sweep is saved."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy
from tqdm import tqdm

from corrcusum import __version__
from corrcusum.core import storage
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.workers import Workers
from corrcusum.experiments.forecast import forecast_tasks
from corrcusum.experiments.paths import Tally, Task, run_task
from corrcusum.experiments.simulation.seeds import digest

_FOLDER = ".tasks"
_BAR = "paths: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def run_tasks(costs: Mapping[Task, float], folder: Path, workers: Workers) -> dict[Task, Tally]:
    """`costs` says how long each task should take, in any unit, for the bar."""
    tallies = {task: tally for task in costs if (tally := _load(_file(folder, task)))}
    if tallies:
        warn(f"resuming: {len(tallies):,} of {len(costs):,} tasks are already done", CHOICE)
    # The longest go first, so that the workers finish together.
    left = sorted((task for task in costs if task not in tallies), key=lambda task: -costs[task])
    forecast_tasks({task: costs[task] for task in left}, workers.count)
    total, done = sum(costs.values()), sum(costs[task] for task in tallies)
    with tqdm(
        total=total, initial=done, bar_format=_BAR, smoothing=0, leave=False, disable=None
    ) as bar:
        for place, tally in workers.as_finished(run_task, [(task,) for task in left]):
            tallies[left[place]] = tally
            with storage.atomic_write(_file(folder, left[place])) as file:
                json.dump(tally, file)
            bar.update(costs[left[place]])
    return tallies


def clear(folder: Path) -> None:
    """Remove our own files, and the folder if it held nothing else."""
    for path in (folder / _FOLDER).glob("*"):
        if re.fullmatch(r"\.?[0-9a-f]{64}\.json(\.\d+\.tmp)?", path.name):
            path.unlink()
    with suppress(OSError):
        (folder / _FOLDER).rmdir()


def _file(folder: Path, task: Task) -> Path:
    """Named for all that the result depends on, so that stale work is never found."""
    return folder / _FOLDER / f"{digest(task, __version__, np.__version__, scipy.__version__)}.json"


def _load(path: Path) -> Tally | None:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
