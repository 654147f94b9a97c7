"""Reads a stream's labels as times, in seconds since 1970, so that each runs on from the last."""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.durations import DAY, HOUR, MINUTE, moment_at
from corrcusum.core.errors import InputError
from corrcusum.reading.shape import dates

Labels = Sequence[str | None]

_SHORTEST_MONTH = 27 * DAY  # the least by which a day that is read as a month moves a date
_LEAP_YEAR = 366 * DAY
_PROBED_LABELS = 50
_ZONE_CHARACTERS = 6  # as in +01:00
# The seconds in a unit that the name of a column of counts may have.
_UNITS = {
    "ns": 1e-9,
    "us": 1e-6,
    "µs": 1e-6,
    "ms": 1e-3,
    "millis": 1e-3,
    "min": MINUTE,
    "mins": MINUTE,
    "minutes": MINUTE,
    "h": HOUR,
    "hr": HOUR,
    "hours": HOUR,
    "d": DAY,
    "days": DAY,
}


@dataclass
class DateMemory:
    """How the earlier part of a stream was read, so that a later run can go on from it."""

    day_first: bool | None = None
    last: float | None = None  # the last time that was given
    # While the order of day and month is only guessed: the last label, and the time given to it.
    last_guessed: tuple[str | None, float] | None = None
    # If that guess proved wrong, what is added to every later time so that none leaps.
    shift: float = 0.0


