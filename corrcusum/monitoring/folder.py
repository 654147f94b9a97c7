"""`--out` on data: the trace, the alarms, and the excerpts that the report shows."""

import json
from pathlib import Path
from typing import Any

from corrcusum import results
from corrcusum.engine.alarm import Alarm, Explained, Pair, Relearned
from corrcusum.engine.stage import Findings
from corrcusum.monitoring.tables import GrowingFile

FILES = ("trace.csv", "alarms.csv", "events.jsonl", "report.html", "detect.png", "detect.pdf")
_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "label")
_OF_ALARM = ("batch", "row", "label", "change_row", "change_label", "statistic", "hub")
_ALARMS = (*_OF_ALARM, "a", "b", "kind", "columns", "began", "explanation", "changes")
_EXCERPTS = 40  # an excerpt is kept if its alarm is among this many strongest so far


class Folder:
    """A resumed run carries on the tables, from the last row that its state has."""

    def __init__(self, path: Path, rows: int, unexplained: int) -> None:
        """`unexplained` is the row of the first alarm that awaits its fuller explanation."""
        self.path = path
        if rows:
            _widen_alarms(path / "alarms.csv")

        def table(name: str, columns: tuple[str, ...], last: int) -> GrowingFile:
            wanted = (lambda line: int(line.split(",")[1]) <= last) if rows else None
            return GrowingFile(path / name, results.table_line(columns), wanted)

        self._trace = table("trace.csv", _TRACE, rows)
        self._alarms = table("alarms.csv", _ALARMS, unexplained - 1)

        def is_final(line: str) -> bool:
            event = json.loads(line)
            return event["at"] <= rows and (event["event"] != "alarm" or event["row"] < unexplained)

        self._events = GrowingFile(path / "events.jsonl", "", is_final if rows else None)
        self._events.write()
        self._strengths: list[float] = sorted(
            e["strength"] for e in results.read_events(path) if e.get("excerpt")
        )

    def record(self, found: Findings) -> None:
        for step in found.steps:
            self._trace.add(results.table_line([*step[:5], step.alarm, step.label]))
        for event in found.events:
            if isinstance(event, Relearned):
                self._events.add(
                    json.dumps({"event": "relearned", "at": event.row} | event._asdict()) + "\n"
                )
            elif isinstance(event, Explained):
                self.add_final(event)

    def add_final(self, explained: Explained) -> None:
        self._alarms.add(_alarm_lines(explained))
        strongest = self._strengths[-_EXCERPTS:]
        if explained.opens_episode:
            shown = len(strongest) < _EXCERPTS or explained.strength > strongest[0]
            self._strengths = sorted(strongest + [explained.strength] * shown)
            self._events.add(_event_line(explained, shown))

    def write(self, pending: list[Explained], config: dict[str, Any], durable: bool) -> None:
        """`pending` alarms are written as they stand, until there is more to say of them."""
        self._trace.write(durable=durable)
        self._alarms.write("".join(map(_alarm_lines, pending)), durable)
        self._events.write(
            "".join(_event_line(x, True) for x in pending if x.opens_episode), durable
        )
        results.write_record(self.path, "monitor", "data", config)


def _alarm_lines(explained: Explained) -> str:
    """The alarm as it was raised, with its fullest explanation."""
    alarm, fuller = explained.alarm, explained.fuller
    changes = json.dumps([change._asdict() for change in fuller.changes], ensure_ascii=False)
    about = [
        fuller.kind,
        "; ".join(map(str, fuller.columns)),
        fuller.change_row,
        "; ".join(fuller.sentences),
        changes,
    ]
    own = [getattr(alarm, key) for key in _OF_ALARM]
    return "".join(
        results.table_line([*own, *pair, *about]) for pair in alarm.pairs or [Pair("", "")]
    )


def _event_line(explained: Explained, shown: bool) -> str:
    alarm: Alarm = explained.fuller
    about = {"at": explained.row, "strength": explained.strength, "sentences": alarm.sentences}
    return (
        json.dumps(alarm.to_dict() | about | {"excerpt": explained.excerpt() if shown else None})
        + "\n"
    )


def _widen_alarms(path: Path) -> None:
    """A folder of format version 1 has no columns for explanations."""
    if path.exists():
        with path.open(encoding="utf-8-sig") as file:
            if file.readline() == results.table_line(_ALARMS):
                return
        with results.table_writer(path, _ALARMS) as write:
            for row in results.read_table(path):
                write(row.get(key) for key in _ALARMS)
