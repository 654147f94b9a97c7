"""The whole run along one axis: its ticks, its evidence, its incidents and its leading columns."""

from collections import Counter
from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib import dates, ticker

from corrcusum.core.arrays import Floats
from corrcusum.monitoring.report import charts
from corrcusum.monitoring.report.incidents import Incident
from corrcusum.monitoring.results.overview import Overview
from corrcusum.reading.shape.times import TimeReader

_MARKS = 250  # places across the page
_COLUMNS = 6


def timeline(overview: Overview, config: dict[str, Any], ranked: list[Incident]) -> dict[str, Any]:
    """`ranked` incidents are drawn first where they would overlap."""
    total, filled = max(config["summary"]["rows"], 1), overview.filled
    across = 100 * overview.rows[filled] / total
    slots = {_MARKS * incident.row // total: incident for incident in reversed(ranked)}
    height = 60 * overview.peaks[filled] / max(config["summary"]["threshold"] or 1, 1e-9)
    known = ~np.isnan(height)
    return {
        "baseline": min(
            100 * (config["baseline_rows"] + config.get("passed_rows", 0)) / total, 100
        ),
        "statistic": charts.path(across[known], np.minimum(height[known], 98)),
        "incidents": [_span(incident, total) for _, incident in sorted(slots.items())],
        "known": [
            period
            | {
                "left": 100 * (period["first_row"] - 1) / total,
                "width": 100 * (period["last_row"] + 1 - period["first_row"]) / total,
            }
            for period in config.get("known", [])[-2 * _MARKS :]
        ],
        "ticks": _date_ticks(overview, total) or row_ticks(total),
        "columns": [
            {"name": overview.names[j]}
            | charts.envelope(across, overview.low[filled, j], overview.high[filled, j])
            for j in _most_involved(overview, ranked)
        ],
        "last": overview.labels[filled[-1]] if len(filled) else None,
    }


def _span(incident: Incident, total: int) -> dict[str, Any]:
    """What was learned as normal is shaded up to then, and from there only underlined."""
    relearned = incident.relearned["row"] if incident.relearned else None
    first, last = max(incident.first_row - 1, 0), incident.last_row
    return {
        "incident": incident,
        "at": 100 * incident.row / total,
        "left": 100 * first / total,
        "width": 100 * (min(relearned or last, last) - first) / total,
        "relearned": relearned and 100 * relearned / total,
        "right": 100 * last / total,
    }


def _most_involved(overview: Overview, incidents: list[Incident]) -> list[int]:
    votes = Counter[Any]()
    for incident in incidents:
        votes.update({name: 60 // k for k, name in enumerate(incident.alarm["columns"], 1)})
    varying = np.fmax.reduce(overview.high) > np.fmin.reduce(overview.low)
    places = [j for j, name in enumerate(overview.names) if varying[j] or votes[name]]
    return sorted(places, key=lambda j: -votes[overview.names[j]])[:_COLUMNS]


def _date_ticks(overview: Overview, total: int) -> list[dict[str, Any]]:
    labels = [overview.labels[i] for i in overview.filled.tolist()]
    clock = TimeReader(labels, "", None)
    times = clock.peek(labels) + clock.offset
    rising = times >= np.fmax.accumulate(times)
    rows, times = overview.rows[overview.filled][rising], times[rising]
    return date_ticks(times, rows * 100 / total) if clock.dated else []


def date_ticks(times: Floats, across: Floats) -> list[dict[str, Any]]:
    """For an axis on which those times are so far across."""
    if not (len(times) > 1 and -6e10 < times[0] < times[-1] - 5 < 2e11):
        return []
    span = [datetime.fromtimestamp(time, UTC) for time in (times[0], times[-1])]
    calendar: Any = dates  # it has no annotations
    moments = calendar.num2date(calendar.AutoDateLocator(UTC, 2, 7).tick_values(*span), UTC)
    moments = [moment for moment in moments if span[0] <= moment <= span[1]]
    form = "%Y"
    for part, start, finer in [
        ("month", 1, "%Y-%m"),
        ("day", 1, "%Y-%m-%d"),
        ("hour", 0, "%m-%d %H:%M"),
        ("minute", 0, "%H:%M"),
        ("second", 0, "%H:%M:%S"),
    ]:
        form = finer if any(getattr(moment, part) != start for moment in moments) else form
    places = np.interp([moment.timestamp() for moment in moments], times, across)
    return _spaced(places.tolist(), [moment.strftime(form) for moment in moments])


def row_ticks(total: int) -> list[dict[str, Any]]:
    rows = [int(row) for row in ticker.MaxNLocator(5, integer=True).tick_values(0, total) if row]
    return _spaced([100 * row / total for row in rows], [f"row {row:,}" for row in rows])


def _spaced(places: list[float], texts: list[str]) -> list[dict[str, Any]]:
    """Those with room for their text; and among them, those that have it on a phone."""
    ticks: list[dict[str, Any]] = []
    last_on_phone = -100.0
    for at, text in zip(places, texts):
        if 0 <= at <= 90 and (not ticks or at >= ticks[-1]["at"] + 12):
            on_phone = last_on_phone + 2.2 * len(text) + 2 <= at <= 98 - 2.2 * len(text)
            last_on_phone = at if on_phone else last_on_phone
            ticks.append({"at": at, "text": text, "on_phone": on_phone})
    return ticks
