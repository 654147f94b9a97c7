"""Lengths of time, as users write them in options and read them in messages."""

import math
import re
from datetime import datetime, timedelta

MINUTE = 60
HOUR = 3600
DAY = 86_400
WEEK = 7 * DAY
YEAR = 365.25 * DAY
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
EARLIEST_DATE = 1e7  # seconds from 1970: a smaller time counts from the start of a log

_DURATION = re.compile(r"\s*(?P<count>\d+\.?\d*(?:e\d+)?)?\s*(?P<unit>[a-zA-Z]+)\s*")
_SECONDS_BY_UNIT = {
    r"ms": 1e-3,
    r"s|secs?|seconds?": 1,
    r"m|mins?|minutes?": MINUTE,
    r"h|hrs?|hours?": HOUR,
    r"d|D|days?": DAY,
    r"w|W|weeks?": WEEK,
    r"mo|months?": YEAR / 12,
    r"y|years?": YEAR,
}
_SPOKEN_UNITS = {"year": YEAR, "day": DAY, "hour": HOUR, "minute": MINUTE}
# Below this many of a unit the next smaller one is used: "30 hours", but "1.5 days".
_FEWEST_OF_A_UNIT = 1.5


def parse_duration(text: str) -> float | None:
    """Return the seconds that the text stands for, or None unless it is a positive duration.

    >>> parse_duration("5min"), parse_duration("day"), parse_duration("500")
    (300.0, 86400.0, None)
    """
    match = _DURATION.fullmatch(text)
    if match is None:
        return None
    count = float(match["count"] or 1)
    if count == 0:
        return None
    for unit, seconds in _SECONDS_BY_UNIT.items():
        if re.fullmatch(unit, match["unit"]):
            return count * seconds
    return None


def moment_at(seconds: float) -> datetime:
    """Return the date and time so long after 1970 began, with no zone.

    Unlike `datetime.fromtimestamp`, it works for an earlier time on Windows too.
    """
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def is_clock_change(before: float, after: float) -> bool:
    """Whether a step of about an hour either way falls early on a Sunday when clocks change."""
    is_a_date = 0 < before < 1e11
    if not is_a_date or not -HOUR <= after - before <= 2 * HOUR:
        return False
    moment = moment_at(before)
    return moment.weekday() == _SUNDAY and moment.hour <= 3 and moment.month in _CLOCK_CHANGE_MONTHS


def time_between(start: float, end: float) -> float | None:
    """Return the seconds from one time to a later one, or None if either is NaN."""
    return end - start if math.isfinite(end - start) and end > start else None


def spoken(seconds: float) -> str:
    """Put a length of time into words, in the largest unit that suits it.

    >>> spoken(5400)
    '1.5 hours'
    """
    for unit, size in _SPOKEN_UNITS.items():
        if seconds >= _FEWEST_OF_A_UNIT * size:
            return _in_words(seconds / size, unit)
    return _in_words(seconds, "second")


def per(seconds: float) -> str:
    """Name the time that a rate is for.

    >>> per(3600), per(900)
    ('per hour', 'per 15 minutes')
    """
    for unit, size in _SPOKEN_UNITS.items():
        if seconds == size:
            return f"per {unit}"
    return f"per {spoken(seconds).removeprefix('1 ')}"


def _in_words(count: float, unit: str) -> str:
    number = f"{count:.2g}" if count < 10 else f"{count:,.0f}"
    return f"1 {unit}" if number == "1" else f"{number} {unit}s"
