"""A fleet's page: its machines, by what needs attention, on one timeline."""

from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import results
from corrcusum.core.errors import counted, damage
from corrcusum.monitoring.report.backtest import backtest
from corrcusum.monitoring.report.incidents import read_incidents
from corrcusum.monitoring.report.page import fill, title, write_report
from corrcusum.monitoring.report.timeline import date_ticks, row_ticks
from corrcusum.monitoring.results.overview import Overview
from corrcusum.reading.shape.times import TimeReader

MACHINES = "machines"  # the folder of their own folders
_MARKS = 40  # the most incidents that are drawn for one machine


def glance(folder: Path) -> list[dict[str, Any]]:
    """The incidents of one machine that its fleet's page shows, each with its rows and times."""
    incidents = read_incidents(folder, results.read_record(folder)["config"])
    incidents.sort(key=lambda x: (x.status not in ("open", "unresolved"), -x.strength))
    overview = Overview.load(folder) if incidents else Overview()
    rows, labels = overview.rows[overview.filled], [overview.labels[i] for i in overview.filled]
    clock = TimeReader(labels, "", None)
    times = clock(labels) if clock.dated else np.full(len(rows), np.nan)
    known = np.isfinite(times)
    return [
        {
            "rows": (own := [x.first_row, x.row, x.last_row]),
            "times": np.interp(own, rows[known], times[known]).tolist() if known.any() else None,
            "status": x.status,
            "strength": round(x.strength, 2),
            "when": (x.alarm.get("label") or f"row {x.row:,}")[:60],
            "said": next(iter(x.alarm["sentences"]), ""),
        }
        for x in incidents[:_MARKS]
    ]


def write_fleet_report(folder: Path, every_page: bool = False) -> Path:
    record = results.read_record(folder)
    with damage(f"{folder}: a file of the results"):
        content = _content(folder, record["config"]) | {"version": record["versions"]["corrcusum"]}
    for machine in content["machines"] if every_page else ():
        if machine["folder"]:
            write_report(folder / MACHINES / Path(machine["folder"]).name)
    return fill("fleet.html.jinja", content, folder)


def _content(folder: Path, config: dict[str, Any]) -> dict[str, Any]:
    machines, summary = config["machines"], config["summary"]
    times = [time for machine in machines for time in machine["times"] or ()]
    dated = bool(times) and max(times) > min(times)
    ends = (min(times), max(times)) if dated else (0, max(1, *(x["rows"] for x in machines)))
    ticks = date_ticks(np.array(ends), np.array([0, 100])) if dated else row_ticks(ends[1])
    counts = [
        (sum(bool(x["open"]) for x in machines), "with an incident still open"),
        (sum(not x["watched"] for x in machines), "not watched"),
        (sum(bool(x["alarms"]) and not x["open"] for x in machines), "with alarms that are over"),
        (sum(x["watched"] and not x["alarms"] for x in machines), "with no alarm"),
    ]
    parts = ", ".join(f"{count:,} {words}" for count, words in counts if count)
    going = "" if summary["complete"] else " The run is still going, or was stopped early."
    return {
        "name": title(config),
        "found": f"{counted(len(machines), 'machine')}: {parts}.",
        "watched": f"{counted(summary['rows'], 'row')} in all, with a detector for each "
        f"{config['by']}. They raised {counted(summary['alarms'], 'alarm')}.{going}",
        "rate": config["rate"],
        "ticks": ticks,
        "machines": [machine | _strip(machine, ends, dated) for machine in machines],
        "backtest": backtest(folder, config),
        "notes": config["notes"],
    }


def _strip(machine: dict[str, Any], ends: tuple[float, float], dated: bool) -> dict[str, Any]:
    def span(first: float, last: float | None) -> dict[str, float]:
        left, right = np.interp([first, ends[1] if last is None else last], ends, [0, 100])
        return {"left": round(left, 2), "width": round(max(right - left, 0), 2)}

    own = machine["times"] if dated else [0, machine["rows"]]
    placed = [(x, at) for x in machine["incidents"] if (at := x["times" if dated else "rows"])]
    return {
        "reported": own and span(*own),
        "marks": [x | span(at[0], at[2]) | {"at": span(at[1], None)["left"]} for x, at in placed],
        "gaps": [span(*silence) for silence in machine["silences"] if dated],
    }
