"""The ticks of a timeline, as round dates or round numbers of rows."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib import dates, ticker

from corrcusum.core.arrays import Floats
from corrcusum.core.durations import moment_at

Tick = dict[str, Any]

# Seconds from 1970: the years 68 and 8307, well inside those that datetime can hold.
_EARLIEST = -6e10
_LATEST = 2e11
_SHORTEST_SPAN = 5  # seconds
# From fine to coarse: a part of a date, its value in a round one, and the format that shows it.
_FORMATS = [
    ("second", 0, "%H:%M:%S"),
    ("minute", 0, "%H:%M"),
    ("hour", 0, "%m-%d %H:%M"),
    ("day", 1, "%Y-%m-%d"),
    ("month", 1, "%Y-%m"),
]
# In percent of the width.
_LAST_PLACE = 90
_LEAST_GAP = 12
_PHONE_CHARACTER = 2.2
_PHONE_MARGIN = 2


def date_ticks(times: Floats, across: Floats) -> list[Tick]:
    """Return the ticks of an axis on which those times, in seconds, are so far across."""
    if len(times) < 2 or not _EARLIEST < times[0] < times[-1] - _SHORTEST_SPAN < _LATEST:
        return []
    first = moment_at(times[0]).replace(tzinfo=UTC)
    last = moment_at(times[-1]).replace(tzinfo=UTC)
    calendar: Any = dates  # it has no annotations
    locator = calendar.AutoDateLocator(UTC, minticks=2, maxticks=7)
    round_moments = calendar.num2date(locator.tick_values(first, last), UTC)
    moments = [moment for moment in round_moments if first <= moment <= last]
    places = np.interp([moment.timestamp() for moment in moments], times, across)
    date_format = _format_for(moments)
    return _spaced(places.tolist(), [moment.strftime(date_format) for moment in moments])


def row_ticks(total: int) -> list[Tick]:
    round_rows = ticker.MaxNLocator(5, integer=True).tick_values(0, total)
    rows = [int(row) for row in round_rows if row]
    return _spaced([100 * row / total for row in rows], [f"row {row:,}" for row in rows])


def _format_for(moments: list[datetime]) -> str:
    for part, round_value, date_format in _FORMATS:
        if any(getattr(moment, part) != round_value for moment in moments):
            return date_format
    return "%Y"


def _spaced(places: list[float], texts: list[str]) -> list[Tick]:
    """Keep those with room for their text, and mark those that have it on a phone too."""
    ticks: list[Tick] = []
    last_on_phone = -100.0
    for place, text in zip(places, texts):
        is_crowded = ticks and place < ticks[-1]["at"] + _LEAST_GAP
        if is_crowded or not 0 <= place <= _LAST_PLACE:
            continue
        width = _PHONE_CHARACTER * len(text) + _PHONE_MARGIN
        on_phone = last_on_phone + width <= place <= 100 - width
        if on_phone:
            last_on_phone = place
        ticks.append({"at": place, "text": text, "on_phone": on_phone})
    return ticks
