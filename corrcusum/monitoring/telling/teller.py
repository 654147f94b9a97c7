"""Tells one machine's events: to the run's own output, and to the user's commands."""

from collections.abc import Sequence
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
from corrcusum.monitoring.telling.sentences import MOST_READINGS, Moment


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

    def tell(self, event: Event, rows: Rows | None = None, columns: Sequence[Name] = ()) -> None:
        """Tell an event of the detector, with the `rows` of those columns that brought it."""
        if self._narrator is None:
            self._send(event, {})
            return
        if rows is None:  # it is told after the last row
            moment = Moment(event.row, self.feed.memory.last_label)
        else:
            moment = _moment_of(event, rows, columns)
        self._send(event, self._narrator.extra(event, moment))

    def tell_of_rows(self, count: int, labels: Sequence[str | None] | None) -> list[Event]:
        """Note that rows have come. If that ends a silence, tell it, and return that event.

        Theirs are the last of the `labels`.
        """
        labels = labels[-count:] if labels else [None]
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


def _moment_of(event: Event, rows: Rows, columns: Sequence[Name]) -> Moment:
    """Return an event's row, with what the first few of its columns read there."""
    alarm = event.fuller if isinstance(event, Explained) else event
    if not isinstance(alarm, Alarm) or not rows.first <= event.row <= rows.last:
        return Moment(event.row)
    place = event.row - rows.first
    named = [name for name in alarm.columns[:MOST_READINGS] if name in columns]
    readings = {name: float(rows.values[place, columns.index(name)]) for name in named}
    return Moment(event.row, rows.label(place), readings)
