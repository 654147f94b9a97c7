"""A fleet's alarms, each with its machine's name, and one summary of them all."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

from corrcusum.cli.console import say
from corrcusum.cli.output import JsonReport, Output, TextReport, tell_of_known_faults
from corrcusum.core.errors import counted, listing
from corrcusum.core.events import Event
from corrcusum.monitoring.fleet import totals
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.paper.settings import Settings

_LISTED = 20


class FleetReport(Output):
    def __init__(self, settings: Settings, as_json: bool) -> None:
        super().__init__(as_json)
        self._new = partial(JsonReport, True) if as_json else partial(TextReport, settings)
        self._own: dict[str, JsonReport | TextReport] = {}

    def event(self, event: Event, machine: str, row_seconds: float | None) -> None:
        if machine not in self._own:
            self._own[machine] = self._new()
            self._own[machine].send = partial(self._send_for, machine)  # type: ignore[method-assign]
        self._own[machine].row_seconds = row_seconds
        self._own[machine].event(event)

    def summary(self, summary: dict[str, Any], machines: Sequence[Machine]) -> None:
        """The machines come in the order in which they need attention."""
        if self._as_json:
            say(json.dumps({"event": "summary"} | summary))
            return
        size = f"{counted(len(machines), 'machine')}, {counted(summary['rows'], 'row')}"
        alarmed = [machine for machine in machines if machine.alarms]
        found = f"{counted(summary['alarms'], 'alarm')}, on {len(alarmed):,} of them"
        idle = len(summary["not_watched"]) == len(machines)
        say(f"{size}: {found if alarmed else 'none is watched yet' if idle else 'no alarm'}.")
        noted = [machine for machine in machines if machine.alarms or machine.note]
        for machine in noted[:_LISTED]:
            alarms = counted(machine.alarms, "alarm") + f", {machine.open} open" * bool(
                machine.open
            )
            said = filter(None, [alarms * bool(machine.alarms), machine.note])
            say(f"  {machine.name}: {'; '.join(said)}")
        if rest := noted[_LISTED:]:
            say(f"  and {len(rest):,} more, which machines.csv of --out has")
        if unwatched := [machine.name for machine in rest if machine.why_unwatched]:
            say(f"Also not watched: {listing(unwatched, _LISTED)}.")
        tell_of_known_faults(summary, None)
        if rate := totals.rate(machines):
            say(f"Asked for: {rate[0].lower()}{rate[1:]}")

    def _send_for(self, machine: str, line: OutputLine) -> None:
        text, data = line
        named = data and json.dumps(json.loads(data) | {"machine": machine})
        self.send((f"{machine}: {text.lstrip()}", named))
