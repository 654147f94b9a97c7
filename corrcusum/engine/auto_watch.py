"""The stage that runs `auto` with a baseline: rows in; alarms, explanations and ends out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from corrcusum.auto.explanation.account import MISSING
from corrcusum.auto.incidents.accounts import Accounts
from corrcusum.auto.incidents.excuses import Excuses
from corrcusum.auto.incidents.incident import OPEN, Incident
from corrcusum.auto.incidents.rises import NO_COLUMN, Rises
from corrcusum.auto.incidents.sensitivity import coverage
from corrcusum.auto.incidents.state_changes import StateChange, StateChanges
from corrcusum.auto.incidents.threshold import strength_for
from corrcusum.auto.incidents.tracker import Incidents
from corrcusum.auto.scoring.episode import OVER, Outcome, Rise
from corrcusum.auto.scoring.normal import Normal
from corrcusum.auto.scoring.scorer import Scored, Scorer
from corrcusum.auto.scoring.unlearning import unlearn
from corrcusum.core.arrays import Floats, Ints, widened
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Explained
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import keys
from corrcusum.engine.explainer import EPISODE_GAP, LATER
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import Findings
from corrcusum.paper.settings import Settings


class AutoWatch(RowWatch):
    """Its `threshold` stands for an MFA, as in the other methods, and can be set at any time."""

    key = "Auto"
    stored = RowWatch.stored | keys("scorer incidents states rises excuses latest")

    def __init__(
        self, settings: Settings, threshold: float, columns: list[Name], treat: dict[int, str]
    ) -> None:
        super().__init__(threshold, settings.batch_size, columns)
        self.every = True  # or else only the first of a run of alarms is explained again
        self.normal = Normal(columns, treat, settings.adapt)
        self.scorer, self._accounts = Scorer(self.normal), Accounts(self.normal)
        self.incidents = Incidents(self.normal, self._accounts)
        self.states, self.rises, self.excuses = StateChanges(), Rises(), Excuses(self.normal)
        self.highest = 0.0  # strength, since its owner last set this to 0
        self._ends: list[Outcome] = []  # for the next row
        self.latest = -(10**9)  # the row of the last alarm

    @property
    def level(self) -> float:
        """The strength that raises an alarm."""
        return strength_for(self._n * float(np.expm1(min(self.threshold, 50))))

    def alarms_at(self, mfa_rows: float) -> Ints:
        """The rows of those that such an MFA would have raised."""
        return self.rises.alarms(strength_for(mfa_rows), self.normal.memory.last)

    def push(self, rows: Rows) -> Iterator[Findings]:
        level = self.level
        while len(rows):
            for scored in self.scorer.scan(rows.part(0, self._room(rows))):
                taken, rows = rows.part(0, len(scored.rows)), rows.part(len(scored.rows))
                found = self._take(scored, taken, level)
                yield found
                if found.alarms:  # so there is less room than there was
                    break

    def can_wait(self, raw: Floats) -> bool:
        """Whether the last of these next rows surely brings no event, if the others do not."""
        busy = any(not x.explained or x.state == OPEN for x in self.incidents.known)
        return not (busy or self.states.waiting) and self.scorer.is_quiet(raw)

    def pending(self) -> list[Explained]:
        """The alarms that still wait for rows, explained from those so far."""
        now = self.normal.memory.last
        return [self._fuller(x, now) for x in self.incidents.known if not x.explained]

    def open_incidents(self) -> list[int]:
        rows = [x.alarm.row for x in self.incidents.known if x.state != OVER]
        return sorted(rows + [change.row for change in self.states.open])

    def coverage(self) -> list[Coverage]:
        states = {line.column: line for line in self.states.coverage()}
        lines = {x.column: x for x in coverage(self.normal, self.level)}
        return list(
            (states | {k: x for k, x in lines.items() if x.watched or k not in states}).values()
        )

    def widen(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others."""
        self.columns += names  # type: ignore[operator]
        self._used = widened(self._used, len(self.columns), False)
        self.health.widen()
        self.normal.widen(self.normal.memory.last)

    def unlearn(self, first: int, last: int) -> None:
        """Those rows were not normal. Call this just before the next one."""
        self._ends += unlearn(self.normal, self.scorer.guard, first, last)
        self.states.vocabulary.forget(first, last)

    def summary(self) -> dict[str, Any]:
        summary = super().summary() | {"columns": int(self.normal.watched.sum())}
        return summary | ({"relearned": self.incidents.relearned} if self.normal.moving else {})

    def _room(self, rows: Rows) -> int:
        """How many of the rows come before something is to be said."""
        if self.incidents.waiting or self.states.waiting or self._ends:
            return 1
        due = [x.raised + LATER for x in self.incidents.known if not x.explained]
        return min(min([rows.last, *due]) + 1 - rows.first, self.states.room(rows))

    def _take(self, scored: Scored, rows: Rows, level: float) -> Findings:
        now = rows.last
        self._take_words(scored, rows, level)
        self._hear(scored)
        present = np.zeros(rows.values.shape, bool) if scored.present is None else scored.present
        statistic = scored.strength * (self.threshold / level)
        found = self._traced(rows, statistic, present, counted=scored.present is not None)
        found.events += self.incidents.take(scored, level)
        if self.states.waiting:
            self._raise_state(self.states.waiting.pop(0), level, found)
        elif self.incidents.waiting:
            self._raise(self.incidents.waiting.pop(0), level, found)
        found.events += self.states.ends(rows)
        for incident in self.incidents.known:
            if not incident.explained and incident.raised + LATER <= now:
                found.events.append(self._fuller(incident, now))
                incident.explained = True
        return found

    def _take_words(self, scored: Scored, rows: Rows, level: float) -> None:
        for change in [] if scored.present is None else self.states.take(rows):
            scored.strength[-1] = np.fmax(scored.strength[-1], change.strength)
            if not self.excuses.within:
                self.rises.add(rows.last, 0, change.strength, rows.last, NO_COLUMN)
                self.states.waiting += [change] * (change.strength > level)
        scored.silent = [j for j in scored.silent if not self.states.has_word(self.columns[j])]

    def _hear(self, scored: Scored) -> None:
        """Leave in it only what no marked period excuses, and keep a record for the backtest."""
        now, events, scored.events = scored.rows.last, self._ends + scored.events, []
        self._ends, self.highest = [], float(np.fmax.reduce(scored.strength, initial=self.highest))
        for event in events:
            if isinstance(event, Rise):
                rise = self.excuses.heard(event)
                self.rises.take(rise or event, now, excused=rise is None)
                scored.events += [rise] if rise else []
            elif rise := self.excuses.outlasted(event):
                self.rises.take(rise, now, excused=False)
                scored.events += [rise, event]
            else:
                scored.events.append(event)
        scored.silent *= not self.excuses.within
        if scored.silent:
            self.rises.add(now, 0, np.inf, now, NO_COLUMN)

    def _raise(self, incident: Incident, level: float, found: Findings) -> None:
        incident.age += found.rows.last - incident.raised
        incident.raised, incident.threshold = found.rows.last, level
        self.statistic = self.threshold * max(incident.peak / level, 1 + 1e-9)
        label = self.normal.memory.label(incident.start)
        incident.alarm = self._alarm(found.rows, incident.start, label, [])
        incident.alarm = self._accounts.early(incident)
        incident.opens = self.normal.moving or incident.start - self.latest > EPISODE_GAP * self._n
        if incident.cause == MISSING and not self.normal.moving:
            incident.state = OVER
        self.incidents.known.append(incident)
        self.statistic, self.latest = 0.0, incident.raised
        found.alarms.append(incident.alarm)
        found.events.append(incident.alarm)

    def _raise_state(self, change: StateChange, level: float, found: Findings) -> None:
        """There will be no more to say of it, so it is explained at once."""
        self.statistic = self.threshold * max(change.strength / level, 1 + 1e-9)
        alarm = self._alarm(found.rows, change.start, change.label, [])
        alarm = replace(alarm, kind="level", columns=[change.column], sentences=[change.sentence])
        self.states.raised(change, alarm)
        self.statistic = 0.0
        found.alarms.append(alarm)
        found.events += [alarm, Explained(alarm, alarm, alarm.row, True, dict)]

    def _fuller(self, incident: Incident, now: int) -> Explained:
        if not (incident.opens or self.every):
            return Explained(incident.alarm, incident.alarm, now, False, dict)
        fuller, shown = self._accounts.fuller(incident, now)
        return Explained(incident.alarm, fuller, now, incident.opens, shown)
