"""The thin layer: an episode is an incident from when its strength passes the threshold."""

from collections.abc import Iterator

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.account import CREEP, FIRST_MOVE, MISSING
from corrcusum.auto.incidents.accounts import Accounts
from corrcusum.auto.incidents.incident import OPEN, UNRESOLVED, Incident
from corrcusum.auto.scoring.episode import LEARNED, OVER, Outcome, Rise
from corrcusum.auto.scoring.isolation import isolate
from corrcusum.auto.scoring.normal import Normal
from corrcusum.auto.scoring.scorer import Scored
from corrcusum.core.events import Alarm, Ended, Relearned
from corrcusum.core.storage.saving import Saved, keys

_MOST_UNRESOLVED = 6


class Incidents(Saved):
    """It reads the scoring layer, and changes nothing in it."""

    stored = keys("known waiting relearned")

    def __init__(self, normal: Normal, accounts: Accounts) -> None:
        self._normal, self._accounts = normal, accounts
        self.known: list[Incident] = []  # those that are not over, or not yet explained
        self.waiting: list[Incident] = []  # for a row of their own: an alarm is known by its row
        self.relearned = 0

    def take(self, scored: Scored, threshold: float) -> Iterator[Ended | Relearned]:
        """New incidents go to `waiting`."""
        now = scored.rows.last
        for event in scored.events:
            if isinstance(event, Rise):
                self._on_rise(event, threshold, now)
            else:
                yield from self._on_outcome(event, now)
        if scored.silent:
            age = int(self._normal.presence.blank_rows[scored.silent].max())
            crossing = Crossing(MISSING, threshold, age, None, [])
            self.waiting.append(
                Incident(0, crossing, scored.silent, now - age + 1, now, self._normal.mode)
            )
        for incident in self.known:
            if incident.cause == MISSING and incident.state == OPEN:
                raw = self._normal.memory.raw(incident.raised, now)[:, incident.columns]
                if not (blank := np.isnan(raw.sum(axis=1)))[-1]:
                    yield self._end(incident, now - int(blank[::-1].argmax()), now)
        for incident in [x for x in self.known if x.state == UNRESOLVED][:-_MOST_UNRESOLVED]:
            incident.state = OVER
        self.known = [x for x in self.known if x.state != OVER or not x.explained]

    def _on_rise(self, rise: Rise, threshold: float, now: int) -> None:
        episode, crossing, normal = rise.episode, rise.crossing, self._normal
        for incident in self.known + self.waiting:
            if incident.episode in episode.numbers:
                incident.follow(episode)
        if not rise.before <= threshold < episode.peak:
            return
        columns, start = episode.columns, episode.start
        if not columns and crossing.cause == FIRST_MOVE:
            columns = [crossing.column or 0]
        elif not columns:
            columns, start = isolate(normal, crossing, rise.fit, rise.mode.number, rise.isolated)
        incident = Incident(episode.numbers[0], crossing, columns, start, now, rise.mode)
        incident.fit, incident.isolated, incident.wide = rise.fit, rise.isolated, episode.wide
        if crossing.cause == CREEP or not normal.moving:  # neither is said to end
            incident.state = OVER
        self.waiting.append(incident)

    def _on_outcome(self, outcome: Outcome, now: int) -> Iterator[Ended | Relearned]:
        for incident in self.waiting:
            incident.state = OVER if incident.episode in outcome.numbers else incident.state
        for incident in self.known:
            if incident.episode not in outcome.numbers or incident.state == OVER:
                continue
            if outcome.fate != LEARNED:
                last = outcome.last
                last = last if outcome.exact else self._accounts.end_of(incident, last, now)
                yield self._end(incident, last, now)
            elif incident.state == OPEN:
                incident.state, self.relearned = UNRESOLVED, self.relearned + 1
                label, shown = self._normal.memory.label(now), self._accounts.excerpt(incident, now)
                alarm: Alarm = incident.alarm
                yield Relearned(now, label, incident.raised, alarm.row, incident.strength, shown)

    def _end(self, incident: Incident, last: int, now: int) -> Ended:
        incident.state, row = OVER, max(last, incident.raised) + 1
        label, shown = self._normal.memory.label(row), self._accounts.excerpt(incident, now)
        rows = row - incident.start
        return Ended(row, label, incident.alarm.row, rows, incident.strength, now, shown)
