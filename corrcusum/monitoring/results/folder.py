"""`--out` on data: the trace, the alarms, the columns, and what the report shows."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from corrcusum.core import results
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Ended, Event, Explained, Pair, Relearned
from corrcusum.engine.stage import Findings
from corrcusum.monitoring.results import overview
from corrcusum.monitoring.results.correlations import (
    MEANS,
    MEANS_FILE,
    remove_matrices,
    write_matrices,
)
from corrcusum.monitoring.results.tables import GrowingFile

FILES = (
    *results.TABLES["monitor"],
    overview.FILE,
    overview.TAIL_FILE,
    "report.html",
    "detect.png",
    "detect.pdf",
)

# The headers of the tables.
_TRACE = ("batch", "row", "v", "llr", "w", "alarm", "label")
_AS_RAISED = ("batch", "row", "label", "change_row", "change_label", "statistic", "hub")
ALARMS = (*_AS_RAISED, "a", "b", "kind", "columns", "began", "explanation", "changes", "strength")
COLUMNS = Coverage._fields[:6]

_COLUMN_DIGITS = 3
_MEAN_DECIMALS = 4
_EXCERPTS = 80  # an event keeps its excerpt of the readings if it is among so many strongest so far


class Folder:
    """The tables of one run. A resumed run carries them on, from the last row of its state."""

    def __init__(self, path: Path, rows: int, unexplained: int) -> None:
        """`unexplained` is the row of the first alarm that awaits its fuller explanation."""
        self.path = path
        is_resumed = rows > 0
        if is_resumed:
            _widen_alarms(path / "alarms.csv")
        self._trace = trace_of(path, rows)
        self._alarms = _table(path / "alarms.csv", ALARMS, unexplained - 1 if is_resumed else None)

        def is_final(line: str) -> bool:
            event = json.loads(line)
            is_provisional = event["event"] == "alarm" and event["row"] >= unexplained
            return event["at"] <= rows and not is_provisional

        self._events = GrowingFile(path / "events.jsonl", "", is_final if is_resumed else None)
        self._events.write()
        if not is_resumed:
            (path / MEANS_FILE).unlink(missing_ok=True)
        self._means = (
            _table(path / MEANS_FILE, MEANS, rows) if (path / MEANS_FILE).exists() else None
        )
        remove_matrices(path, unexplained if is_resumed else 0)
        with_excerpts = [event for event in results.read_events(path) if event.get("excerpt")]
        self._strengths: list[float] = sorted(
            event["strength"] for event in with_excerpts if "strength" in event
        )

    def record(self, found: Findings) -> None:
        """Add to the tables in memory. `write` puts them on disk."""
        for step in found.steps:
            cells = [step.batch, step.row, step.v, step.llr, step.w, step.alarm, step.label]
            self._trace.add(results.table_line(cells))
        for step, mean in found.mean_correlations:
            self._means = self._means or _table(self.path / MEANS_FILE, MEANS, None)
            cells = [step.batch, step.row, round(mean, _MEAN_DECIMALS), step.label]
            self._means.add(results.table_line(cells))
        self.record_events(found.events)

    def record_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Relearned):
                self._events.add(self._event_line(event, with_excerpt=True))
            elif isinstance(event, Ended):
                self._events.add(self._event_line(event, self._earns_excerpt(event.strength)))
            elif isinstance(event, Explained):
                self._alarms.add(alarm_lines([event]))
                if event.opens_episode:
                    self._events.add(
                        self._event_line(event, self._earns_excerpt(event.alarm.strength))
                    )

    def write(
        self,
        pending: list[Explained],
        columns: Sequence[Coverage],
        config: dict[str, Any],
        durable: bool,
    ) -> None:
        """`pending` alarms are written as they stand, until there is more to say of them."""
        self._trace.write(durable=durable)
        if self._means:
            self._means.write(durable=durable)
        self._alarms.write(alarm_lines(pending), durable)
        openings = [event for event in pending if event.opens_episode]
        provisional = "".join(self._event_line(event, with_excerpt=True) for event in openings)
        self._events.write(provisional, durable)
        with results.table_writer(self.path / "columns.csv", COLUMNS, _COLUMN_DIGITS) as write:
            for column in columns:
                write(column.cells())
        results.write_record(self.path, "monitor", "data", config)

    def _event_line(self, event: Ended | Explained | Relearned, with_excerpt: bool) -> str:
        """Return a line of events.jsonl, whose `at` is the row at which the event became known.

        If its excerpt has heatmaps, the whole of their matrices is written too.
        """
        about = event.fuller.to_dict() if isinstance(event, Explained) else event.to_dict()
        known_at = event.at if isinstance(event, Ended) else event.row
        excerpt = event.excerpt() if with_excerpt else {}
        if isinstance(event, Explained) and "heatmaps" in excerpt:
            write_matrices(self.path, event, excerpt["heatmaps"]["total"])
        return json.dumps(about | {"at": known_at, "excerpt": excerpt or None}) + "\n"

    def _earns_excerpt(self, strength: float) -> bool:
        """Whether an event is among the strongest so far. If so, it is counted among them."""
        strongest = self._strengths[-_EXCERPTS:]
        if len(strongest) == _EXCERPTS and not strength > strongest[0]:
            return False
        self._strengths = sorted([*strongest, strength])
        return True


def trace_of(folder: Path, rows: int) -> GrowingFile:
    """Open the trace, to go on after so many rows."""
    return _table(folder / "trace.csv", _TRACE, rows or None)


def alarm_lines(alarms: Sequence[Explained]) -> str:
    """Return a line for each pair of each alarm: as it was raised, with its fullest explanation."""
    lines = []
    for explained in alarms:
        fuller = explained.fuller
        as_raised = [getattr(explained.alarm, key) for key in _AS_RAISED]
        explanation = [
            fuller.kind,
            "; ".join(map(str, fuller.columns)),
            fuller.change_row,
            "; ".join(fuller.sentences),
            json.dumps([change.to_dict() for change in fuller.changes], ensure_ascii=False),
            fuller.strength,
        ]
        for pair in explained.alarm.pairs or [Pair("", "")]:
            lines.append(results.table_line([*as_raised, *pair, *explanation]))
    return "".join(lines)


def _table(path: Path, columns: tuple[str, ...], last_row: int | None) -> GrowingFile:
    """Open a table that is cut back to that row; or with None, started afresh."""
    header = results.table_line(columns)
    if last_row is None:
        return GrowingFile(path, header, wanted=None)
    place = columns.index("row")
    return GrowingFile(path, header, lambda line: int(line.split(",")[place]) <= last_row)


def _widen_alarms(path: Path) -> None:
    """Add the columns that a folder of an earlier format version lacks."""
    if not path.exists():
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline()
    if header.startswith("batch,") and header != results.table_line(ALARMS):
        with results.table_writer(path, ALARMS) as write:
            for row in results.read_table(path):
                write(row.get(key) for key in ALARMS)
