"""The last stage: it counts what is reported."""

from collections.abc import Iterator
from typing import Any

from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import keys
from corrcusum.engine.other_thresholds import MOST_ALARMS
from corrcusum.engine.stage import Findings, Stage


class Tally(Stage):
    """Also marks in the trace each batch in which an alarm was reported."""

    key = "Tally"
    stored = keys("batches alarms skipped rows since", alarm_batch="_alarm_batch")

    def __init__(self) -> None:
        self.batches = self.alarms = self.skipped = self._alarm_batch = 0
        self.rows: list[int] = []  # of the alarms after that row
        self.since = 0

    def restore(self, tree: Tree) -> None:
        """Format versions 1 to 3 have no rows, and their pipeline says since when."""
        super().restore({"rows": [], "since": 0} | tree)

    def push(self, found: Findings) -> Iterator[Findings]:
        marked = {self._alarm_batch, *(alarm.batch for alarm in found.alarms)}
        self._alarm_batch = max(marked)
        found.steps = [s._replace(alarm=True) if s.batch in marked else s for s in found.steps]
        self.batches += len(found.steps)
        self.alarms += len(found.alarms)
        self.rows += [alarm.row for alarm in found.alarms]
        if len(self.rows) > MOST_ALARMS:
            self.since, *self.rows = self.rows[-MOST_ALARMS // 2 :]
        self.skipped += sum(step.skipped for step in found.steps)
        yield found

    def summary(self) -> dict[str, Any]:
        return {"batches": self.batches, "alarms": self.alarms, "skipped_batches": self.skipped}
