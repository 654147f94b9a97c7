"""The `text` of each event, for someone who has seen no other message."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from corrcusum.auto.explanation.wording import number
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import (
    DEALT_WITH,
    GIVEN_UP,
    MARKED_NORMAL,
    ROWS_RETURNED,
    Alarm,
    Ended,
    Explained,
    Relearned,
)
from corrcusum.core.names import Name, spoken_name

MOST_READINGS = 4  # columns, in one message
_DIGITS = 5
# What became of an incident that ended without being seen to be over.
FATES = {
    MARKED_NORMAL: "has been marked normal",
    DEALT_WITH: "has been dealt with",
    GIVEN_UP: "was not seen to end, but is no longer followed, as too many others are open",
}


class Moment(NamedTuple):
    """The row at which something is said, and what the columns that it is about read there."""

    row: int
    label: str | None = None
    readings: Mapping[Name, float] = {}


@dataclass
class Story:
    """What the later messages of an incident must recall of its alarm."""

    incident: str  # its id
    row: int
    label: str | None = None
    account: str = ""  # the plainest sentence that has been said of it, if that is known
    is_relearned: bool = False
    as_of: str = ""  # when that was said, unless it was with the alarm

    @property
    def when(self) -> str:
        return place(self.row, self.label)


def place(row: int, label: str | None) -> str:
    return f"{label} (row {row:,})" if label else f"row {row:,}"


def of_alarm(where: str, alarm: Alarm, moment: Moment) -> str:
    if not alarm.row:  # which is of a feed that has never had one
        return f"Alarm in {where}: {_account(alarm, moment)}"
    return f"Alarm in {where} at {place(alarm.row, alarm.label)}: {_account(alarm, moment)}"


def of_explanation(where: str, event: Explained, moment: Moment) -> str:
    fuller = event.fuller
    as_of = f", as of {place(moment.row, moment.label)}" if moment.row > fuller.row else ""
    if as_of and fuller.sentences == event.alarm.sentences:  # which are not of this moment
        fuller = replace(fuller, sentences=[f"the alarm was that {'; '.join(fuller.sentences)}"])
    alarm = f"the alarm in {where} at {place(fuller.row, fuller.label)}"
    return f"More on {alarm}{as_of}: {_account(fuller, moment)}"


def of_relearning(where: str, event: Relearned, story: Story) -> str:
    return (
        f"Unresolved in {where}: the change that raised the alarm at {story.when} has lasted until "
        f"{place(event.row, event.label)}, and is now taken as normal.{_recalled(story)}"
    )


def of_end(where: str, event: Ended, story: Story) -> str:
    end = place(event.row, event.label)
    length = spoken(event.seconds) if event.seconds else counted(event.rows, "row")
    if event.reason in FATES:
        fate = FATES[event.reason]
        news = f"Closed in {where}: the incident that raised the alarm at {story.when} {fate}."
    elif event.reason == ROWS_RETURNED:
        news = f"Rows are coming again in {where}, from {end}, after {length} with none."
    else:
        news = (
            f"Normal again in {where} at {end}: the incident that raised the alarm at {story.when} "
            f"lasted {length}."
        )
    return news + _recalled(story)


def _account(alarm: Alarm, moment: Moment) -> str:
    """Give all that is known of what changed, the latest readings, and when it began."""
    parts = [f"{'; '.join(alarm.sentences) or 'something has changed'}."]
    readings = [
        f"{spoken_name(name)} {number(value, _DIGITS)}"
        for name, value in moment.readings.items()
        if math.isfinite(value)
    ]
    if readings:
        parts.append(f"Readings at {place(moment.row, moment.label)}: {listing(readings)}.")
    if alarm.change_row != alarm.row:
        parts.append(f"It began near {place(alarm.change_row, alarm.change_label)}.")
    return " ".join(parts)


def _recalled(story: Story) -> str:
    if not story.account:
        return ""
    opening = f"As of {story.as_of}," if story.as_of else "The alarm was that"
    return f" {opening} {story.account}."
