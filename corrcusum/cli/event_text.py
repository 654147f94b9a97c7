"""The words in which an event is printed for people."""

from typing import NamedTuple

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.core.events import (
    ROWS_RETURNED,
    Alarm,
    Ended,
    Event,
    Explained,
    Pair,
    Relearned,
)
from corrcusum.monitoring.telling.sentences import FATES


class Above(NamedTuple):
    """What has been printed so far, which the next event must read well after."""

    alarm_row: int = 0  # if the last thing was an alarm
    latest_row: int = 0  # that a line has begun with

    def after(self, event: Event) -> "Above":
        if isinstance(event, Alarm):
            return Above(event.row, event.row)
        if isinstance(event, Explained):
            return Above(0, self.latest_row)
        return Above(0, self.row_to_open_with(event))

    def row_to_open_with(self, event: Ended | Relearned) -> int:
        """An end is known only later. If other lines have come since, it is told at that row."""
        if isinstance(event, Ended) and event.row < self.latest_row:
            return event.at
        return event.row


_NOTHING_ABOVE = Above()


def describe(event: Event, row_seconds: float | None, above: Above = _NOTHING_ABOVE) -> str:
    if isinstance(event, Alarm):
        return _raised(event)
    if isinstance(event, Explained):
        return _explained(event, follows_its_alarm=event.alarm.row == above.alarm_row)
    if isinstance(event, Ended):
        return _ended(event, row_seconds, is_late=above.row_to_open_with(event) != event.row)
    return _relearned(event)


def place(row: int, label: str | None) -> str:
    return f"row {row:,}" if label is None else f"row {row:,} ({label})"


def list_pairs(pairs: list[Pair]) -> str:
    return ", ".join(f"{a} ~ {b}" for a, b in pairs)


def _raised(alarm: Alarm) -> str:
    began = place(alarm.change_row, alarm.change_label)
    lines = [f"Alarm at {place(alarm.row, alarm.label)}, began near {began}", *alarm.sentences]
    if alarm.hub is not None:
        lines.append(f"hub: {alarm.hub}")
    return "\n  ".join(lines)


def _explained(event: Explained, follows_its_alarm: bool) -> str:
    alarm = event.fuller
    rows = counted(event.row - event.alarm.row, "row")
    if follows_its_alarm:
        opening = f"  {rows} later"
    else:
        opening = f"On the alarm at row {alarm.row:,}, {rows} later"
    began = place(alarm.change_row, alarm.change_label)
    return "\n    ".join([f"{opening}: it began near {began}", *alarm.sentences])


def _relearned(event: Relearned) -> str:
    return (
        f"The change has lasted: at {place(event.row, event.label)}, "
        f"learned the rows from {event.first_row:,} as the new normal; "
        f"the incident of row {event.alarm_row:,} is unresolved"
    )


def _ended(event: Ended, row_seconds: float | None, is_late: bool) -> str:
    end = place(event.row, event.label)
    if event.reason in FATES:
        return f"Closed: the incident of row {event.alarm_row:,} {FATES[event.reason]}"
    if event.reason == ROWS_RETURNED and not event.rows:
        return f"Rows are coming again, from {end}, after {spoken(event.seconds or 0)} with none"
    opening = f"Seen at row {event.at:,} to be normal since" if is_late else "Normal again at"
    time = f" ({spoken(event.seconds or event.rows * row_seconds)})" if row_seconds else ""
    return (
        f"{opening} {end}: the incident of row {event.alarm_row:,} lasted "
        f"{counted(event.rows, 'row')}{time}, and reached a strength of {event.strength:,.1f}"
    )
