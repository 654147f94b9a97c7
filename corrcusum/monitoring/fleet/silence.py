"""A machine that falls silent while others report. Its own run cannot see that: it has no rows.

A silence is measured only in the time in which some machine reported, so that a logger which
stops for the whole fleet raises no alarm for each. All times are in seconds.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from corrcusum.auto.conditioning.presence import SILENT_ROWS
from corrcusum.core.arrays import Floats
from corrcusum.core.durations import spoken, time_between
from corrcusum.core.events import ROWS_RETURNED, Alarm, Ended

Stretch = list[float]  # its first and its last time

_RECENT_STEPS = 20  # between rows, which say how often a machine reports
_FEWEST_STEPS = _RECENT_STEPS // 2
_BREAK_STEPS = 10  # usual steps: after a longer one, it was not reporting meanwhile
_HABIT_MARGIN = 2  # times a silence that it has had twice before
_MOST_KEPT = 1000  # silences that were told


@dataclass
class Silence:
    """The time after one row of a machine, until its next."""

    row: int  # the machine's last before it
    label: str | None
    start: float  # that row's time; NaN if it has none
    step: float  # usual between rows at that time
    end: float | None = None  # the next row's time and label, once there is one
    end_label: str | None = None
    told: bool = False
    closed: bool = False  # by the user, while it still went on

    @property
    def is_open(self) -> bool:
        """Whether one that is under way is an open incident."""
        return self.told and not self.closed

    def alarm(self, seconds: float | None, batch_size: int, threshold: float) -> Alarm:
        lasting = f"no row for {spoken(seconds)}" if seconds else "no row"
        sentence = f"the machine has stopped reporting: {lasting}, while others reported"
        return Alarm(
            batch=self.row // batch_size,
            row=self.row,
            label=self.label,
            change_row=self.row,
            change_label=self.label,
            statistic=threshold,
            pairs=[],
            kind="missing",
            sentences=[sentence],
        )

    def ended(self, reason: str = ROWS_RETURNED) -> Ended:
        seconds = time_between(self.start, self.end or 0)
        rows = round(seconds / self.step) if seconds and self.step else 1
        row = self.row + 1
        return Ended(
            row=row,
            label=self.end_label,
            alarm_row=self.row,
            rows=rows,
            strength=1.0,
            at=row,
            seconds=seconds,
            reason=reason,
        )


class News(NamedTuple):
    """That a silence has lasted too long, or that one which had is over."""

    silence: Silence
    seconds: float = 0.0  # that it had lasted when it became too long; 0 if that is not known
    is_over: bool = False
    reason: str = ROWS_RETURNED  # why it is


class ReportingTime:
    """Measures the time in which any machine of the fleet was reporting."""

    def __init__(self, stretches: list[Stretch]) -> None:
        """The stretches are in order and do not overlap."""
        self._edges = np.ravel(stretches or [[0, 0]])
        lengths = np.diff(self._edges)
        lengths[1::2] = 0  # the gaps between stretches
        self._totals = np.append(0, np.cumsum(lengths))

    def between(self, start: float, end: float) -> float:
        until_start, until_end = np.interp([start, end], self._edges, self._totals)
        return float(until_end - until_start)


@dataclass
class Attendance:
    """When one machine has reported, and when it has not."""

    times: list[float] = field(default_factory=list)  # of its latest rows
    first: float | None = None
    habits: list[float] = field(default_factory=lambda: [0.0, 0.0])  # its two longest silences
    silences: list[Silence] = field(default_factory=list)  # to be judged; the last is under way
    told: list[Silence] = field(default_factory=list)
    set_back: bool = False  # whether its clock has ever been
    offset: float = 0.0  # by which its clock is ahead of the fleet's
    new_stretches: list[Stretch] = field(default_factory=list)  # of reporting, since last judged

    @property
    def step(self) -> float:
        """The usual time between its latest rows."""
        return _usual_step(np.diff(self.times), len(self.times))

    def take(self, times: Floats, labels: list[str | None], last_row: int) -> None:
        """Take a machine's new rows."""
        dated = np.flatnonzero(np.isfinite(times))
        if self.silences:
            self.silences[-1].end = float(times[dated[0]]) if len(dated) else 0.0
            self.silences[-1].end_label = labels[0]

        old = len(self.times)
        all_times = np.append(self.times, times[dated])
        if len(all_times) <= _FEWEST_STEPS or not len(dated):
            if last_row > _FEWEST_STEPS:
                self.silences.append(Silence(last_row, labels[-1], start=np.nan, step=0))
            self.times = all_times.tolist()
            return

        steps = np.diff(all_times)
        breaks = _breaks(steps)
        first_row = last_row + 1 - len(times)
        # A silence follows each new row before a leap forward, and the last row of all.
        before_leaps = [i for i in breaks if i >= old and steps[i] > 0]
        was_held_back = old in before_leaps and old - 1 not in breaks
        if was_held_back and self.silences and self.silences[-1].told:
            # The first new row is from before the silence, as the last of `--resample` always is.
            before_leaps.remove(old)
            self.silences[-1].end = float(all_times[old + 1])
            self.silences[-1].end_label = labels[dated[1]]
        for i in [*before_leaps, len(all_times) - 1]:
            place = int(dated[i - old])
            start = float(all_times[i])
            silence = Silence(first_row + place, labels[place], start, _usual_step(steps, i))
            if i < len(steps):
                silence.end = float(all_times[i + 1])
                silence.end_label = labels[dated[i + 1 - old]]
            self.silences.append(silence)

        self.set_back |= any(steps[i] < 0 for i in breaks)
        self.times = all_times[-_RECENT_STEPS - 1 :].tolist()
        self.first = self.first or float(all_times[0])
        parts = np.split(all_times, [i + 1 for i in breaks])
        stretches = [[float(part.min()), float(part.max())] for part in parts]
        self.new_stretches = merged(self.new_stretches + stretches)

    def reported(self, offset: float) -> list[Stretch]:
        """Return its new stretches in the fleet's time, if its clock is now so far ahead of that.

        If the clock has just leapt ahead, those before its last leap are still by the old one.
        """
        stretches = self.new_stretches
        has_leapt = (
            len(stretches) > 1 and stretches[-1][0] - stretches[-2][1] >= offset - self.offset
        )
        offsets = [self.offset if has_leapt else offset] * (len(stretches) - 1) + [offset]
        return [[first - x, last - x] for (first, last), x in zip(stretches, offsets)]

    def judge(
        self,
        fleet: ReportingTime,
        offset: float,
        is_excused: Callable[[float], bool],
        is_dealt_with: Callable[[Silence], bool],
        is_reporting: bool,
    ) -> list[News]:
        """Judge each silence so far. That under way is left alone if the machine `is_reporting`.

        One that the user has dealt with was a fault, and so becomes no habit.
        """
        news = []
        for silence in self.silences:
            patience = max(SILENT_ROWS * silence.step, _HABIT_MARGIN * self.habits[0])
            is_over = silence.end is not None
            if silence.end is None:
                seconds = fleet.between(silence.start - offset, np.inf)
            else:
                seconds = fleet.between(silence.start - self.offset, silence.end - offset)
            is_too_long = seconds >= patience and (is_over or not is_reporting)
            if is_too_long and not silence.told and not is_excused(silence.start + patience):
                news.append(self._tell(silence, patience))
            if is_over and seconds > _BREAK_STEPS * silence.step and not is_dealt_with(silence):
                self.habits = sorted([*self.habits, seconds])[-2:]
            if is_over and silence.told:
                self.told[-1] = silence  # which has its end, unlike a copy from a state file
            if is_over and silence.told and not silence.closed:
                news.append(News(silence, is_over=True))
        self.silences = [silence for silence in self.silences if silence.end is None]
        self.offset = offset
        self.new_stretches = []
        return news

    def give_up_waiting(self) -> list[News]:
        """Tell of the silence under way, if it has no time by which to judge it."""
        undated = [silence for silence in self.silences if np.isnan(silence.start)]
        return [self._tell(silence, 0.0) for silence in undated if not silence.told]

    def close_if(self, reason_for: Callable[[Silence], str]) -> list[News]:
        """End the silence under way, if it has been told and the user has given a reason to."""
        news = []
        for silence in self.silences:
            reason = reason_for(silence) if silence.is_open else ""
            if reason:
                silence.closed = True
                news.append(News(silence, is_over=True, reason=reason))
        return news

    def _tell(self, silence: Silence, seconds: float) -> News:
        silence.told = True
        self.told = [*self.told, silence][-_MOST_KEPT:]
        return News(silence, seconds)


def merged(stretches: list[Stretch]) -> list[Stretch]:
    """Join stretches that overlap.

    >>> merged([[5, 6], [0, 2], [1, 3]])
    [[0, 3], [5, 6]]
    """
    union: list[Stretch] = []
    for first, last in sorted(stretches):
        if union and first <= union[-1][1]:
            union[-1][1] = max(union[-1][1], last)
        else:
            union.append([first, last])
    return union


def _breaks(steps: Floats) -> list[int]:
    """Return the places of the steps, forward or back, that are far longer than usual."""
    shortest = steps[steps > 0].min(initial=np.inf)
    candidates = np.flatnonzero(np.abs(steps) > _BREAK_STEPS * shortest).tolist()
    return [i for i in candidates if abs(steps[i]) > _BREAK_STEPS * _usual_step(steps, i)]


def _usual_step(steps: Floats, place: int) -> float:
    """Return the median step before a row; or after it, if too few come before."""
    nearby = steps[max(place - _RECENT_STEPS, 0) : max(place, _FEWEST_STEPS)]
    forward = nearby[nearby > 0]
    return float(np.median(forward)) if len(forward) else np.inf
