"""Reads one label as a date and a time of day, however it is spelled. Nothing here has a state."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from corrcusum.core.durations import HOUR, MINUTE, WEEK

EPOCH = datetime(1970, 1, 1)
YEARLESS = datetime(2000, 1, 1)  # the leap year in which a date with no year is read

_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_TIME_OF_DAY = re.compile(
    r"(?P<hours>\d{1,2}):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?"
    r" ?(?:(?P<zone_hours>[-+]\d\d):?(?P<zone_minutes>\d\d)?\b)?"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?")
_DAY_AND_MONTH = re.compile(r"(?<![\d:/.-])(\d{1,2})([-/. ])(\d{1,2})\2\d{2,4}(?![\d:])")
_COUNT = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?")
_FIRST_SHORT_YEAR_OF_1900S = 69  # as POSIX has it
_UNIX_SECONDS = (1e9, 4e9)  # from 2001 to 2096


class Reading(NamedTuple):
    """The parts of a label, in seconds."""

    day: float  # from 1970 to its start; NaN if the label has no date
    time_of_day: float
    zone: float  # by which its zone is ahead of UTC


def read_label(label: str, day_first: bool) -> Reading:
    """Split a label into its date, its time of day and its zone.

    >>> read_label("2 Jan 1970 1:30 PM +01:00", day_first=False)
    Reading(day=86400.0, time_of_day=48600.0, zone=3600)
    """
    text = label.lower()
    match = _TIME_OF_DAY.search(text)
    if match is None:
        return Reading(_day(text.strip(), day_first), 0.0, 0.0)
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "p" else 0)
    seconds = float((match["seconds"] or "0").replace(",", "."))
    zone = 0.0
    if match["zone_hours"]:
        sign = match["zone_hours"][0]
        zone = HOUR * int(match["zone_hours"]) + MINUTE * int(sign + (match["zone_minutes"] or "0"))
    date = f"{text[: match.start()]} {text[match.end() :]}".strip()
    return Reading(
        _day(date, day_first), HOUR * hours + MINUTE * int(match["minutes"]) + seconds, zone
    )


def has_time_of_day(label: str) -> bool:
    return _TIME_OF_DAY.search(label) is not None


def is_count(label: str) -> bool:
    """Whether the label is a plain number."""
    return _COUNT.fullmatch(label) is not None


def is_packed(label: str) -> bool:
    """Whether the label is a date with nothing between its parts, such as 20240301."""
    return len(label) > 4 and bool(_PACKED.fullmatch(label)) and not math.isnan(_day(label, False))


def lacks_year(label: str) -> bool:
    """Whether a date has only a day and the name of a month, as in a system log."""
    numbers = re.findall(r"\d+", _TIME_OF_DAY.sub("", label.lower()))
    return len(numbers) == 1 and len(numbers[0]) <= 2


def unix_unit(value: float) -> float | None:
    """Return the seconds in a unit, from 1 down to 1e-9, in which the value is a recent date."""
    earliest, latest = _UNIX_SECONDS
    for power in range(4):
        if earliest <= value / 1000**power < latest:
            return 1000.0**-power
    return None


def order_of(label: str) -> str | None:
    """Say which comes first in a date: "day", "month" or "either"; or None if the year does.

    >>> order_of("13/01/2024"), order_of("01/02/2024"), order_of("2024-01-02")
    ('day', 'either', None)
    """
    match = _DAY_AND_MONTH.search(label)
    if match is None:
        return None
    first, separator, second = match.groups()
    if int(first) > 12 or separator == ".":
        return "day"
    return "month" if int(second) > 12 else "either"


def order_among(labels: Iterable[str | None]) -> bool | None:
    """Whether the day comes before the month, or None if these dates do not show that."""
    found = {order_of(label) for label in labels if label} & {"day", "month"}
    return "day" in found if len(found) == 1 else None


class _Calendar(parser.parserinfo):  # type: ignore[misc]
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Complete a short year by a fixed rule, so that a file is read alike in any year."""
        if year > 99 or century_specified:
            return year
        return year + (2000 if year < _FIRST_SHORT_YEAR_OF_1900S else 1900)


@lru_cache(maxsize=256)
def _day(text: str, day_first: bool) -> float:
    """Return the seconds from 1970 to a date in lower case, or NaN if the text is none."""
    numbers = re.findall(r"\d+", text)
    month_name = _MONTH_NAME.search(text)
    year = next((number for number in numbers if len(number) == 4), None)
    is_year_and_number = year is not None and len(numbers) == 2
    starts_with_year = year is not None and numbers[0] == year

    if is_year_and_number and not month_name and ("q" in text or "w" in text):
        count = int(numbers[1] if starts_with_year else numbers[0])
        if "q" in text:
            return _day(f"{year} {3 * count - 2}", False)
        return _day(f"{year} 1", False) + WEEK * (count - 1)

    packed = _PACKED.fullmatch(text)
    if packed:
        return _parse(_in_iso_form([part for part in packed.groups() if part]), day_first=False)
    if starts_with_year and len(numbers) > 3:
        return _parse(_in_iso_form(numbers[:6]), day_first=False)
    if numbers and (month_name or len(numbers) == 3 or is_year_and_number):
        parts = [numbers[0], *(month_name.groups() if month_name else ()), *numbers[1:3]]
        return _parse(" ".join(parts), day_first and not starts_with_year)
    return math.nan


def _in_iso_form(parts: list[str]) -> str:
    """Join a year and any of the five parts that may follow it."""
    defaults = ["", "1", "1", "0", "0", "0"]
    year, month, day, hours, minutes, seconds = parts + defaults[len(parts) :]
    return f"{year}-{month}-{day} {hours}:{minutes}:{seconds}"


def _parse(text: str, day_first: bool) -> float:
    try:
        moment = parser.parse(text, _Calendar(dayfirst=day_first), default=YEARLESS)
        return (moment - EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return math.nan
