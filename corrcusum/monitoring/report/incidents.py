"""The incidents of a results folder: each alarm, joined with how it ended."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.engine.explainer import RUN_GAP

Event = dict[str, Any]


@dataclass
class Incident:
    alarm: Event  # with its fullest explanation
    strength: float
    status: str  # "ended", "unresolved" or "open"; or "" if the method does not say
    last_row: int
    ended: Event | None = None
    relearned: Event | None = None

    @property
    def row(self) -> int:
        return self.alarm["row"]

    @property
    def first_row(self) -> int:
        return min(self.alarm.get("change_row", self.row), self.last_row)

    @property
    def excerpt(self) -> Event | None:
        """The one that reaches furthest."""
        events = filter(None, [self.alarm, self.relearned, self.ended])
        excerpts = [event["excerpt"] for event in events if event.get("excerpt")]
        return max(excerpts, key=lambda x: x["first_row"] + len(x["labels"]), default=None)

    def duration(self, row_seconds: float | None) -> str:
        rows = self.ended["rows"] if self.ended else self.last_row + 1 - self.first_row
        return spoken(rows * row_seconds) if row_seconds else counted(rows, "row")


def read_incidents(folder: Path, config: dict[str, Any]) -> list[Incident]:
    events, summary = list(results.read_events(folder)), config["summary"]
    alarms = _unexplained(folder, config["batch_size"])
    alarms += [event for event in events if event["event"] == "alarm"]
    ends, relearnings = (
        # Format version 2 has no alarm_row, but its new normal starts at the alarm.
        {e.get("alarm_row", e.get("first_row")): e for e in events if e["event"] == kind}
        for kind in ("ended", "relearned")
    )
    incidents = []
    for alarm in alarms:
        ended, relearned = ends.get(alarm["row"]), relearnings.get(alarm["row"])
        strength = float(alarm["statistic"]) / max(summary["threshold"] or 0, 1e-3)
        strength = max(strength, *(e.get("strength") or 0 for e in (ended or {}, relearned or {})))
        status = "ended" if ended else "unresolved" if relearned else ""
        status = status or "open" * (alarm["row"] in config.get("open_incidents", ()))
        last = ended["row"] - 1 if ended else summary["rows"] if status else alarm["row"]
        incidents.append(Incident(alarm, strength, status, last, ended, relearned))
    return incidents


def _unexplained(folder: Path, n: int) -> list[Event]:
    """The episodes in a folder of format version 1, which has only their pairs."""
    episodes: list[Event] = []
    last = 0
    table = results.read_table(folder / "alarms.csv", trimmed=True)
    for _, lines in groupby(table, lambda line: line["row"]):
        alarm, *others = lines
        if alarm.get("kind"):
            break
        if not episodes or int(alarm["change_row"]) - last > RUN_GAP * n:
            pairs = ", ".join(f"{line['a']} ~ {line['b']}" for line in (alarm, *others))
            about = {"sentences": [f"pairs: {pairs}"], "kind": "", "columns": [], "excerpt": None}
            episodes.append(alarm | about | {k: int(alarm[k]) for k in ("row", "change_row")})
        last = int(alarm["row"])
    return episodes
