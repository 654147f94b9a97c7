"""A machine that falls silent while others report. Its own run cannot see that: it has no rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from corrcusum.auto.conditioning.presence import SILENT_ROWS
from corrcusum.core.arrays import Floats
from corrcusum.core.durations import spoken
from corrcusum.core.events import Alarm, Ended

_STEPS = 20  # that say how often a machine reports
_BREAK = 10  # usual steps: after a longer one it was not reporting meanwhile
_MOST_KEPT = 1000


@dataclass
class Silence:
    row: int  # the machine's last before it
    label: str | None
    start: float  # that row's time; NaN if it has none
    step: float  # usual at that time
    end: float | None = None  # the next row's time and label, once there is one
    end_label: str | None = None
    told: bool = False

    def alarm(self, seconds: float | None, batch_size: int, threshold: float) -> Alarm:
        lasting = f"no row for {spoken(seconds)}" if seconds else "no row"
        said = f"the machine has stopped reporting: {lasting}, while others reported"
        place = self.row // batch_size, self.row, self.label, self.row, self.label
        return Alarm(*place, threshold, [], kind="missing", sentences=[said])

    def ended(self) -> Ended:
        rows = (self.end or 0) - self.start
        rows = round(rows / self.step) if rows > 0 and self.step else 1
        return Ended(self.row + 1, self.end_label, self.row, rows, 1.0, self.row + 1)


@dataclass
class Pulse:
    """When one machine has reported."""

    times: list[float] = field(default_factory=list)  # of its latest rows
    first: float | None = None
    habits: list[float] = field(default_factory=lambda: [0.0, 0.0])  # its two longest silences
    silences: list[Silence] = field(default_factory=list)  # to be judged; the last is under way
    told: list[Silence] = field(default_factory=list)
    set_back: bool = False  # whether its clock has ever been

    def take(self, times: Floats, labels: list[str | None], last_row: int) -> list[list[float]]:
        """Returns the first and last time of each stretch in which it was reporting."""
        known = np.flatnonzero(np.isfinite(times))
        whole, before = np.append(self.times, times[known]), len(self.times)
        steps, first_row = np.diff(whole), last_row + 1 - len(times)
        if self.silences:
            after = float(whole[before]) if len(known) else 0.0
            self.silences[-1].end, self.silences[-1].end_label = after, labels[0]
        if len(whole) <= _STEPS // 2 or not len(known):
            self.silences += [Silence(last_row, labels[-1], np.nan, 0)] * (last_row > _STEPS // 2)
            self.times = whole.tolist()
            return []

        def usual(place: int) -> float:
            """The step before that row; with too few rows before it, after it."""
            some = steps[max(place - _STEPS, 0) : max(place, _STEPS // 2)]
            return float(np.median(some[some > 0])) if (some > 0).any() else np.inf

        least = steps[steps > 0].min(initial=np.inf)
        leaps = np.flatnonzero(np.abs(steps) > _BREAK * least).tolist()
        cuts = [i for i in leaps if abs(steps[i]) > _BREAK * usual(i)]
        for i in [*(i for i in cuts if i >= before and steps[i] > 0), len(whole) - 1]:
            place = int(known[i - before])
            silence = Silence(first_row + place, labels[place], float(whole[i]), usual(i))
            if i < len(steps):
                silence.end, silence.end_label = float(whole[i + 1]), labels[known[i + 1 - before]]
            self.silences.append(silence)
        self.set_back |= any(steps[i] < 0 for i in cuts)
        self.times, self.first = whole[-_STEPS - 1 :].tolist(), self.first or float(whole[0])
        parts = np.split(whole, np.add(cuts, 1).astype(int))
        return [[float(part.min()), float(part.max())] for part in parts]

    def judge(
        self, heard: Callable[[float, float], float], excused: Callable[[float], bool], now: bool
    ) -> Iterator[tuple[Silence, float | None]]:
        """Those that are news, with how long they had then lasted; and with None, those now over.

        `heard` gives the seconds between two times in which some machine reported. The one that
        is under way is judged only `now`.
        """
        for silence in self.silences:
            patience = max(SILENT_ROWS * silence.step, 2 * self.habits[0])
            seconds = heard(silence.start, np.inf if silence.end is None else silence.end)
            due = seconds >= patience and (now or silence.end is not None)
            if due and not silence.told and not excused(silence.start + patience):
                yield self.tell(silence), patience
            if silence.end is not None:
                if seconds > _BREAK * silence.step:
                    self.habits = sorted([*self.habits, seconds])[-2:]
                if silence.told:
                    self.told[-1] = silence
                    yield silence, None
        self.silences = [silence for silence in self.silences if silence.end is None]

    def tell(self, silence: Silence) -> Silence:
        silence.told, self.told = True, [*self.told, silence][-_MOST_KEPT:]
        return silence


def merged(stretches: list[list[float]]) -> list[list[float]]:
    """The times in which any machine was reporting."""
    union: list[list[float]] = []
    for first, last in sorted(stretches):
        if union and first <= union[-1][1]:
            union[-1][1] = max(union[-1][1], last)
        else:
            union.append([first, last])
    return union


def seconds_heard(union: list[list[float]]) -> Callable[[float, float], float]:
    edges = np.ravel(union or [[0, 0]])
    total = np.append(0, np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0)))
    return lambda start, end: float(np.diff(np.interp([start, end], edges, total))[0])
