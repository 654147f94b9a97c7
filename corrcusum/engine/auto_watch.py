"""The stage that runs `auto` with a baseline: rows in; alarms, explanations and ends out.

It joins the two sides of the threshold. The scorer makes strengths and episodes of the rows, and
the incidents make alarms of those. A user's verdicts also come in here, and go to either side.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from corrcusum.auto.episodes.episode import ONSET
from corrcusum.auto.episodes.events import Learned, NewPeak, Over
from corrcusum.auto.incidents.incident import OPEN, OVER, Incident
from corrcusum.auto.incidents.links import Links
from corrcusum.auto.incidents.peak_log import PeakLog
from corrcusum.auto.incidents.sensitivity import coverage
from corrcusum.auto.incidents.state_changes import StateChange, StateChanges
from corrcusum.auto.incidents.suppressions import Suppressions
from corrcusum.auto.incidents.threshold import strength_for
from corrcusum.auto.incidents.tracker import Incidents, News
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.records.breach import BreachOver, BreachPeak
from corrcusum.auto.scoring.scorer import ScoredRows, Scorer, ScoringEvent
from corrcusum.core.arrays import Floats, Ints, widened
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Alarm, Ended, Event, Explained, Relearned
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.explainer import LATER, RUN_GAP, Explaining
from corrcusum.engine.paced_watch import PacedWatch
from corrcusum.engine.stage import Findings
from corrcusum.paper.methods.base import Method

NEVER = -(10**9)  # the row of the last alarm, until there has been one
_LARGEST_THRESHOLD = 50  # so that its exponential is finite
_JUST_OVER = 1 + 1e-9  # an alarm's statistic is above the threshold, not on it


def mfa_in_batches(threshold: float) -> float:
    """Return the MFA that a threshold of `auto` stands for, which is log(1 + the MFA)."""
    return float(np.expm1(min(threshold, _LARGEST_THRESHOLD)))


class AutoWatch(PacedWatch, Explaining):
    """Its `threshold` stands for an MFA, as in the other methods, and can be set at any time."""

    follows_columns = True

    def __init__(
        self, method: Method, columns: list[Name], treat: dict[int, str], adapts: bool
    ) -> None:
        super().__init__(method, columns, method.chosen_threshold())
        self.normal = Normal(columns, treat, adapts)
        self.scorer = Scorer(self.normal)
        self.links = Links(self.normal, self.scorer.episodes, self.scorer.records)
        self.incidents = Incidents(self.normal, self.scorer.records, self.links)
        self.states = StateChanges()
        self.peak_log = PeakLog()
        self.suppressions = Suppressions(self.normal)
        self.last_alarm_row = NEVER
        self.highest = 0.0  # strength, since `begin_period`
        self._in_normal_period = False
        self._ends_to_tell: list[ScoringEvent] = []  # with the next row
        self._faults_over: list[tuple[int, int]] = []  # at the latest row, of those dealt with

    @property
    def level(self) -> float:
        """The strength that raises an alarm."""
        return strength_for(self._n * mfa_in_batches(self.threshold))

    def push(self, rows: Rows) -> Iterator[Findings]:
        level = self.level
        while len(rows):
            for scored in self.scorer.scan(rows.part(0, self._rows_to_next_event(rows))):
                taken = rows.part(0, len(scored.rows))
                rows = rows.part(len(scored.rows))
                next_look = self.incidents.next_look
                found = self._take(scored, taken, level)
                has_unlearned = self._unlearn_faults_over()
                yield found
                # Something is now due at a later row, or the fits have changed: so start again.
                if found.alarms or self.incidents.next_look != next_look or has_unlearned:
                    break

    def can_wait(self, rows: Floats) -> bool:
        incidents = self.incidents
        is_busy = incidents.next_look <= self.normal.now + len(rows) or any(
            not each.explained or (each.state == OPEN and not each.quiet_from)
            for each in incidents.known
        )
        return not is_busy and not self.states.waiting and self.scorer.is_quiet(rows)

    def widen(self, names: Sequence[Name]) -> None:
        self.columns = [*self.columns, *names]
        self._batch_columns = widened(self._batch_columns, len(self.columns), False)
        self.health.widen(self.columns)
        self.normal.add_columns(names)

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        self.normal.columns.treat_as(treat)

    def leave_out(self, names: Sequence[Name]) -> None:
        places = [j for j, name in enumerate(self.columns) if name in names]
        self.normal.columns.presence.dismiss(places)

    # What the user says of some rows

    def begin_period(self, is_normal: bool) -> None:
        """Say whether the next rows are marked as normal, and start `highest` again for them."""
        self._in_normal_period = is_normal
        self.highest = 0.0

    def unlearn(self, first: int, last: int) -> None:
        """Take those rows as a fault. Call this just before the next row, which tells any ends."""
        self._ends_to_tell += self.scorer.unlearn(first, last)
        self.states.vocabulary.forget(first, last)

    def learn_as_normal(self, first: int, last: int) -> list[Name]:
        """Raise no alarm for the like of those rows again. Returns the columns that stood out."""
        suppression = self.suppressions.add(self.peak_log, first, last)
        self.normal.tolerate_silences(first, last)
        self._ends_to_tell += self.scorer.records.accept_period(first, last)
        return [self.columns[j] for j in suppression.columns]

    def deal_with(self, first: int, last: int) -> None:
        """Take the incidents of any alarms in those rows as faults, each once it is over."""
        for raised, end in self.incidents.deal_with(first, last):
            starts = self.peak_log.between(raised - ONSET, raised).start
            self.unlearn(int(starts.min(initial=raised)), end)

    def close_incidents(self, reasons: dict[int, str]) -> list[Event]:
        now = self.normal.now
        endings = self.incidents.close(reasons)
        endings += self.states.close(reasons, now, self.normal.memory.label(now))
        events: list[Event] = []
        for ending in endings:
            events += [*self._account_before(ending), ending]
        return events

    # What can be asked of it

    def highest_strength(self, found: Findings) -> float:
        return self.highest

    def label(self, row: int) -> str | None:
        return self.normal.memory.label(row)

    def alarms_at(self, mfa_rows: float) -> Ints:
        """Return the rows of the alarms that such an MFA would have raised."""
        return self.peak_log.alarms(strength_for(mfa_rows), self.normal.now)

    def pending(self) -> list[Explained]:
        return [self._fuller(incident) for incident in self.incidents.unexplained]

    def open_incidents(self) -> list[int]:
        rows = [each.alarm.row for each in self.incidents.known if each.state != OVER]
        return sorted(rows + [change.row for change in self.states.open])

    def coverage(self) -> list[Coverage]:
        """Describe each column. One with both words and numbers is described by what is watched."""
        lines = {line.column: line for line in self.states.coverage()}
        for line in coverage(self.normal, self.level, self.incidents.in_doubt()):
            if line.watched or line.column not in lines:
                lines[line.column] = line
        return list(lines.values())

    def summary(self) -> dict[str, Any]:
        summary = super().summary() | {"columns": int(self.normal.watched.sum())}
        if self.normal.adapts:
            summary["relearned"] = self.incidents.relearned
        return summary

    def _rows_to_next_event(self, rows: Rows) -> int:
        """Count the rows that can be taken before something that is known of must be said."""
        if self.incidents.waiting or self.states.waiting or self._ends_to_tell:
            return 1
        accounts_due = [each.raised + LATER for each in self.incidents.unexplained]
        last = int(min([rows.last, self.incidents.next_look, *accounts_due]))
        return min(last + 1 - rows.first, self.states.rows_to_next_change(rows))

    def _take(self, scored: ScoredRows, rows: Rows, level: float) -> Findings:
        """Turn one part's strengths and events into its trace, and all that is to be told."""
        strength = scored.strength
        if scored.present is not None:
            strength = self._with_new_words(strength, rows, level)
        self.highest = float(np.fmax.reduce(strength, initial=self.highest))
        events = self._news_in([*self._ends_to_tell, *scored.events])
        self._ends_to_tell = []
        self._faults_over = self.incidents.faults_over(events)
        silent = self._silences_to_tell(scored.silent)

        found = self._traced(rows, strength * (self.threshold / level), scored.present)
        for ending in self.incidents.take(events, silent, level):
            found.events += [*self._account_before(ending), ending]
        if events:
            self.links.drop_finished()
        if self.states.waiting:
            self._raise_state_change(self.states.waiting[0], level, found)
        elif self.incidents.waiting:
            self._raise_incident(self.incidents.waiting[0], level, found)
        found.events += self.states.end_those_over(rows)
        for incident in self.incidents.unexplained:
            if incident.raised + LATER <= rows.last:
                found.events.append(self._fuller(incident))
                incident.mark_explained()
        return found

    def _unlearn_faults_over(self) -> bool:
        for first, last in self._faults_over:
            self.unlearn(first, last)
        return bool(self._faults_over)

    def _with_new_words(self, strength: Floats, rows: Rows, level: float) -> Floats:
        """Take the rows' words, and return the strengths with that of any new word in the last."""
        for change in self.states.take(rows, np.inf if self._in_normal_period else level):
            strength = np.append(strength[:-1], np.fmax(strength[-1], change.strength))
            if not self._in_normal_period:
                self.peak_log.add_single(rows.last, change.strength)
        return strength

    def _news_in(self, events: list[ScoringEvent]) -> list[News]:
        """Return the events that nothing holds back, and log every peak.

        A marked period can hold back a peak, and a link can hold back an end.
        """
        news: list[News | None] = []
        for event in events:
            if isinstance(event, NewPeak):
                passed = self.suppressions.filter(event, self._in_normal_period)
                if passed is None:
                    self.peak_log.add_peak(event, self.normal.now, suppressed=True)
                news.append(self._linked_and_logged(passed))
            elif isinstance(event, BreachPeak):
                news.append(self._breach_linked_and_logged(event))
            elif isinstance(event, Over | BreachOver):
                news.append(self.links.on_over(event))
            elif isinstance(event, Learned):
                overdue = self.suppressions.release_if_outlasted(event, self._in_normal_period)
                news += [self._linked_and_logged(overdue), event]
            else:
                news.append(event)
        return [event for event in news if event is not None]

    def _linked_and_logged(self, event: NewPeak | None) -> NewPeak | None:
        if event is not None:
            event = self.links.on_episode_peak(event)
            self.peak_log.add_peak(event, self.normal.now, suppressed=False)
        return event

    def _breach_linked_and_logged(self, event: BreachPeak) -> BreachPeak | None:
        if self._in_normal_period:
            return None
        event = self.links.on_breach_peak(event)
        self.peak_log.add_breach(event, self.normal.now)
        return event

    def _silences_to_tell(self, silent: list[int]) -> list[int]:
        if self._in_normal_period:
            return []
        silent = [j for j in silent if not self.states.has_word(self.columns[j])]
        if silent:
            self.peak_log.add_single(self.normal.now, np.inf)
        return silent

    def _raise_incident(self, incident: Incident, level: float, found: Findings) -> None:
        follows_a_lull = incident.start - self.last_alarm_row > RUN_GAP * self._n
        incident.raise_at(found.rows.last, level, opens_run=self.normal.adapts or follows_a_lull)
        label = self.normal.memory.label(incident.start)
        bare_alarm = self._bare_alarm(found.rows, incident.peak / level, incident.start, label)
        alarm = self.incidents.raise_alarm(incident, bare_alarm)
        self.last_alarm_row = alarm.row
        found.alarms.append(alarm)
        found.events.append(alarm)

    def _raise_state_change(self, change: StateChange, level: float, found: Findings) -> None:
        """There will be no more to say of it, so it is explained at once."""
        alarm = self._bare_alarm(found.rows, change.strength / level, change.start, change.label)
        alarm = replace(alarm, kind="level", columns=[change.column], sentences=[change.sentence])
        self.states.raise_alarm(change, alarm)
        found.alarms.append(alarm)
        found.events += [alarm, Explained(alarm, alarm, alarm.row, True, dict)]

    def _bare_alarm(self, rows: Rows, multiple: float, start: int, label: str | None) -> Alarm:
        """Make an alarm with no words yet, whose strength is that multiple of the threshold."""
        self.statistic = 0.0
        return self._alarm(rows, self.threshold * max(multiple, _JUST_OVER), start, label, [])

    def _account_before(self, ending: Ended | Relearned) -> list[Explained]:
        """Explain an incident now, if it has not been, so that nothing follows its end."""
        accounts = []
        for incident in self.incidents.unexplained:
            if incident.alarm.row == ending.alarm_row:
                accounts.append(self._fuller(incident))
                incident.mark_explained()
        recent = [alarm for alarm in self.explained_early if alarm.row + LATER > self.normal.now]
        self.explained_early = recent + [account.fuller for account in accounts]
        return accounts

    def _fuller(self, incident: Incident) -> Explained:
        now = self.normal.now
        if not (incident.opens_run or self.every):
            return Explained(incident.alarm, incident.alarm, now, False, dict)
        return self.incidents.fuller_account(incident)
