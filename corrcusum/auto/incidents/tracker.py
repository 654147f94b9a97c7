"""Makes an incident of each episode or breach that passes the threshold, and follows it."""

import numpy as np

from corrcusum.auto.episodes.events import Learned, NewPeak, Over
from corrcusum.auto.episodes.isolation import isolate
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.evidence.frozen import Frozen
from corrcusum.auto.explanation.account import BREACH, CREEP, FIRST_MOVE, MISSING, Account
from corrcusum.auto.incidents import accounts, recovery
from corrcusum.auto.incidents.incident import NO_EPISODE, OPEN, OVER, UNRESOLVED, Incident
from corrcusum.auto.incidents.links import Links
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import UPKEEP
from corrcusum.auto.records.book import RecordBook
from corrcusum.auto.records.breach import Breach, BreachLasted, BreachPeak
from corrcusum.auto.records.wording import account_of
from corrcusum.core.durations import time_between
from corrcusum.core.events import GIVEN_UP, NORMAL_AGAIN, Alarm, Ended, Explained, Relearned

_MOST_UNRESOLVED = 6  # as many as the learned changes that are kept, and so can be put right
_MOST_WAITING_TO_END = 20  # since each holds a fit
_MOST_SPANS = 2000
_MOST_DEALT_WITH = 50

News = NewPeak | BreachPeak | Over | Learned | BreachLasted


