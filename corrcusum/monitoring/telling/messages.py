"""Gives each event the id of its incident, and a text that stands alone.

An id is a hash of where the alarm is from and of what it says, and has nothing random in it. So a
run that is killed, and takes the same rows again, gives the same ids.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from corrcusum.auto.explanation.wording import without_doubt
from corrcusum.core.errors import listing, source_name
from corrcusum.core.events import Alarm, Ended, Event, Explained, Relearned
from corrcusum.monitoring.telling import sentences
from corrcusum.monitoring.telling.markup import inert
from corrcusum.monitoring.telling.sentences import Moment, Story

Extra = dict[str, Any]  # the fields that a message has beyond its event's own

_ID_BYTES = 8
_FILES_NAMED = 3
# Many incidents are never said to end, so only the latest stories are kept. Those that have been
# learned as normal may end years later, and are counted apart.
_MOST_STORIES = 100


class Origin(NamedTuple):
    """Where events come from."""

    name: str  # in a message
    key: str  # which no other state, or input with no state, shares
    machine: str = ""

    @classmethod
    def of(cls, paths: Sequence[str], state: Path | str | None, name: str = "") -> "Origin":
        """`name` is for data that has no path of its own."""
        is_unnamed = bool(name) or "-" in paths
        name = name or listing(map(source_name, paths), _FILES_NAMED)
        if state:
            file = Path(state)
            return cls(f"{name} ({file.name})" if is_unnamed else name, str(file.absolute()))
        return cls(name, name if is_unnamed else repr([str(Path(x).absolute()) for x in paths]))

    @property
    def where(self) -> str:
        return f"{self.name} on machine {self.machine}" if self.machine else self.name

    def id_for(self, *facts: object) -> str:
        text = ascii((self.key, self.machine, *facts))
        return hashlib.blake2b(text.encode(), digest_size=_ID_BYTES).hexdigest()


class Narrator:
    """Follows one detector's incidents. It keeps its `stories` in the list that it is given."""

    def __init__(self, origin: Origin, stories: list[Story]) -> None:
        self._origin = origin
        self._stories = stories

    def extra(self, event: Event, moment: Moment) -> Extra:
        """Take the next event, and the moment at which it is told."""
        where = self._origin.where
        if isinstance(event, Alarm):
            story = self._begin(event)
            return _extra(story, sentences.of_alarm(where, event, moment))
        if isinstance(event, Explained):
            story = self._story_of(event.alarm.row)
            story.label = event.alarm.label
            is_still_said = any(story.account in each for each in event.fuller.sentences)
            if not (story.account and is_still_said):
                story.account = next(iter(event.fuller.sentences), "")
                story.as_of = sentences.place(moment.row, moment.label)
            return _extra(story, sentences.of_explanation(where, event, moment))
        story = self._story_of(event.alarm_row)
        if isinstance(event, Relearned):
            story.is_relearned = True
            return _extra(story, sentences.of_relearning(where, event, story))
        self._stories.remove(story)
        return _extra(story, sentences.of_end(where, event, story))

    def _begin(self, alarm: Alarm) -> Story:
        incident = self._origin.id_for(alarm.row, alarm.label, alarm.sentences)
        account = without_doubt(next(iter(alarm.sentences), ""))
        return self._keep(Story(incident, alarm.row, alarm.label, account))

    def _story_of(self, row: int) -> Story:
        """A state of an earlier release may have an incident, and no story of it."""
        known = next((story for story in reversed(self._stories) if story.row == row), None)
        return known or self._keep(Story(self._origin.id_for(row), row))

    def _keep(self, story: Story) -> Story:
        self._stories.append(story)
        for is_relearned in False, True:
            alike = [each for each in self._stories if each.is_relearned == is_relearned]
            for old in alike[:-_MOST_STORIES]:
                self._stories.remove(old)
        return story


def extra_of_silence(origin: Origin, event: Alarm | Ended, label: str | None) -> Extra:
    """Tell that rows have stopped, or come again. `label` is that of the last row before."""
    row = event.row if isinstance(event, Alarm) else event.alarm_row
    story = Story(origin.id_for("silence", row, label), row, label)
    if isinstance(event, Alarm):
        return _extra(story, sentences.of_alarm(origin.where, event, Moment(row, label)))
    return _extra(story, sentences.of_end(origin.where, event, story))


def _extra(story: Story, text: str) -> Extra:
    return {"incident": story.incident, "text": inert(text)}
