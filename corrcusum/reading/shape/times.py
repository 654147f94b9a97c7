"""The times in labels, as seconds since 1970."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any

import numpy as np
from dateutil import parser

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError

DAY = 86_400.0
_EPOCH = datetime(1970, 1, 1)
_MONTH = 27 * DAY  # the least by which a day that is read as a month moves a date
_LEAP_YEAR, _YEARLESS = 366 * DAY, datetime(2000, 1, 1)  # in which dates with no year are read
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(?:z|utc|"
    r"gmt)? ?(?:([-+]\d\d):?(\d\d)?\b)?"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?")
_ELAPSED = {
    "ms": 1e-3,
    "millis": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
    "min": 60,
    "mins": 60,
    "minutes": 60,
    "h": 3600,
    "hr": 3600,
    "hours": 3600,
    "d": DAY,
    "days": DAY,
}


class TimeReader:
    """Reads a column of labels.

    `dated` says that they are dates, and not times of day or counts. `memory` is how the earlier
    part of the stream was read, and is kept up to date.
    """

    def __init__(
        self,
        sample: Sequence[str | None],
        name: str,
        day_first: bool | None,
        memory: dict[str, Any] | None = None,
    ) -> None:
        labels = [label for label in sample if label]
        self.memory = {} if memory is None else memory
        self.day_first = self.memory.get("day_first") if day_first is None else day_first
        self._guess = False
        self.learn_order(labels)
        self._unit = next(
            (_ELAPSED[w] for w in re.findall(r"[^\W_]+", name.lower()) if w in _ELAPSED), 1.0
        )
        self.counts = _most(labels, _is_count) and not _most(labels, _is_packed)
        if self.counts:
            typical = abs(float(np.median([float(x) for x in labels if _is_count(x)])))
            unix = [1000.0**-k for k in range(4) if 1e9 <= typical / 1000**k < 4e9]
            self._unit, self.dated = unix[0] if unix else self._unit, bool(unix)
        else:
            self.dated = _most(labels, lambda label: not math.isnan(self._read(label)[0]))
        self.ambiguous = self.dated and self.day_first is None and any(map(_order_of, labels[:1]))
        if self.ambiguous:  # until a day past 12 settles it, the reading with the more even steps
            known = [*self.memory.get("open", ())[:1], *labels]
            self._guess = min((False, True), key=lambda guess: self._unevenness(known, guess))
        self._yearless = self.dated and _most(labels, _lacks_year)
        self._join_on([])
        self.offset = self._read(labels[0])[2] if labels else 0.0  # of the first label's zone
        self._last = math.nan

    def learn_order(self, labels: Iterable[str | None]) -> bool:
        """Look for a date that tells day from month, and say whether the order is now known."""
        if self.day_first is None:
            self.day_first = order_among(labels)
        return self.day_first is not None

    def __call__(self, labels: Sequence[str | None]) -> Floats:
        """The times of the labels that come next, which run on from those before.

        They do so past midnight if they have no date, and past the new year if they have no year.
        If the order of day and month was guessed wrongly at first, they are all off by `shift`.
        """
        if self.ambiguous:
            self.ambiguous = not self.learn_order(labels)
            self._join_on(labels)
        times = self.peek(labels) + self.shift
        if not len(known := np.flatnonzero(np.isfinite(times))):
            return times
        if self._yearless or not (self.dated or self.counts):
            first, period = times[known[0]], _LEAP_YEAR if self._yearless else DAY
            if math.isnan(self._last):  # an input may begin long before the last, but hardly after
                behind = self.memory.get("last", first) + _MONTH - first
                self._last = first + behind // period * period * self._yearless
            times[known] = np.unwrap([self._last, *times[known]], period=period)[1:]
        self._last = self.memory["last"] = float(times[known[-1]])
        if self.ambiguous:
            self.memory["open"] = [labels[known[-1]], self._last]
        return times

    @property
    def shift(self) -> float:
        return self.memory.get("shift", 0.0)

    @property
    def is_plain(self) -> bool:
        """Whether the times that it gives are the labels' own."""
        return not (self.ambiguous or self.shift or self._yearless)

    def readings(self) -> list["TimeReader"]:
        """One for each order of day and month that is still possible."""
        readers = [copy(self), copy(self)] if self.day_first is None else []
        for reader, day_first in zip(readers, (False, True)):
            reader.day_first, reader.ambiguous = day_first, False
        return readers or [self]

    def _join_on(self, labels: Sequence[str | None]) -> None:
        """Guess again if these labels leap, and read the last one at the time that it was given."""
        label, time = self.memory.pop("open", (None, 0.0))
        if self.ambiguous and self._longest_step([label, *labels], guess := self._guess) > _MONTH:
            orders = guess, not guess
            self._guess = min(orders, key=lambda x: self._longest_step([label, *labels], x))
        if label and math.isfinite(shift := time - self._seconds(label)):
            self.memory["shift"] = shift
            self.memory |= {"open": [label, time]} if self.ambiguous else {}
        self.memory["day_first"] = self.day_first

    def _longest_step(self, labels: Sequence[str | None], guess: bool) -> float:
        self._guess = guess
        return float(np.fmax.reduce(np.abs(np.diff(self.peek(labels))), initial=0))

    def peek(self, labels: Sequence[str | None]) -> Floats:
        return np.array(
            [self._seconds(label) if label else math.nan for label in labels], dtype=float
        )

    def moment(self, text: str) -> float:
        """A date that the user gives. With no zone, it is in that of the labels."""
        day, clock, offset = self._read(text)
        if math.isnan(day):
            raise InputError(f"'{text}' is not a date such as 2024-03-01 or '2024-03-01 14:30'")
        return (
            day + clock - (offset or (0 if text.upper().endswith(("Z", "+00:00")) else self.offset))
        )

    def label(self, seconds: float, whole_days: bool) -> str:
        if not self.dated:
            return (
                f"{seconds / self._unit:.15g}"
                if self.counts
                else str(timedelta(seconds=seconds % DAY))
            )
        seconds -= self.shift
        seconds -= (
            (seconds - (_YEARLESS - _EPOCH).total_seconds())
            // _LEAP_YEAR
            * _LEAP_YEAR
            * self._yearless
        )
        moment = datetime.fromtimestamp(seconds, timezone(timedelta(seconds=self.offset)))
        return str(
            moment.date() if whole_days else moment if self.offset else moment.replace(tzinfo=None)
        )

    def _seconds(self, label: str) -> float:
        if self.counts:
            return float(label) * self._unit if _is_count(label) else math.nan
        try:
            moment = datetime.fromisoformat(label)
            return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
        except (ValueError, OverflowError):
            day, clock, offset = self._read(label)
        if self.dated:
            return day + clock - offset
        return clock if _CLOCK.search(label) else math.nan

    def _read(self, label: str) -> tuple[float, float, float]:
        """Seconds to the day, within it, and by which its zone is ahead."""
        text, clock, offset = label.lower(), 0.0, 0.0
        if match := _CLOCK.search(text):
            hours, minutes, seconds, half, zone, zone_minutes = match.groups()
            hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
            clock = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
            if zone:
                offset = 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
            text = f"{text[: match.start()]} {text[match.end() :]}"
        day_first = self._guess if self.day_first is None else self.day_first
        return _day(text.strip(), day_first), clock, offset

    def _unevenness(self, labels: Sequence[str], guess: bool) -> float:
        self._guess = guess
        steps = np.abs(np.diff(self.peek(labels)))
        return (
            float(np.nansum(steps) / max(np.nanmedian(steps[steps > 0]), 1))
            if (steps > 0).any()
            else 0.0
        )


