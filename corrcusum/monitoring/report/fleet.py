"""A fleet's page: its machines, by what needs attention, on one timeline."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core import results
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import MALFORMED_CONTENT, counted, damage
from corrcusum.monitoring.report import summary
from corrcusum.monitoring.report.backtest import backtest
from corrcusum.monitoring.report.incidents import Incident, read_incidents
from corrcusum.monitoring.report.known_faults import LONGEST_LABEL
from corrcusum.monitoring.report.page import fill, title, write_report
from corrcusum.monitoring.report.summary import STALE
from corrcusum.monitoring.report.ticks import date_ticks, row_ticks
from corrcusum.monitoring.results.overview import Overview
from corrcusum.reading.shape.times import TimeReader

MACHINES = "machines"  # the folder of their own folders
_MOST_INCIDENTS = 40  # that are drawn for one machine


class _Axis(NamedTuple):
    """The timeline that all machines share: in seconds if they have dates, or else in rows."""

    first: float
    last: float
    is_dated: bool

    @classmethod
    def of(cls, machines: list[dict[str, Any]]) -> "_Axis":
        times = [time for machine in machines for time in machine["times"] or ()]
        if times and max(times) > min(times):
            return cls(min(times), max(times), is_dated=True)
        return cls(0, max(1, *(machine["rows"] for machine in machines)), is_dated=False)

    def ticks(self) -> list[dict[str, Any]]:
        if self.is_dated:
            return date_ticks(np.array([self.first, self.last]), np.array([0, 100]))
        return row_ticks(int(self.last))

    def span(self, start: float, end: float | None) -> dict[str, float]:
        """Place a stretch on the axis. With no end, it runs to the edge."""
        ends = [start, self.last if end is None else end]
        left, right = np.interp(ends, [self.first, self.last], [0, 100])
        return {"left": round(left, 2), "width": round(max(right - left, 0), 2)}


def glance(folder: Path) -> list[dict[str, Any]]:
    """Return the incidents of one machine that its fleet's page shows, with rows and times."""
    incidents = read_incidents(folder, results.read_record(folder)["config"])
    if not incidents:
        return []
    incidents.sort(key=lambda incident: (not incident.is_unended, -incident.strength))
    rows, times = _dated_rows(Overview.load(folder))
    return [_at_a_glance(incident, rows, times) for incident in incidents[:_MOST_INCIDENTS]]


def write_fleet_report(folder: Path, every_page: bool = False) -> Path:
    """Write the fleet's page; and with `every_page`, each machine's own again too."""
    record = results.read_record(folder)
    with damage(f"{folder}: a file of the results", *MALFORMED_CONTENT):
        content = _content(folder, record["config"]) | {"version": record["versions"]["corrcusum"]}
    if every_page:
        for machine in content["machines"]:
            if machine["folder"]:
                write_report(folder / MACHINES / Path(machine["folder"]).name)
    return fill("fleet.html.jinja", content, folder)


def _dated_rows(overview: Overview) -> tuple[Floats, Floats]:
    """Return the numbers of some rows whose times are known, and those times."""
    rows = overview.rows[overview.filled].astype(float)
    labels = [overview.labels[i] for i in overview.filled]
    clock = TimeReader(labels, "", None)
    times = clock(labels) if clock.dated else np.full(len(rows), np.nan)
    known = np.isfinite(times)
    return rows[known], times[known]


def _at_a_glance(incident: Incident, rows: Floats, times: Floats) -> dict[str, Any]:
    own_rows = [incident.first_row, incident.row, incident.last_row]
    when = incident.alarm.get("label") or f"row {incident.row:,}"
    sentences = incident.alarm["sentences"]
    return {
        "rows": own_rows,
        "times": np.interp(own_rows, rows, times).tolist() if len(rows) else None,
        "status": incident.status,
        "strength": round(incident.strength, 2),
        "when": when[:LONGEST_LABEL],
        "said": sentences[0] if sentences else "",
    }


def _content(folder: Path, config: dict[str, Any]) -> dict[str, Any]:
    machines = config["machines"]
    totals = config["summary"]
    axis = _Axis.of(machines)
    watched = (
        f"{counted(totals['rows'], 'row')} in all, with a detector for each {config['by']}. "
        f"They raised {counted(totals['alarms'], 'alarm')}."
    )
    return {
        "name": title(config),
        "found": _found(machines) + (f" {STALE}" if config["summary"].get("stale") else ""),
        "watched": watched if totals["complete"] else f"{watched} {summary.UNFINISHED}",
        "rate": config["rate"],
        "ticks": axis.ticks(),
        "machines": [machine | _strip(machine, axis) for machine in machines],
        "backtest": backtest(folder, config),
        "notes": config["notes"],
    }


def _found(machines: list[dict[str, Any]]) -> str:
    groups = {
        "with an incident still open": [each for each in machines if each["open"]],
        "not watched": [each for each in machines if not each["watched"]],
        "with alarms that are over": [
            each for each in machines if each["alarms"] and not each["open"]
        ],
        "with no alarm": [each for each in machines if each["watched"] and not each["alarms"]],
    }
    parts = ", ".join(f"{len(group):,} {words}" for words, group in groups.items() if group)
    return f"{counted(len(machines), 'machine')}: {parts}."


def _strip(machine: dict[str, Any], axis: _Axis) -> dict[str, Any]:
    """Place on the axis when a machine reported, its incidents, and its silences."""
    marks = []
    for incident in machine["incidents"]:
        places = incident["times" if axis.is_dated else "rows"]
        if places:
            first, alarm, last = places
            marks.append(incident | axis.span(first, last) | {"at": axis.span(alarm, None)["left"]})
    reported = machine["times"] if axis.is_dated else [0, machine["rows"]]
    return {
        "reported": axis.span(*reported) if reported else None,
        "marks": marks,
        "gaps": [axis.span(*silence) for silence in machine["silences"]] if axis.is_dated else [],
    }
