"""How long the tasks of a whole run will take: timed beforehand, and corrected as they finish."""

import math
import time
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from corrcusum.core.workers import Workers
from corrcusum.experiments import forecast
from corrcusum.experiments.sweeping.cutting import added
from corrcusum.experiments.sweeping.paths import run_task
from corrcusum.experiments.sweeping.tasks import MEASURING, PILOT, Outcome, Task

_SECONDS_A_COST = 1e-6  # the most that a built-in method takes, for a unit of a task's cost
_TIMING_SECONDS = 0.005  # the least for which a batch's time is measured
# Trials show how long paths are. Together they take this share of the likely time, up to a limit.
_TRIAL_SHARE = 0.01
_TRIAL_SECONDS = 4
_TRIAL_PATHS = 4
_FEW_PATHS = 16  # so few that the first tasks tell as much as a trial would
_USUAL_DELAY = 50  # batches, until there is a threshold to try
_WORTH_CORRECTING = 1.5  # times what was last said
_ADVICE = "lower the MFA or the paths, or add workers"


class _Pace(NamedTuple):
    """The seconds that one path takes."""

    to_start: float
    a_batch: float


def kind_of(task: Task) -> tuple[object, ...]:
    """Tasks that agree in this take the same time for each path."""
    return task.purpose, task.course.of_draw(0), task.pool and task.pool[2], *_work_of(task)


def _work_of(task: Task) -> tuple[object, ...]:
    """Tasks that agree in this take the same time for each batch."""
    return task.scenario, tuple((arm.settings, arm.truth.before) for arm in task.arms)


