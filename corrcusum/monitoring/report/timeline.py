"""The whole run along one axis: its ticks, its evidence, its incidents and its leading columns."""

from typing import Any

import numpy as np

from corrcusum.monitoring.report import charts
from corrcusum.monitoring.report.incidents import Incident
from corrcusum.monitoring.report.ranking import votes
from corrcusum.monitoring.report.ticks import Tick, date_ticks, row_ticks
from corrcusum.monitoring.results.overview import Overview
from corrcusum.reading.shape.times import TimeReader

_SLOTS = 250  # across the page, each with room for one incident
_MOST_KNOWN = 500  # periods
_MOST_COLUMNS = 6
_THRESHOLD_HEIGHT = 60  # percent; the template draws the line there
_TOP = 98


def timeline(overview: Overview, config: dict[str, Any], ranked: list[Incident]) -> dict[str, Any]:
    """Of incidents that would overlap, the first in `ranked` is drawn."""
    total = max(config["summary"]["rows"], 1)
    filled = overview.filled
    across = 100 * overview.rows[filled] / total
    threshold = max(config["summary"]["threshold"] or 1, 1e-9)
    heights = np.minimum(_THRESHOLD_HEIGHT * overview.peaks[filled] / threshold, _TOP)
    judged = ~np.isnan(heights)
    by_slot = {_SLOTS * incident.row // total: incident for incident in reversed(ranked)}
    baseline_end = config["baseline_rows"] + config.get("passed_rows", 0)
    return {
        "baseline": min(100 * baseline_end / total, 100),
        "statistic": charts.path(across[judged], heights[judged]),
        "incidents": [_incident_span(by_slot[slot], total) for slot in sorted(by_slot)],
        "known": [_known_span(period, total) for period in config.get("known", [])[-_MOST_KNOWN:]],
        "ticks": _date_ticks(overview, total) or row_ticks(total),
        "columns": [
            {"name": overview.names[j]}
            | charts.envelope(across, overview.low[filled, j], overview.high[filled, j])
            for j in _most_involved(overview, ranked)
        ],
        "last": overview.labels[filled[-1]] if len(filled) else None,
    }


def _incident_span(incident: Incident, total: int) -> dict[str, Any]:
    """What was learned as normal is shaded up to then, and from there only underlined."""
    relearned = incident.relearned["row"] if incident.relearned else None
    first = max(incident.first_row - 1, 0)
    last = incident.last_row
    shaded_until = min(relearned or last, last)
    return {
        "incident": incident,
        "at": 100 * incident.row / total,
        "left": 100 * first / total,
        "width": 100 * (shaded_until - first) / total,
        "relearned": 100 * relearned / total if relearned else None,
        "right": 100 * last / total,
    }


def _known_span(period: dict[str, Any], total: int) -> dict[str, Any]:
    before = period["first_row"] - 1
    rows = period["last_row"] - before
    return period | {"left": 100 * before / total, "width": 100 * rows / total}


def _most_involved(overview: Overview, incidents: list[Incident]) -> list[int]:
    """Return the places of the columns to draw: those most named, and then any that vary."""
    named = votes(incident.alarm["columns"] for incident in incidents)
    varies = np.fmax.reduce(overview.high) > np.fmin.reduce(overview.low)
    places = [j for j, name in enumerate(overview.names) if varies[j] or named[name]]
    return sorted(places, key=lambda j: -named[overview.names[j]])[:_MOST_COLUMNS]


def _date_ticks(overview: Overview, total: int) -> list[Tick]:
    labels = [overview.labels[i] for i in overview.filled.tolist()]
    clock = TimeReader(labels, "", None)
    if not clock.dated:
        return []
    times = clock.peek(labels) + clock.offset
    rising = times >= np.fmax.accumulate(times)
    rows = overview.rows[overview.filled]
    return date_ticks(times[rising], rows[rising] * 100 / total)