def order_among(labels: Iterable[str | None]) -> bool | None:
    """Whether the day comes before the month, if some of these dates show that."""
    found = {_order_of(label) for label in labels if label} & {"day", "month"}
    return ("day" in found) if len(found) == 1 else None


def undecided(label: str | None) -> InputError:
    return InputError(
        f"'{label}' could have the day or the month first; say which with --day-first "
        "or --month-first"
    )


def _most(labels: Sequence[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, labels[:50])) > len(labels[:50])


def _is_count(label: str) -> bool:
    return re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", label) is not None


def _is_packed(label: str) -> bool:
    return len(label) > 4 and bool(_PACKED.fullmatch(label)) and not math.isnan(_day(label, False))


def _lacks_year(label: str) -> bool:
    numbers = re.findall(r"\d+", _CLOCK.sub("", label.lower()))
    return len(numbers) == 1 and len(numbers[0]) <= 2


def _order_of(label: str) -> str | None:
    """ "day" or "month" for what comes first, "either" if it cannot be told, or None for a year."""
    if (
        match := re.search(r"(?<![\d:/.-])(\d{1,2})([-/. ])(\d{1,2})\2\d{2,4}(?![\d:])", label)
    ) is None:
        return None
    first, second = int(match[1]), int(match[3])
    return "day" if first > 12 or match[2] == "." else "month" if second > 12 else "either"


class _Calendar(parser.parserinfo):  # type: ignore[misc]
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """By a fixed rule, so that a file is read alike in any year."""
        return year if year > 99 or century_specified else year + (2000 if year < 69 else 1900)


@lru_cache(maxsize=256)
def _day(text: str, day_first: bool) -> float:
    """With no year, as in a system log, any leap year will do."""
    numbers, has_month = re.findall(r"\d+", text), _MONTH_NAME.search(text)
    year = next((x for x in numbers if len(x) == 4), None)
    rest = [int(x) for x in numbers if x is not year]
    if year and len(rest) == 1 and ("q" in text or "w" in text) and not has_month:
        start = _day(f"{year} {3 * rest[0] - 2 if 'q' in text else 1}", False)
        return start + 7 * DAY * (rest[0] - 1) * ("q" not in text)
    year_first = bool(packed := _PACKED.fullmatch(text)) or (year and numbers[0] is year)
    if packed or (year_first and len(numbers) > 3):
        parts = [x for x in packed.groups() if x] if packed else numbers[:6]
        text = "{}-{}-{} {}:{}:{}".format(*[*parts, "1", "1"][:3], *[*parts[3:], "0", "0", "0"])
    elif numbers and (has_month or len(numbers) == 3 or (year and len(rest) == 1)):
        text = " ".join([*numbers[:1], *(has_month.groups() if has_month else ()), *numbers[1:3]])
    else:
        return math.nan
    calendar = _Calendar(dayfirst=day_first and not year_first)
    try:
        return (parser.parse(text, calendar, default=_YEARLESS) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return math.nan


def is_clock_change(before: float, after: float) -> bool:
    """Whether a step of about an hour either way falls early on a Sunday when clocks change."""
    if not -3600 <= after - before <= 7200 or not 0 < before < 1e11:
        return False
    moment = datetime.fromtimestamp(before, UTC)
    return moment.weekday() == 6 and moment.hour <= 3 and moment.month in (3, 4, 9, 10, 11)
