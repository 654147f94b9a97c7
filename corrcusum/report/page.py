"""Fill the report's template from a results folder."""

from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from corrcusum import results, storage
from corrcusum.engine.explainer import EPISODE_GAP
from corrcusum.errors import damage, printable
from corrcusum.report import charts, summary

Event = dict[str, Any]

_SECTIONS, _LISTED, _MARKS = 25, 200, 250


def write_report(folder: Path) -> Path | None:
    """Only a run on data has a report."""
    record = results.read_record(folder)
    if record["kind"] != "monitor":
        return None
    templates = Environment(
        loader=PackageLoader("corrcusum.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with damage(f"{folder}: a file of the results"):
        page = templates.get_template("report.html.jinja").render(_content(folder, record))
    with storage.atomic_write(folder / "report.html") as file:
        file.write(page)
    return folder / "report.html"


def _content(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    config, events = record["config"], list(results.read_events(folder))
    episodes = _unexplained(folder, config["batch_size"]) + [
        e for e in events if e["event"] == "alarm"
    ]
    strongest = sorted(episodes, key=lambda event: -event["strength"])
    drawn = [event for event in strongest if event["excerpt"]][:_SECTIONS]
    for event in drawn:
        event |= {
            "around": charts.around(event),
            "scatter": charts.scatter(event),
            "matrix": charts.matrix(event),
        }
    listed = {event["row"]: event for event in (*drawn, *strongest[:_LISTED])}
    timeline = _timeline(folder, config, [*drawn, *strongest], events)
    return {
        "name": ", ".join(
            Path(path).name for path in config.get("paths", [config["path"]])
        ).replace("-", "standard input", config["path"] == "-"),
        "found": summary.found(config, episodes),
        "watched": summary.watched(config, config.get("first_label"), timeline["last"]),
        "rate": summary.rate(config),
        "notes": config.get("notes", []),
        "timeline": timeline,
        "listed": dict(sorted(listed.items())),
        "drawn": sorted(drawn, key=lambda event: event["row"]),
        "total": len(episodes),
        "version": record["versions"]["corrcusum"],
    }


def _unexplained(folder: Path, n: int) -> list[Event]:
    """The episodes in a folder of format version 1, which has only their pairs."""
    episodes: list[Event] = []
    last = 0
    for _, lines in groupby(results.read_table(folder / "alarms.csv"), lambda line: line["row"]):
        alarm, *others = lines
        if alarm.get("kind"):
            break
        if not episodes or int(alarm["change_row"]) - last > EPISODE_GAP * n:
            pairs = ", ".join(f"{line['a']} ~ {line['b']}" for line in (alarm, *others))
            about = {"sentences": [f"pairs: {pairs}"], "kind": "", "strength": 0, "excerpt": None}
            episodes.append({"row": int(alarm["row"]), "label": alarm["label"]} | about)
        last = int(alarm["row"])
    return episodes


def _timeline(
    folder: Path, config: dict[str, Any], ranked: list[Event], events: list[Event]
) -> dict[str, Any]:
    total = max(config["summary"]["rows"], 1)
    rows, values, ticks, last = list[int](), list[float](), list[dict[str, Any]](), None
    if first := config.get("first_label"):
        ticks.append({"at": 0, "text": first})
    for step in results.read_table(folder / "trace.csv"):
        rows.append(int(step["row"]))
        values.append(results.number(step["w"]))
        last, at = step["label"], 100 * rows[-1] / total
        if at <= (76 if len(last) <= 10 else 66) and at >= (ticks[-1]["at"] + 24 if ticks else 0):
            ticks.append({"at": at, "text": last or f"row {rows[-1]:,}"})

    def marks(events: list[Event]) -> list[Event]:
        """The first of those that would be drawn on top of one another."""
        slots = {_MARKS * event["row"] // total: event for event in reversed(events)}
        return [event | {"at": 100 * event["row"] / total} for event in slots.values()]

    return {
        "baseline": min(100 * config["baseline_rows"] / total, 100),
        "statistic": charts.statistic(rows, values, total, config["summary"]["threshold"] or 1),
        "alarms": marks(ranked),
        "relearned": marks([event for event in events if event["event"] == "relearned"]),
        "ticks": ticks,
        "last": last,
        "end": last or f"row {total:,}",
    }
