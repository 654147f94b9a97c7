"""A fleet's alarms, each with its machine's name, and one summary of them all."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from corrcusum.cli.console import say
from corrcusum.cli.output import (
    MOST_LISTED,
    JsonReport,
    Output,
    TextReport,
    tell_of_feed,
    tell_of_known_faults,
)
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import Event
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.starting import Job
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.messages import Extra


class FleetReport(Output):
    """Has a report for each machine, and puts the machine's name on its lines."""

    def __init__(self, job: Job, as_json: bool) -> None:
        super().__init__(as_json)
        self._job = job
        self._reports: dict[str | None, JsonReport | TextReport] = {}

    def event(self, event: Event, extra: Extra, row_seconds: float | None) -> None:
        machine = extra["machine"]
        if machine not in self._reports:
            self._reports[machine] = self._new_report(machine)
        report = self._reports[machine]
        report.row_seconds = row_seconds
        report.event(event, extra)

    def summary(self, summary: dict[str, Any], machines: Sequence[Machine]) -> None:
        """The machines come in the order in which they need attention."""
        if self._as_json:
            self.send_summary(summary)
            return
        size = f"{counted(len(machines), 'machine')}, {counted(summary['rows'], 'row')}"
        say(f"{size}: {_found(machines)}.")
        tell_of_feed(summary, has_state=self._job.state is not None)
        _list_machines([machine for machine in machines if machine.alarms or machine.note])
        tell_of_known_faults(summary, None)
        rate = totals.rate(machines)
        if rate:
            say(f"Asked for: {rate[0].lower()}{rate[1:]}")

    def _new_report(self, machine: str | None) -> JsonReport | TextReport:
        forward = partial(self._send_for, machine)
        if self._as_json:
            return JsonReport(every_event=True, forward=forward)
        return TextReport(self._job.settings, forward)

    def _send_for(self, machine: str | None, line: OutputLine) -> None:
        self.send(line._replace(text=f"{machine or 'The whole fleet'}: {line.text.lstrip()}"))


def _found(machines: Sequence[Machine]) -> str:
    alarms = [machine.alarms for machine in machines if machine.alarms]
    if alarms:
        return f"{counted(sum(alarms), 'alarm')}, on {len(alarms):,} of them"
    if all(machine.why_unwatched for machine in machines):
        return "none is watched yet"
    return "no alarm"


def _list_machines(machines: Sequence[Machine]) -> None:
    for machine in machines[:MOST_LISTED]:
        parts = []
        if machine.alarms:
            still_open = f", {machine.open} open" if machine.open else ""
            parts.append(counted(machine.alarms, "alarm") + still_open)
        if machine.note:
            parts.append(machine.note)
        say(f"  {machine.name}: {'; '.join(parts)}")
    rest = machines[MOST_LISTED:]
    if rest:
        say(f"  and {len(rest):,} more, which machines.csv of --out has")
    unwatched = [machine.name for machine in rest if machine.why_unwatched]
    if unwatched:
        say(f"Also not watched: {listing(unwatched, MOST_LISTED)}.")
