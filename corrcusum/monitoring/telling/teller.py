"""Tells one machine's events: to the run's own output, and to the user's commands."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from corrcusum.core.events import Alarm, Event, Explained
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine, StateFile
from corrcusum.monitoring.telling.commands import Commands
from corrcusum.monitoring.telling.feed import Feed, FeedMemory
from corrcusum.monitoring.telling.messages import Extra, Narrator, Origin
from corrcusum.monitoring.telling.sentences import MOST_READINGS


class Audience(Protocol):
    """Where a run's events are printed."""

    unsent: list[OutputLine]

    def send(self, line: OutputLine) -> None: ...

    def event(self, event: Event, extra: Extra) -> None: ...


class Teller:
    """What it has yet to deliver, and what it has told so far, are kept in the `state`, if any."""

    def __init__(self, job: Job, audience: Audience, state: StateFile | None) -> None:
        self._job = job
        self._audience = audience
        self._state = state
        self._has_resumed = False
        self._narrator = (
            Narrator(job.origin, state.stories if state else []) if job.origin else None
        )
        self.commands = Commands()
        origin = job.origin or Origin.of(job.data.paths, job.state)
        self.feed = Feed(state.feed if state else FeedMemory(), job.stale_after, origin)

    def resume(self) -> None:
        """Send what the last run could not, and have the state keep what this one cannot."""
        if self._has_resumed:
            return
        self._has_resumed = True
        state = self._state
        if state:
            owed = state.unsent
            state.unsent = self._audience.unsent
            for line in owed:
                self._audience.send(line)
        self.commands.start(
            self._job.on_alarm,
            state.undelivered if state else [],
            self._job.on_event,
            state.undelivered_events if state else [],
        )

    def tell(self, event: Event, readings: Mapping[Name, float] | None = None) -> None:
        """Tell an event of the detector. An alarm comes with what its columns read in its row."""
        self._send(event, self._narrator.extra(event, readings or {}) if self._narrator else {})

    def tell_of_rows(self, count: int, labels: Sequence[str | None] | None) -> list[Event]:
        """Note that rows have come. If that ends a silence, tell it, and return that event."""
        labels = labels or [None]
        news = self.feed.take(count, labels[0], labels[-1]) if count else None
        if news is None:
            return []
        end, extra = news
        self._send(end, extra if self._narrator else {})
        return [end]

    def tell_of_silence(self, pipeline: Pipeline | None) -> list[Event]:
        """Raise the alarm of a feed that is overdue, and return it as a results folder takes it."""
        self.resume()
        summary = pipeline.summary() if pipeline else {}
        alarm, extra = self.feed.raise_alarm(
            summary.get("rows", 0), summary.get("batches", 0), summary.get("threshold")
        )
        self._send(alarm, extra)
        return [Explained(alarm, alarm, alarm.row, True, dict)]

    def _send(self, event: Event, extra: Extra) -> None:
        self._audience.event(event, extra)
        self.commands.add(event, extra)


def readings_at(event: Event, rows: Rows, columns: Sequence[Name]) -> dict[Name, float]:
    """Return what an alarm's first few columns read in its row, which is among these."""
    if not isinstance(event, Alarm) or not rows.first <= event.row <= rows.last:
        return {}
    values = rows.values[event.row - rows.first]
    named = [name for name in event.columns[:MOST_READINGS] if name in columns]
    return {name: float(values[columns.index(name)]) for name in named}
