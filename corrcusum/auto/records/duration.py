"""The record of how long the machine has stayed in each of its modes."""

from dataclasses import dataclass

import numpy as np

from corrcusum.auto.episodes.episode import FAINTEST
from corrcusum.auto.records.base import Judgement, Look, Record
from corrcusum.auto.records.readings import Readings
from corrcusum.auto.records.stillness import FEWEST_ROWS, TIMES_LONGER
from corrcusum.core.arrays import Floats, Mask

# The stays that it takes to know how long one lasts. To run on without a stop is seldom a fault, so
# the mode that the machine is in most needs many more.
_FEWEST_STAYS = 2
_FEWEST_STAYS_IN_MAIN_MODE = 20
_MOST_MODES = 16  # that are remembered


@dataclass
class Stays:
    """The stays in one mode that have ended. Times are in usual intervals."""

    mode: int
    count: int = 0
    longest: float = 0.0
    total: float = 0.0


class Duration(Record[Floats]):
    """`mode`, `rows` and `time` are of the present stay. `known` has the latest mode last."""

    tag = "duration"
    of_whole_table = True

    def __init__(self) -> None:
        self.mode = 0
        self.rows = 0
        self.time = 0.0
        self.known: list[Stays] = []

    def stays_in(self, mode: int) -> Stays:
        return next((stays for stays in self.known if stays.mode == mode), Stays(mode))

    def calm_rows(self) -> float:
        return FAINTEST * self._limit(self.mode) - self.time

    def look(self, readings: Readings, at_fault: Mask) -> Look[Floats]:
        """All the rows are in one mode."""
        mode = int(readings.modes[0])
        goes_on = mode == self.mode
        times = np.cumsum(readings.spans) + (self.time if goes_on else 0)
        limit = self._limit(mode)
        if not at_fault[0] and times[-1] <= FAINTEST * limit:
            return Look(None, times)
        rows = np.arange(1, readings.count + 1)[:, None] + (self.rows if goes_on else 0)
        ratios = np.minimum(rows / FEWEST_ROWS, times[:, None] / limit)
        only_entry = np.zeros(1, dtype=int)
        judgement = Judgement(
            only_entry, ratios, times[:, None], rows, np.full(rows.shape, goes_on)
        )
        return Look(judgement, times)

    def take(self, readings: Readings, workings: Floats, at_fault: Mask, withheld: Mask) -> None:
        mode = int(readings.modes[0])
        if mode != self.mode:
            if self.rows and not at_fault[0]:
                self._learn(self.mode, self.time)
            self.mode = mode
            self.rows = 0
        self.rows += readings.count
        self.time = float(workings[-1])

    def accept(self, readings: Readings, columns: Mask) -> None:
        if columns.all():
            for mode, time in _stays_of(readings):
                self._learn(mode, time)

    def go_on_from(self, readings: Readings) -> None:
        stays = _stays_of(readings)
        if stays:
            self.mode, self.time = stays[-1]
            self.rows = round(self.time)

    def forget(self, faulty: Readings, sound: Readings) -> None:
        """The faulty rows are in no mode by now, so any record as long as they are is suspect."""
        for stays in self.known:
            if abs(stays.longest - faulty.spans.sum()) <= FEWEST_ROWS:
                times = [time for mode, time in _stays_of(sound) if mode == stays.mode]
                stays.longest = min(max(times, default=stays.longest), stays.longest)

    def _limit(self, mode: int) -> float:
        """Return the length of a stay that has a strength of 1."""
        stays = self.stays_in(mode)
        is_main = all(stays.total >= other.total for other in self.known)
        if stays.count < (_FEWEST_STAYS_IN_MAIN_MODE if is_main else _FEWEST_STAYS):
            return np.inf
        return TIMES_LONGER * stays.longest

    def _learn(self, mode: int, time: float) -> None:
        stays = self.stays_in(mode)
        longer = Stays(mode, stays.count + 1, max(stays.longest, time), stays.total + time)
        others = [other for other in self.known if other.mode != mode]
        self.known = [*others, longer][-_MOST_MODES:]


def _stays_of(readings: Readings) -> list[tuple[int, float]]:
    """Return the mode and the length of each stay. Rows that are in no mode are passed over."""
    is_in_a_mode = readings.modes > 0
    modes = readings.modes[is_in_a_mode]
    if not len(modes):
        return []
    starts = np.flatnonzero(np.diff(modes, prepend=0))
    times = np.add.reduceat(readings.spans[is_in_a_mode], starts)
    return list(zip(modes[starts].tolist(), times.tolist()))
