"""`--on-alarm` and `--on-event`: which of a run's events each command is given."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from corrcusum.core.events import Alarm, Event
from corrcusum.monitoring.notifier import FOR_ALARMS, FOR_EVENTS, Notifier
from corrcusum.monitoring.telling.messages import Extra


class Commands:
    """The notifiers of one run, of which there may be none."""

    def __init__(self) -> None:
        self.notifiers: list[Notifier] = []
        self.added = 0  # messages, counting those that an earlier run left

    def start(
        self,
        on_alarm: list[str] | None,
        waiting_alarms: list[str],
        on_event: list[str] | None,
        waiting_events: list[str],
    ) -> None:
        """Start the commands that are given, each on the list of what it has yet to take."""
        self.added = len(waiting_alarms) + len(waiting_events)
        if on_alarm:
            self.notifiers.append(Notifier(on_alarm, waiting_alarms, FOR_ALARMS))
        if on_event:
            self.notifiers.append(Notifier(on_event, waiting_events, FOR_EVENTS))

    def add(self, event: Event, extra: Extra) -> None:
        for notifier in self.notifiers:
            if notifier.purpose is FOR_EVENTS or isinstance(event, Alarm):
                notifier.add(json.dumps(event.to_dict() | extra))
                self.added += 1

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Deliver nothing until the end of a block, in which the state is to be saved.

        If the run were killed in between, a receiver would have an incident that no later run knew
        of, and so could ever end.
        """
        with ExitStack() as stack:
            for notifier in self.notifiers:
                stack.enter_context(notifier.held())
            yield

    def tell_of_failures(self) -> None:
        for notifier in self.notifiers:
            notifier.tell_of_failures()

    def finish(self) -> None:
        for notifier in self.notifiers:
            notifier.finish()

    def stop(self) -> None:
        for notifier in self.notifiers:
            notifier.stop()