class Outlook:
    """All its seconds are those of one worker."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._later: dict[str, list[Task]] = {}
        self._busy: set[object] = set()  # the work of which some has been left to do
        self._paces: dict[object, _Pace] = {}
        # By kind of task:
        self._paths_left = Counter[object]()
        self._seconds_a_path: dict[object, float] = {}
        self._paths_done = Counter[object]()
        self._seconds_done = defaultdict[object, float](float)
        self._expected_end: float | None = None  # by the clock, as it was last said

    @property
    def seconds_left(self) -> float:
        return sum(paths * self._seconds_a_path[kind] for kind, paths in self._paths_left.items())

    def expect(self, title: str, tasks: list[Task]) -> None:
        self._later[title] = tasks

    def begin(self, title: str, tasks: list[Task]) -> None:
        """Take the tasks of a stage that are left to do, and say how long all will take."""
        self._later.pop(title, None)
        left = tasks + self._likely_to_follow(tasks)
        self._paths_left.clear()
        examples: dict[object, Task] = {}
        for task in left:
            self._paths_left[kind_of(task)] += task.paths
            examples.setdefault(kind_of(task), task)

        if _is_surely_brief(left):
            self._seconds_a_path = {
                kind: _SECONDS_A_COST * task.cost / task.paths for kind, task in examples.items()
            }
        else:
            self._seconds_a_path = self._tried(examples)
            forecast.refuse_endless("the sweep", self.seconds_left / self._workers, _ADVICE)
            self._tell()

    def note_done(self, task: Task, seconds: float) -> None:
        kind = kind_of(task)
        self._paths_left[kind] -= task.paths
        self._paths_done[kind] += task.paths
        self._seconds_done[kind] += seconds
        self._seconds_a_path[kind] = self._seconds_done[kind] / self._paths_done[kind]
        self._tell()

    def _likely_to_follow(self, tasks: list[Task]) -> list[Task]:
        """The later work on a detector is likely to be kept, if this work on it was."""
        self._busy.update(map(_work_of, tasks))
        later = [task for own in self._later.values() for task in own]
        return [task for task in later if _work_of(task) in self._busy]

    def _tried(self, examples: dict[object, Task]) -> dict[object, float]:
        """Return the seconds of a path of each kind, from a short trial of its example."""
        likely = sum(
            self._foreseen(task, 0) * self._paths_left[kind] for kind, task in examples.items()
        )
        trial_seconds = min(_TRIAL_SHARE * likely, _TRIAL_SECONDS) / max(len(examples), 1)
        return {kind: self._foreseen(task, trial_seconds) for kind, task in examples.items()}

    def _tell(self) -> None:
        """Speak the first time that it is worth it, and again if that has turned out wrong."""
        seconds = self.seconds_left / self._workers
        now = time.monotonic()
        if self._expected_end is None:
            is_said = forecast.say("the sweep", seconds)
        else:
            shorter, longer = sorted([seconds, max(self._expected_end - now, 0)])
            is_wrong = longer > _WORTH_CORRECTING * shorter + forecast.WORTH_SAYING
            is_said = is_wrong and forecast.say("as it now seems, the rest", seconds)
        if is_said:
            self._expected_end = now + seconds

    def _foreseen(self, task: Task, trial_seconds: float) -> float:
        """Return the seconds of one path."""
        if _work_of(task) not in self._paces:
            self._paces[_work_of(task)] = _pace_of(task)
        pace = self._paces[_work_of(task)]
        batches = min(_length_of(task, pace, trial_seconds), task.max_batches)
        return pace.to_start + pace.a_batch * (task.change_at - 1 + batches)


def _is_surely_brief(tasks: list[Task]) -> bool:
    """Whether a forecast is not worth making."""
    if any(task.plugins for task in tasks):  # whose cost is unknown
        return sum(task.paths for task in tasks) <= _FEW_PATHS
    most_cost = 0.0
    for task in tasks:
        # A change that is never found makes a path as long as one with no change.
        stretch = max(task.mfa / _USUAL_DELAY, 1) if task.has_change else 1
        most_cost += task.cost * stretch
    return most_cost * _SECONDS_A_COST < forecast.WORTH_SAYING


def _pace_of(task: Task) -> _Pace:
    """Time half as many paths, since they drop out. With no threshold, each runs to its end."""
    arms = tuple(replace(arm, thresholds=(math.inf,)) for arm in task.arms)
    short = replace(task, purpose=MEASURING, arms=arms, change_at=1, paths=-(-task.paths // 2))

    def seconds_of(batches: int) -> float:
        began = time.perf_counter()
        _run(replace(short, max_batches=batches))
        return (time.perf_counter() - began) / short.paths

    seconds_of(1)  # which fills caches
    to_start = seconds_of(1)
    batches = 16
    while (seconds := seconds_of(batches)) * short.paths < _TIMING_SECONDS and batches < task.mfa:
        batches *= 4
    return _Pace(to_start, max(seconds - to_start, seconds / batches) / (batches - 1))


def _length_of(task: Task, pace: _Pace, seconds: float) -> float:
    """Foresee a path's batches, by trying a few for so many seconds if its threshold is known."""
    if task.purpose == PILOT:
        return task.max_batches
    usual = min(_USUAL_DELAY, task.mfa) if task.has_change else task.mfa
    affordable = int(seconds / pace.a_batch / _TRIAL_PATHS) - task.change_at
    if task.arms[0].thresholds[-1] == math.inf or affordable < 2:
        return usual
    trial = replace(task, paths=_TRIAL_PATHS, max_batches=min(affordable, task.max_batches))
    longest = 1.0
    for tallies in _run(trial):
        top = added(tallies[-1:])
        alarms = top.paths - top.cut
        if alarms:
            longest = max(longest, top.total / alarms)
        else:  # it is longer than all that was tried, and may be as long as with no change
            longest = max(longest, top.total, math.sqrt(top.total * task.mfa), usual)
    is_noise = not task.has_change and task.mfa / _TRIAL_PATHS < longest < 2 * task.mfa
    return task.mfa if is_noise else longest


def _run(task: Task) -> Outcome:
    return Workers(None).call(run_task, task)
