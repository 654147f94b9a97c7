"""The words in which an event is printed for people."""

from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.core.events import Alarm, Ended, Event, Explained, Pair, Relearned


def describe(event: Event, row_seconds: float | None, alarm_above: int = 0) -> str:
    """`alarm_above` is the row of the alarm that was printed last."""
    if isinstance(event, Alarm):
        return _raised(event)
    if isinstance(event, Explained):
        return _explained(event, follows_its_alarm=event.alarm.row == alarm_above)
    if isinstance(event, Ended):
        return _ended(event, row_seconds)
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


def _ended(event: Ended, row_seconds: float | None) -> str:
    time = f" ({spoken(event.rows * row_seconds)})" if row_seconds else ""
    return (
        f"Normal again at {place(event.row, event.label)}: the incident of row "
        f"{event.alarm_row:,} lasted {counted(event.rows, 'row')}{time}, and reached "
        f"a strength of {event.strength:,.1f}"
    )
