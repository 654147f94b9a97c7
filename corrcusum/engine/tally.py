"""The last stage: it counts what is reported."""

from collections.abc import Iterator
from typing import Any

from corrcusum.engine.stage import Findings, Stage
from corrcusum.storage.saving import keys


class Tally(Stage):
    """Also marks in the trace each batch in which an alarm was reported."""

    key = "Tally"
    stored = keys("batches alarms skipped", alarm_batch="_alarm_batch")

    def __init__(self) -> None:
        self.batches = self.alarms = self.skipped = self._alarm_batch = 0

    def push(self, found: Findings) -> Iterator[Findings]:
        marked = {self._alarm_batch, *(alarm.batch for alarm in found.alarms)}
        self._alarm_batch = max(marked)
        found.steps = [s._replace(alarm=True) if s.batch in marked else s for s in found.steps]
        self.batches += len(found.steps)
        self.alarms += len(found.alarms)
        self.skipped += sum(step.skipped for step in found.steps)
        yield found

    def summary(self) -> dict[str, Any]:
        return {"batches": self.batches, "alarms": self.alarms, "skipped_batches": self.skipped}
