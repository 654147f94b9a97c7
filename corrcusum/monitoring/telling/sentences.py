"""The `text` of each event, for someone who has seen no other message."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from corrcusum.auto.explanation.wording import digits_to_tell_apart, number
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import MARKED_NORMAL, ROWS_RETURNED, Alarm, Ended, Relearned
from corrcusum.core.names import Name, spoken_name

MOST_READINGS = 4  # columns, in one message
_DIGITS = 5


@dataclass
class Story:
    """What the later messages of an incident must recall of its alarm."""

    incident: str  # its id
    row: int
    label: str | None = None
    account: str = ""  # the first sentence of its fullest explanation, if that is known
    is_relearned: bool = False

    @property
    def when(self) -> str:
        return place(self.row, self.label)


def place(row: int, label: str | None) -> str:
    return f"{label} (row {row:,})" if label else f"row {row:,}"


def of_alarm(where: str, alarm: Alarm, readings: Mapping[Name, float]) -> str:
    """`readings` has what the alarm's columns read in its row."""
    if not alarm.row:  # which is of a feed that has never had one
        return f"Alarm in {where}: {_account(alarm)}"
    opening = f"Alarm in {where} at {place(alarm.row, alarm.label)}: {_account(alarm)}"
    told = [change.a for change in alarm.changes] if alarm.kind == "level" else []
    values = [
        f"{spoken_name(name)} {number(value, _DIGITS)}"
        for name, value in readings.items()
        if math.isfinite(value) and name not in told
    ]
    return f"{opening} Readings at that time: {listing(values)}." if values else opening


def of_explanation(where: str, fuller: Alarm) -> str:
    return f"More on the alarm in {where} at {place(fuller.row, fuller.label)}: {_account(fuller)}"


def of_relearning(where: str, event: Relearned, story: Story) -> str:
    return (
        f"Unresolved in {where}: the change that raised the alarm at {story.when} has lasted until "
        f"{place(event.row, event.label)}, and is now taken as normal.{_recalled(story)}"
    )


def of_end(where: str, event: Ended, story: Story) -> str:
    end = place(event.row, event.label)
    length = spoken(event.seconds) if event.seconds else counted(event.rows, "row")
    if event.reason == MARKED_NORMAL:
        news = f"Closed in {where}: the alarm at {story.when} has been marked normal."
    elif event.reason == ROWS_RETURNED:
        news = f"Rows are coming again in {where}, from {end}, after {length} with none."
    else:
        news = (
            f"Normal again in {where} at {end}: the incident that raised the alarm at {story.when} "
            f"lasted {length}."
        )
    return news + _recalled(story)


def _account(alarm: Alarm) -> str:
    """Give all that is known of what changed, and since when."""
    parts = [f"{'; '.join(alarm.sentences) or 'something has changed'}."]
    for change in alarm.changes[:MOST_READINGS]:
        if change.expected is not None:  # whose sentence has only the difference
            digits = digits_to_tell_apart(change.after, change.expected)
            parts.append(
                f"That is a level of {number(change.after, digits)} in {spoken_name(change.a)}."
            )
    if alarm.change_row != alarm.row:
        parts.append(f"It began near {place(alarm.change_row, alarm.change_label)}.")
    return " ".join(parts)


def _recalled(story: Story) -> str:
    return f" The alarm was that {story.account}." if story.account else ""
