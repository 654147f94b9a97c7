"""Runs the tasks that no earlier run has, and keeps each as soon as it is finished."""

import time
from collections import Counter
from collections.abc import Iterable

from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.workers import Workers
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.sweeping.cutting import Sample
from corrcusum.experiments.sweeping.outlook import Outlook, kind_of
from corrcusum.experiments.sweeping.paths import run_task
from corrcusum.experiments.sweeping.tasks import Outcome, Task

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


class TaskRunner:
    """A run has a few stages, each with a title that says what its tasks are for."""

    def __init__(self, workers: Workers, kept: Kept) -> None:
        self.workers = workers
        self.kept = kept
        self._outlook = Outlook(workers.count)

    def expect(self, title: str, samples: Iterable[Sample]) -> None:
        """Hear of a later stage, whose thresholds are infinite if they are not known yet."""
        self._outlook.expect(title, _distinct_tasks(samples))

    def run(self, samples: Iterable[Sample], title: str) -> dict[Task, Outcome]:
        tasks = _distinct_tasks(samples)
        found = {task: self.kept.get(task.identity()) for task in tasks}
        outcomes = {task: outcome for task, outcome in found.items() if outcome is not None}
        if outcomes:
            done = f"{len(outcomes):,} of {len(tasks):,} tasks"
            warn(f"resuming: {done} of {title} are reused from an earlier run", CHOICE)
        left = _in_order([task for task in tasks if task not in outcomes])
        outlook = self._outlook
        outlook.begin(title, left)

        with progress_bar(
            desc=title, total=outlook.seconds_left, bar_format=_BAR, smoothing=0
        ) as bar:
            finished = self.workers.as_finished(_timed, [(task,) for task in left])
            for place, (outcome, seconds, can_be_kept) in finished:
                task = left[place]
                outcomes[task] = outcome
                if can_be_kept:
                    self.kept.put(task.identity(), outcome)
                outlook.note_done(task, seconds)
                bar.total = bar.n + seconds + outlook.seconds_left
                bar.update(seconds)
        return outcomes


def _distinct_tasks(samples: Iterable[Sample]) -> list[Task]:
    return list(dict.fromkeys(task for sample in samples for task in sample.tasks))


def _in_order(tasks: list[Task]) -> list[Task]:
    """One of each kind goes first, to correct the forecast. Then the longest, to end together."""
    seen = Counter[object]()
    is_repeat = {}
    for task in tasks:
        is_repeat[task] = seen[kind_of(task)] > 0
        seen[kind_of(task)] += 1
    return sorted(tasks, key=lambda task: (is_repeat[task], -task.cost))


def _timed(task: Task) -> tuple[Outcome, float, bool]:
    """Also return its seconds, and whether all the code that it ran is in its hash."""
    began = time.perf_counter()
    outcome = run_task(task)
    seconds = time.perf_counter() - began
    return outcome, seconds, not any(plugin.home.has_strays for plugin in task.plugins)