class Incidents:
    """The incidents of one stream.

    Attributes
    ----------
    waiting
        Those that have no alarm yet. An alarm is known by its row, so each waits for its own.
    known
        Those that have one, until they are both over and explained.
    relearned
        How many so far have been learned as the new normal.
    spans
        For each that is no longer open, the row of its alarm and the first at which it was not.
    dealt_with
        The episode and the first row of each that the user has closed while its fault went on.
    """

    def __init__(self, normal: Normal, book: RecordBook, links: Links) -> None:
        self._normal = normal
        self._book = book
        self._links = links
        self.waiting: list[Incident] = []
        self.known: list[Incident] = []
        self.relearned = 0
        self.spans: list[tuple[int, int]] = []
        self.dealt_with: list[tuple[int, int]] = []

    @property
    def unexplained(self) -> list[Incident]:
        """Those that wait for more rows, from which to give a fuller account."""
        return [incident for incident in self.known if not incident.explained]

    @property
    def next_look(self) -> float:
        """The next row at which one may be seen to be over, though nothing happens in it."""
        rows = [each.next_look for each in self.known if each.next_look and each.state != OVER]
        return min(rows, default=np.inf)

    def open_at(self, row: int) -> int | None:
        """Return the row of the latest earlier alarm whose incident was open at that row."""
        alarm_rows = [raised for raised, stop in self.spans if raised < row < stop]
        alarm_rows += [
            each.raised for each in self.known if each.state == OPEN and each.raised < row
        ]
        return max(alarm_rows, default=None)

    def in_doubt(self) -> set[int]:
        """Return the columns of the incidents that have been learned, and have not ended."""
        return {j for each in self.known if each.state == UNRESOLVED for j in each.columns}

    def take(
        self, events: list[News], silent: list[int], threshold: float
    ) -> list[Ended | Relearned]:
        """Take what happened at the latest row, and return how any incidents ended.

        `silent` has the columns that have just fallen silent. New incidents go to `waiting`.
        """
        endings: list[Ended | Relearned] = []
        for event in events:
            if isinstance(event, NewPeak):
                self._on_new_peak(event, threshold)
            elif isinstance(event, BreachPeak):
                self._on_breach_peak(event, threshold)
            elif isinstance(event, Over):
                self._on_over(event)
            elif isinstance(event, Learned):
                endings += self._on_lasting(event.numbers)
            else:
                endings += self._on_lasting([event.breach.number])
        if silent:
            self._on_silence(silent, threshold)
        if self.known:
            endings += self._end_silences() + self._end_those_seen_over() + self._make_room()
            self.known = [each for each in self.known if each.state != OVER or not each.explained]
        return endings

    def raise_alarm(self, incident: Incident, bare_alarm: Alarm) -> Alarm:
        """Give a waiting incident its alarm, with what can be said of it so far."""
        self.waiting.remove(incident)
        alarm, pairs, basis = accounts.early(
            self._normal, incident, bare_alarm, self._plain_account(incident)
        )
        incident.note_basis(basis)
        if incident.quiet_from:
            incident.put_off_look(self._normal.now)
        incident.set_alarm(alarm, pairs, self._normal.memory.time(alarm.change_row))
        if incident.cause == MISSING and not self._normal.adapts:
            incident.close()  # without `adapt`, nothing is said to end
        self.known.append(incident)
        return alarm

    def close(self, reasons: dict[int, str]) -> list[Ended]:
        """End some incidents at the latest row. The user's `reasons` are by their alarms' rows."""
        closing = [each for each in self.known if each.state != OVER and each.raised in reasons]
        return [self._end(each, self._normal.now, reasons[each.raised]) for each in closing]

    def deal_with(self, first: int, last: int) -> list[tuple[int, int]]:
        """Take those whose alarms are in these rows as faults that have been dealt with.

        Returns the alarm's row and the last row of each that is over. `faults_over` gives the rest.
        """
        stops = {raised: stop for raised, stop in self.spans if first <= raised <= last}
        for incident in self.known:
            if not first <= incident.raised <= last or incident.state == OVER:
                continue
            stops.pop(incident.raised, None)
            if incident.cause in (CREEP, MISSING):  # of which there is nothing to unlearn
                continue
            if incident.quiet_from:
                stops[incident.raised] = incident.quiet_from
            else:
                self.dealt_with.append((incident.episode, incident.start))
        del self.dealt_with[:-_MOST_DEALT_WITH]
        return [(raised, stop - 1) for raised, stop in stops.items()]

    def faults_over(self, events: list[News]) -> list[tuple[int, int]]:
        """Return the first and last rows of any that were dealt with, and end with these events."""
        lasts = {k: each.last for each in events if isinstance(each, Over) for k in each.numbers}
        over = [(start, lasts[number]) for number, start in self.dealt_with if number in lasts]
        self.dealt_with = [entry for entry in self.dealt_with if entry[0] not in lasts]
        return over

    def fuller_account(self, incident: Incident) -> Explained:
        """Explain its alarm from all the rows so far."""
        return accounts.fuller(self._normal, incident, self._plain_account(incident))

    def _plain_account(self, incident: Incident) -> Account | None:
        """Tell an incident by its broken records, if they raised it or show an outage."""
        for number in self._links.linked_to([incident.episode]):
            breach = self._book.breach(number)
            if breach is None:
                continue
            shows_outage = breach.is_outage and (breach.peak > 1 or incident.cause == Frozen.tag)
            if incident.cause == BREACH or shows_outage:
                return account_of(self._normal, self._book, breach)
        return None

    def _on_new_peak(self, event: NewPeak, threshold: float) -> None:
        episode = event.episode
        for incident in self._incidents_of(episode.numbers):
            incident.follow(episode)
        if event.before <= threshold < episode.peak:
            self.waiting.append(self._new_incident(event))

    def _on_breach_peak(self, event: BreachPeak, threshold: float) -> None:
        breach = event.breach
        for incident in self._incidents_of([breach.number]):
            incident.note_strength(breach.peak)
        if event.before <= threshold < breach.peak:
            self.waiting.append(self._incident_of_breach(breach, event.columns))

    def _incidents_of(self, numbers: list[int]) -> list[Incident]:
        numbers = self._links.linked_to(numbers)
        return [each for each in self.known + self.waiting if each.episode in numbers]

    def _incident_of_breach(self, breach: Breach, columns: list[int]) -> Incident:
        normal = self._normal
        crossing = Crossing(BREACH, breach.peak, normal.now - breach.start + 1, None, [])
        columns = account_of(normal, self._book, breach).columns or columns
        incident = Incident(breach.number, crossing, columns, breach.start, normal.now, normal.mode)
        if not normal.adapts:
            incident.close()
        return incident

    def _new_incident(self, event: NewPeak) -> Incident:
        normal = self._normal
        episode = event.episode
        crossing = event.crossing
        columns = episode.columns
        start = episode.start
        # A threshold below 1 is passed by a faint episode, for which nobody has been blamed.
        if not columns and crossing.cause == FIRST_MOVE:
            columns = [crossing.column or 0]
        elif not columns:
            columns, start = isolate(normal, crossing, event.fit, event.mode.number, event.isolated)
        incident = Incident(
            episode.number,
            crossing,
            columns,
            start,
            normal.now,
            event.mode,
            fit=event.fit,
            isolated=event.isolated,
            wide=episode.wide,
        )
        if not normal.adapts:
            incident.close()
        elif crossing.cause == CREEP:  # which the fits have taken in, and have no evidence of
            incident.mark_unresolved()
            incident.await_proof(normal.now + 1, normal.now)
        return incident

    def _on_over(self, event: Over) -> None:
        """The evidence has stopped, which is not yet proof that the fault has."""
        normal = self._normal
        for incident in self._under_way(event.numbers):
            last = event.last if event.exact else accounts.last_row(normal, incident, event.last)
            self._note_symptoms(incident, last)
            is_plain = recovery.are_plain(incident.symptoms, incident.fit)
            if incident.state == UNRESOLVED and is_plain and not incident.wide:
                last -= UPKEEP  # since the fits look for a repair only so often
            incident.await_proof(max(last, incident.raised) + 1, normal.now)

    def _on_lasting(self, numbers: list[int]) -> list[Relearned]:
        normal = self._normal
        endings = []
        for incident in self._under_way(self._links.linked_to(numbers)):
            if incident.state == OPEN and incident in self.known:
                self._note_symptoms(incident, normal.now)
                self._log_span(incident, normal.now)
                incident.mark_unresolved()
                self.relearned += 1
                ending = Relearned(
                    row=normal.now,
                    label=normal.memory.label(normal.now),
                    first_row=incident.raised,
                    alarm_row=incident.alarm.row,
                    strength=incident.strength,
                    excerpt=accounts.excerpt(normal, incident),
                )
                endings.append(ending)
        return endings

    def _under_way(self, numbers: list[int]) -> list[Incident]:
        """Return those episodes' incidents whose evidence has not stopped."""
        own = [each for each in self.known + self.waiting if each.episode in numbers]
        return [each for each in own if each.state != OVER and not each.quiet_from]

    def _note_symptoms(self, incident: Incident, last: int) -> None:
        if not incident.symptoms:
            untrusted = self._columns_of_others(incident)
            incident.note_symptoms(recovery.symptoms_of(self._normal, incident, last, untrusted))

    def _columns_of_others(self, incident: Incident) -> list[int]:
        """Return those of other incidents. One on its own columns may be the same fault again."""
        others = [each for each in self.known if each is not incident and each.state != OVER]
        columns = [j for each in others if not each.wide for j in each.columns]
        return [j for j in columns if j not in incident.columns]

    def _end_those_seen_over(self) -> list[Ended]:
        normal = self._normal
        endings = []
        for incident in self.known:
            if incident.state == OVER or not 0 < incident.next_look <= normal.now:
                continue
            if incident.cause == CREEP:
                row = recovery.first_row_back_from_creep(normal, incident)
            else:
                row = recovery.first_sound_row(normal, incident, self._columns_of_others(incident))
            if row is None:
                incident.put_off_look(normal.now)
            else:
                endings.append(self._end(incident, row - 1))
        return endings

    def _on_silence(self, columns: list[int], threshold: float) -> None:
        normal = self._normal
        age = int(normal.columns.presence.blank_rows[columns].max())
        crossing = Crossing(MISSING, threshold, age, None, [])
        start = normal.now - age + 1
        self.waiting.append(Incident(NO_EPISODE, crossing, columns, start, normal.now, normal.mode))

    def _end_silences(self) -> list[Ended]:
        """End each silence whose columns all have a value again."""
        normal = self._normal
        endings = []
        for incident in self.known:
            if incident.cause == MISSING and incident.state == OPEN:
                raw = normal.memory.raw(incident.raised, normal.now)[:, incident.columns]
                is_blank = np.isnan(raw.sum(axis=1))
                if not is_blank[-1]:
                    rows_since_blank = int(is_blank[::-1].argmax())
                    endings.append(self._end(incident, normal.now - rows_since_blank))
        return endings

    def _end(self, incident: Incident, last_row: int, reason: str = NORMAL_AGAIN) -> Ended:
        memory = self._normal.memory
        row = max(min(last_row + 1, self._normal.now), incident.raised + 1)
        if incident.state == OPEN:
            self._log_span(incident, row)
        incident.close()
        return Ended(
            row=row,
            label=memory.label(row),
            alarm_row=incident.alarm.row,
            rows=row - incident.start,
            strength=incident.strength,
            at=self._normal.now,
            excerpt=accounts.excerpt(self._normal, incident),
            seconds=time_between(incident.start_time, memory.time(row)),
            reason=reason,
        )

    def _log_span(self, incident: Incident, stop: int) -> None:
        self.spans = [*self.spans, (incident.raised, stop)][-_MOST_SPANS:]

    def _make_room(self) -> list[Ended]:
        """Follow old ones by their symptoms alone, and give up the oldest if there are too many."""
        now = self._normal.now
        live = [each for each in self.known if each.state != OVER]
        learned = [each for each in live if each.state == UNRESOLVED and each.cause != CREEP]
        for incident in learned[:-_MOST_UNRESOLVED]:
            if not incident.quiet_from and recovery.are_plain(incident.symptoms, incident.fit):
                incident.await_proof(now + 1, now)
                incident.put_off_look(now)
        waiting = [each for each in live if each.state == UNRESOLVED or each.quiet_from]
        return [self._end(each, now, GIVEN_UP) for each in waiting[:-_MOST_WAITING_TO_END]]
