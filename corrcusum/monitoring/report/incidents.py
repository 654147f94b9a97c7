"""The incidents of a results folder: each alarm, joined with how it ended."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.engine.explainer import RUN_GAP
from corrcusum.engine.marks import CLOSED
from corrcusum.engine.registry.methods import models_machines

EventLine = dict[str, Any]  # of events.jsonl

_LEAST_THRESHOLD = 1e-3  # by which to divide, since a user may give 0


@dataclass
class Incident:
    """One alarm and all that is known of what followed it."""

    alarm: EventLine  # with its fullest explanation
    strength: float
    status: str  # "ended", "unresolved" or "open"; or "" if the method does not say
    last_row: int
    ended: EventLine | None = None
    relearned: EventLine | None = None

    @property
    def row(self) -> int:
        return self.alarm["row"]

    @property
    def first_row(self) -> int:
        return min(self.alarm.get("change_row", self.row), self.last_row)

    @property
    def is_unended(self) -> bool:
        return self.status in ("open", "unresolved")

    @property
    def excerpt(self) -> dict[str, Any] | None:
        """The excerpt of the readings that reaches furthest."""
        events = [event for event in (self.alarm, self.relearned, self.ended) if event]
        excerpts = [event["excerpt"] for event in events if event.get("excerpt")]
        return max(excerpts, key=lambda each: each["first_row"] + len(each["labels"]), default=None)

    def line_to_close(self, config: dict[str, Any]) -> str:
        """Return a `--known` file that closes it, or nothing if that would not end it."""
        if (
            not self.is_unended
            or not self.alarm["columns"]
            or not models_machines(config["method"])
        ):
            return ""
        label = self.alarm.get("label")
        when = label if label and config.get("row_seconds") else self.row
        line = {"start": when, "end": when, "verdict": CLOSED}
        if config.get("machine"):
            line["machine"] = config["machine"]
        return results.table_line(line) + results.table_line(line.values())

    def duration(self, row_seconds: float | None) -> str:
        rows = self.ended["rows"] if self.ended else self.last_row + 1 - self.first_row
        if not row_seconds:
            return counted(rows, "row")
        seconds = self.ended.get("seconds") if self.ended else None
        return spoken(seconds or rows * row_seconds)


def read_incidents(folder: Path, config: dict[str, Any]) -> list[Incident]:
    events = list(results.read_events(folder))
    alarms = _alarms_of_version_1(folder, config["batch_size"])
    alarms += [event for event in events if event["event"] == "alarm"]
    ends = _by_alarm_row(events, "ended")
    relearnings = _by_alarm_row(events, "relearned")
    return [
        _incident(alarm, ends.get(alarm["row"]), relearnings.get(alarm["row"]), config)
        for alarm in alarms
    ]


def _by_alarm_row(events: list[EventLine], kind: str) -> dict[int | None, EventLine]:
    # Format version 2 has no alarm_row, but its new normal starts at the alarm.
    of_kind = [event for event in events if event["event"] == kind]
    return {event.get("alarm_row", event.get("first_row")): event for event in of_kind}


def _incident(
    alarm: EventLine, ended: EventLine | None, relearned: EventLine | None, config: dict[str, Any]
) -> Incident:
    summary = config["summary"]
    strength = float(alarm["statistic"]) / max(summary["threshold"] or 0, _LEAST_THRESHOLD)
    for later in ended, relearned:
        if later:
            strength = max(strength, later.get("strength") or 0)

    if ended:
        status, last_row = "ended", ended["row"] - 1
    elif relearned:
        status, last_row = "unresolved", summary["rows"]
    elif alarm["row"] in config.get("open_incidents", ()):
        status, last_row = "open", summary["rows"]
    else:
        status, last_row = "", alarm["row"]
    return Incident(alarm, strength, status, last_row, ended, relearned)


def _alarms_of_version_1(folder: Path, batch_size: int) -> list[EventLine]:
    """Return the first alarm of each episode in a table of that format, which has only pairs."""
    episodes: list[EventLine] = []
    last_row = 0
    table = results.read_table(folder / "alarms.csv", trimmed=True)
    for _, group in groupby(table, lambda line: line["row"]):
        lines = list(group)
        alarm = lines[0]
        if alarm.get("kind"):  # a later release has gone on from here
            break
        row = int(alarm["row"])
        change_row = int(alarm["change_row"])
        if not episodes or change_row - last_row > RUN_GAP * batch_size:
            pairs = ", ".join(f"{line['a']} ~ {line['b']}" for line in lines)
            about = {"sentences": [f"pairs: {pairs}"], "kind": "", "columns": [], "excerpt": None}
            episodes.append(alarm | about | {"row": row, "change_row": change_row})
        last_row = row
    return episodes
