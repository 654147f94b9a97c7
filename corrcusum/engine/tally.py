"""The last stage of a line, which counts what is reported."""

from collections.abc import Iterator
from typing import Any

from corrcusum.engine.other_thresholds import MOST_ALARMS
from corrcusum.engine.stage import Findings, Stage


class Tally(Stage):
    """Also marks in the trace each batch in which an alarm was reported."""

    def __init__(self) -> None:
        self.batches = 0
        self.skipped = 0
        self.alarms = 0
        self.alarm_rows: list[int] = []  # of those after the row `since`
        self.since = 0
        self._last_alarm_batch = 0  # which may end only in a later block

    def begin_after(self, row: int) -> None:
        """Note that the rows of the alarms up to that one are not known."""
        self.since = row

    def push(self, found: Findings) -> Iterator[Findings]:
        alarm_batches = {self._last_alarm_batch, *(alarm.batch for alarm in found.alarms)}
        self._last_alarm_batch = max(alarm_batches)
        found.steps = [
            step._replace(alarm=True) if step.batch in alarm_batches else step
            for step in found.steps
        ]
        self.batches += len(found.steps)
        self.skipped += sum(step.skipped for step in found.steps)
        self.alarms += len(found.alarms)
        self.alarm_rows += [alarm.row for alarm in found.alarms]
        if len(self.alarm_rows) > MOST_ALARMS:
            newer_half = self.alarm_rows[-MOST_ALARMS // 2 :]
            self.since = newer_half[0]
            self.alarm_rows = newer_half[1:]
        yield found

    def summary(self) -> dict[str, Any]:
        return {"batches": self.batches, "alarms": self.alarms, "skipped_batches": self.skipped}