class TimeReader:
    """Reads one column of labels, of which it is given a `sample` and the `name`.

    Attributes
    ----------
    dated, counts
        Whether the labels are dates, and whether they are plain numbers. Unix times are both, and
        times of day are neither.
    day_first, ambiguous
        Whether the day comes before the month, if that is known; and whether it is being guessed.
    offset
        The seconds by which the first label's zone is ahead of UTC.
    first_time
        That of the first label, or NaN.
    memory
        That of the earlier part of the stream, which is kept up to date.
    """

    def __init__(
        self, sample: Labels, name: str, day_first: bool | None, memory: DateMemory | None = None
    ) -> None:
        labels = [label for label in sample if label]
        self.memory = memory or DateMemory()
        self.day_first = self.memory.day_first if day_first is None else day_first
        self._guessed_day_first = False
        self.learn_order(labels)

        self._unit = _unit_in(name)
        self.counts = _most(labels, dates.is_count) and not _most(labels, dates.is_packed)
        if self.counts:
            typical = abs(float(np.median([float(x) for x in labels if dates.is_count(x)])))
            unix_unit = dates.unix_unit(typical)
            self.dated = unix_unit is not None
            self._unit = unix_unit or self._unit
        else:
            self.dated = _most(labels, lambda label: not math.isnan(self._read(label).day))

        has_day_and_month = bool(labels) and dates.order_of(labels[0]) is not None
        self.ambiguous = self.dated and self.day_first is None and has_day_and_month
        if self.ambiguous:  # until a day past 12 settles it, take the reading with more even steps
            known = [self._last_guessed_label, *labels] if self.memory.last_guessed else labels
            self._guessed_day_first = self._unevenness(known, True) < self._unevenness(known, False)
        self._is_yearless = self.dated and _most(labels, dates.lacks_year)
        self._join_on([])
        self.offset = self._read(labels[0]).zone if labels else 0.0
        self.first_time = self._seconds(labels[0]) if labels else math.nan
        self._last = math.nan

    @property
    def shift(self) -> float:
        return self.memory.shift

    @property
    def is_plain(self) -> bool:
        """Whether the times that it gives are the labels' own."""
        return not (self.ambiguous or self.shift or self._is_yearless)

    def __call__(self, labels: Labels) -> Floats:
        """Return the times of the labels that come next, with NaN for any that is no time.

        They run on past midnight if they have no date, and past the new year if they have no year.
        """
        self.settle(labels)
        times = self.peek(labels) + self.shift
        known = np.flatnonzero(np.isfinite(times))
        if not len(known):
            return times
        if self._is_yearless or not (self.dated or self.counts):
            times[known] = self._unwrapped(times[known])
        self._last = float(times[known[-1]])
        self.memory.last = self._last
        if self.ambiguous:
            self.memory.last_guessed = (labels[known[-1]], self._last)
        return times

    def peek(self, labels: Labels) -> Floats:
        """Return the labels' own times, each by itself, and remember nothing."""
        seconds = [self._seconds(label) if label else math.nan for label in labels]
        return np.array(seconds, dtype=float)

    def learn_order(self, labels: Labels) -> bool:
        """Look for a date that tells day from month, and say whether the order is now known."""
        if self.day_first is None:
            self.day_first = dates.order_among(labels)
        return self.day_first is not None

    def settle(self, labels: Labels) -> None:
        """While the order of day and month is a guess, revise it by the labels that come next."""
        if self.ambiguous:
            self.ambiguous = not self.learn_order(labels)
            self._join_on(labels)

    def readings(self) -> list["TimeReader"]:
        """Return a reader for each order of day and month that is still possible."""
        if self.day_first is not None:
            return [self]
        readers = []
        for day_first in (False, True):
            reader = copy(self)
            reader.day_first = day_first
            reader.ambiguous = False
            readers.append(reader)
        return readers

    def moment(self, text: str) -> float:
        """Read a date that the user gives. With no zone, it is in that of the labels."""
        day, time_of_day, zone = self._read(text)
        if math.isnan(day):
            raise InputError(f"'{text}' is not a date such as 2024-03-01 or '2024-03-01 14:30'")
        return day + time_of_day - (zone if self.has_zone(text) else self.offset)

    def has_zone(self, text: str) -> bool:
        return self._read(text).zone != 0 or text.upper().endswith(("Z", "+00:00"))

    def zone_changes(self, labels: Labels | None, count: int) -> Floats:
        """Return the seconds by which each label's zone is ahead of the first's, as in summer."""
        if not labels or self.counts:
            return np.zeros(count)
        # A zone is written last, so labels that end alike need be read only once.
        by_ending = {(label or "")[-_ZONE_CHARACTERS:]: label or "" for label in labels}
        changes = {
            ending: self._read(label).zone - self.offset if self.has_zone(label) else 0.0
            for ending, label in by_ending.items()
        }
        return np.array([changes[(label or "")[-_ZONE_CHARACTERS:]] for label in labels])

    def label(self, seconds: float, whole_days: bool, zone_change: float = 0.0) -> str:
        """Write a time that this reader gave as a label, in a zone so far ahead of the first."""
        if not self.dated and self.counts:
            return f"{seconds / self._unit:.15g}"
        if not self.dated:
            return str(timedelta(seconds=seconds % DAY))
        seconds -= self.shift
        if self._is_yearless:
            since_its_year = seconds - (dates.YEARLESS - dates.EPOCH).total_seconds()
            seconds -= since_its_year // _LEAP_YEAR * _LEAP_YEAR
        zone = self.offset + zone_change
        moment = moment_at(seconds + zone)
        if whole_days:
            return str(moment.date())
        is_zoned = self.offset or zone
        return str(moment.replace(tzinfo=timezone(timedelta(seconds=zone))) if is_zoned else moment)

    @property
    def _last_guessed_label(self) -> str | None:
        return self.memory.last_guessed[0] if self.memory.last_guessed else None

    def _unwrapped(self, times: Floats) -> Floats:
        """Add whole days, or whole years, so that each time is the nearest to the one before."""
        if not self._is_yearless:
            start = times[0] if math.isnan(self._last) else self._last
            return np.unwrap([start, *times], period=DAY)[1:]
        start = self._last
        if math.isnan(start):  # an input may begin long before the last run's end, but hardly after
            latest = (times[0] if self.memory.last is None else self.memory.last) + _SHORTEST_MONTH
            start = times[0] + (latest - times[0]) // _LEAP_YEAR * _LEAP_YEAR
        return np.unwrap([start, *times], period=_LEAP_YEAR)[1:]

    def _join_on(self, labels: Labels) -> None:
        """Guess again if these labels leap, and keep the last one at the time that it was given."""
        label, time = self.memory.last_guessed or (None, 0.0)
        self.memory.last_guessed = None
        if self.ambiguous:
            guess = self._guessed_day_first
            leap = self._longest_step([label, *labels], guess)
            if leap > _SHORTEST_MONTH and self._longest_step([label, *labels], not guess) < leap:
                self._guessed_day_first = not guess
        shift = time - self._seconds(label) if label else math.nan
        if math.isfinite(shift):
            self.memory.shift = shift
            if self.ambiguous:
                self.memory.last_guessed = (label, time)
        self.memory.day_first = self.day_first

    def _steps_if(self, labels: Labels, day_first: bool) -> Floats:
        """Return the sizes of the labels' steps, if the guess were that."""
        reader = copy(self)
        reader._guessed_day_first = day_first
        return np.abs(np.diff(reader.peek(labels)))

    def _longest_step(self, labels: Labels, day_first: bool) -> float:
        return float(np.fmax.reduce(self._steps_if(labels, day_first), initial=0))

    def _unevenness(self, labels: Labels, day_first: bool) -> float:
        """Return how many usual steps the labels span."""
        steps = self._steps_if(labels, day_first)
        if not (steps > 0).any():
            return 0.0
        usual_step = max(float(np.nanmedian(steps[steps > 0])), 1)
        return float(np.nansum(steps)) / usual_step

    def _seconds(self, label: str) -> float:
        if self.counts:
            return float(label) * self._unit if dates.is_count(label) else math.nan
        try:  # the common case, and far quicker
            moment = datetime.fromisoformat(label)
            return moment.timestamp() if moment.tzinfo else (moment - dates.EPOCH).total_seconds()
        except (ValueError, OverflowError):
            day, time_of_day, zone = self._read(label)
        if self.dated:
            return day + time_of_day - zone
        return time_of_day if dates.has_time_of_day(label) else math.nan

    def _read(self, label: str) -> dates.Reading:
        day_first = self._guessed_day_first if self.day_first is None else self.day_first
        return dates.read_label(label, day_first)


def undecided(label: str | None) -> InputError:
    """Make the error for dates whose order is needed, and cannot be told."""
    return InputError(
        f"'{label}' could have the day or the month first; say which with --day-first "
        "or --month-first"
    )


def _unit_in(name: str) -> float:
    """Return the seconds in the unit that a name such as "time_ms" has, or else 1."""
    units = [_UNITS[word] for word in re.findall(r"[^\W_]+", name.lower()) if word in _UNITS]
    return units[0] if units else 1.0


def _most(labels: Sequence[str], test: Callable[[str], bool]) -> bool:
    probed = labels[:_PROBED_LABELS]
    return 2 * sum(map(test, probed)) > len(probed)
