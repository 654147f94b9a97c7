"""`--out` on data: the trace, the alarms, the columns, and what the report shows."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Alarm, Ended, Explained, Pair, Relearned
from corrcusum.engine.stage import Findings
from corrcusum.monitoring.results import overview
from corrcusum.monitoring.results.tables import GrowingFile

_TABLES = "trace.csv", "alarms.csv", "events.jsonl", "columns.csv", "backtest.csv"
FILES = *_TABLES, overview.FILE, "report.html", "detect.png", "detect.pdf"
_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "label")
_OF_ALARM = ("batch", "row", "label", "change_row", "change_label", "statistic", "hub")
ALARMS = (*_OF_ALARM, "a", "b", "kind", "columns", "began", "explanation", "changes", "strength")
_EXCERPTS = 80  # an excerpt is kept if its alarm is among this many strongest so far


class Folder:
    """A resumed run carries on the tables, from the last row that its state has."""

    def __init__(self, path: Path, rows: int, unexplained: int) -> None:
        """`unexplained` is the row of the first alarm that awaits its fuller explanation."""
        self.path = path
        if rows:
            _widen_alarms(path / "alarms.csv")
        self._trace = trace_of(path, rows)
        self._alarms = _table(path / "alarms.csv", ALARMS, unexplained - 1 if rows else None)

        def is_final(line: str) -> bool:
            event = json.loads(line)
            return event["at"] <= rows and (event["event"] != "alarm" or event["row"] < unexplained)

        self._events = GrowingFile(path / "events.jsonl", "", is_final if rows else None)
        self._events.write()
        events = results.read_events(path)
        self._strengths: list[float] = sorted(
            e["strength"] for e in events if "strength" in e and e.get("excerpt")
        )

    def record(self, found: Findings) -> None:
        for step in found.steps:
            self._trace.add(results.table_line([*step[:5], step.alarm, step.label]))
        for event in found.events:
            if isinstance(event, Relearned):
                self._add_event(event.to_dict() | {"at": event.row}, event, True)
            elif isinstance(event, Ended):
                self._add_event(
                    event.to_dict() | {"at": event.at}, event, self._is_shown(event.strength)
                )
            elif isinstance(event, Explained):
                self._alarms.add(alarm_lines(event))
                if event.opens_episode:
                    self._add_event(_about(event), event, self._is_shown(event.alarm.strength))

    def write(
        self,
        pending: list[Explained],
        columns: Sequence[Coverage],
        config: dict[str, Any],
        durable: bool,
    ) -> None:
        """`pending` alarms are written as they stand, until there is more to say of them."""
        self._trace.write(durable=durable)
        self._alarms.write("".join(map(alarm_lines, pending)), durable)
        provisional = (_line(_about(x), x, True) for x in pending if x.opens_episode)
        self._events.write("".join(provisional), durable)
        with results.table_writer(self.path / "columns.csv", Coverage._fields[:6], 3) as write:
            for column in columns:
                write(column.cells())
        results.write_record(self.path, "monitor", "data", config)

    def _is_shown(self, strength: float) -> bool:
        strongest = self._strengths[-_EXCERPTS:]
        shown = len(strongest) < _EXCERPTS or strength > strongest[0]
        self._strengths = sorted(strongest + [strength] * shown)
        return shown

    def _add_event(
        self, about: dict[str, Any], event: Ended | Explained | Relearned, shown: bool
    ) -> None:
        self._events.add(_line(about, event, shown))


def trace_of(folder: Path, rows: int) -> GrowingFile:
    return _table(folder / "trace.csv", _TRACE, rows or None)


def _table(path: Path, columns: tuple[str, ...], last: int | None) -> GrowingFile:
    """Cut back to that row; or with None, started afresh."""
    wanted = None if last is None else lambda line: int(line.split(",")[1]) <= last
    return GrowingFile(path, results.table_line(columns), wanted)


def alarm_lines(explained: Explained) -> str:
    """The alarm as it was raised, with its fullest explanation."""
    alarm, fuller = explained.alarm, explained.fuller
    changes = json.dumps([change.to_dict() for change in fuller.changes], ensure_ascii=False)
    columns, sentences = "; ".join(map(str, fuller.columns)), "; ".join(fuller.sentences)
    about = [fuller.kind, columns, fuller.change_row, sentences, changes, fuller.strength]
    own = [getattr(alarm, key) for key in _OF_ALARM]
    return "".join(
        results.table_line([*own, *pair, *about]) for pair in alarm.pairs or [Pair("", "")]
    )


def _about(explained: Explained) -> dict[str, Any]:
    alarm: Alarm = explained.fuller
    return alarm.to_dict() | {"at": explained.row}


def _line(about: dict[str, Any], event: Ended | Explained | Relearned, shown: bool) -> str:
    return json.dumps(about | {"excerpt": (event.excerpt() or None) if shown else None}) + "\n"


def _widen_alarms(path: Path) -> None:
    """A folder of an earlier format version has fewer columns."""
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline()
        if header.startswith("batch,") and header != results.table_line(ALARMS):
            with results.table_writer(path, ALARMS) as write:
                for row in results.read_table(path):
                    write(row.get(key) for key in ALARMS)
