"""`--stale-after`: notices, by this computer's clock, that no new rows are coming."""

import time
from dataclasses import dataclass
from typing import Any

from corrcusum.core.durations import spoken
from corrcusum.core.events import ROWS_RETURNED, Alarm, Ended
from corrcusum.monitoring.telling.messages import Extra, Origin, extra_of_silence


@dataclass
class FeedMemory:
    """What a state keeps of its feed."""

    last_label: str | None = None  # of the newest row
    last_arrival: float | None = None  # when that was taken, in seconds from 1970
    stale_row: int | None = None  # the last before the silence, while that is an open incident
    alarms: int = 0  # that silences have raised


class Feed:
    """The arrival of one run's rows. Its events come with the rest of their messages."""

    def __init__(self, memory: FeedMemory, stale_after: float | None, origin: Origin) -> None:
        self.memory = memory
        self._stale_after = stale_after
        self._origin = origin
        self._began = time.time()
        self._new_rows = 0
        # If the computer's clock has been set back, the wait starts again.
        memory.last_arrival = min(memory.last_arrival or self._began, self._began)

    @property
    def is_stale(self) -> bool:
        return self.memory.stale_row is not None

    def take(
        self, count: int, first_label: str | None, last_label: str | None
    ) -> tuple[Ended, Extra] | None:
        """Note that some rows have come, and return the end of the silence if there was one."""
        memory = self.memory
        row = memory.stale_row
        news = None
        if row is not None:
            seconds = round(self._seconds_since_row(), 3)
            end = Ended(
                row=row + 1,
                label=first_label,
                alarm_row=row,
                rows=0,
                strength=1.0,
                at=row + 1,
                seconds=seconds,
                reason=ROWS_RETURNED,
            )
            news = end, extra_of_silence(self._origin, end, memory.last_label)
        memory.stale_row = None
        memory.last_label = last_label
        memory.last_arrival = time.time()
        self._new_rows += count
        return news

    def is_overdue(self, is_waiting: bool) -> bool:
        """Whether it is time for an alarm.

        A run that `is_waiting` on a pipe may be about to get all that came since the last run. So
        it counts only the time that it has waited itself.
        """
        if self._stale_after is None or self.is_stale:
            return False
        seconds = self._seconds_since_row()
        if is_waiting:
            seconds = min(seconds, time.time() - self._began)
        return seconds >= self._stale_after

    def raise_alarm(self, row: int, batch: int, threshold: float | None) -> tuple[Alarm, Extra]:
        """`row` is the last that came."""
        memory = self.memory
        memory.stale_row = row
        memory.alarms += 1
        sentence = f"the feed has stopped: no new row for {spoken(self._seconds_since_row())}"
        alarm = Alarm(
            batch=batch,
            row=row,
            label=memory.last_label,
            change_row=row,
            change_label=memory.last_label,
            statistic=threshold or 0.0,
            pairs=[],
            kind="missing",
            sentences=[sentence],
        )
        return alarm, extra_of_silence(self._origin, alarm, memory.last_label)

    def added_to(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Return a run's summary with the feed's own part."""
        return summary | {
            "alarms": summary["alarms"] + self.memory.alarms,
            "new_rows": self._new_rows,
            "last_label": self.memory.last_label,
            "stale": self.is_stale,
        }

    def _seconds_since_row(self) -> float:
        return time.time() - (self.memory.last_arrival or self._began)
