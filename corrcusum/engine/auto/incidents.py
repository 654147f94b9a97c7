"""Which crossings are new incidents, when each is over, and what is learned from it."""

from collections.abc import Iterator

import numpy as np

from corrcusum.arrays import Floats, column_means
from corrcusum.conditioning.presence import Presence
from corrcusum.engine.alarm import Ended, Relearned
from corrcusum.engine.auto.accounts import Accounts
from corrcusum.engine.auto.excursions import Excursions
from corrcusum.engine.auto.incident import OPEN, OVER, UNRESOLVED, Incident
from corrcusum.engine.auto.normal import LASTING, Normal
from corrcusum.evidence.base import Crossing
from corrcusum.explanation.account import FIRST_MOVE, MISSING
from corrcusum.model.stream import expected_values
from corrcusum.storage.saving import Saved, keys

_ONSET = 30  # rows after an alarm in which other columns that go wrong are part of it
_MOST_COLUMNS = 2  # an incident in more is wide
_ESCALATION = 3.0  # times the latest strength of a wide incident, for an alarm during it
_ELSEWHERE = 1000  # rows in other modes, after which an incident is followed there
_MOST_UNRESOLVED = 6


class Incidents(Saved):
    stored = keys("known relearned lately")

    def __init__(self, normal: Normal, excursions: Excursions, accounts: Accounts) -> None:
        self._normal, self._excursions, self._accounts = normal, excursions, accounts
        self.known: list[Incident] = []  # those that are not over, or not yet explained
        self.relearned = 0
        self.lately: list[list[int]] = []  # the last row and the columns of those that just ended

    @property
    def followed(self) -> list[Incident]:
        """Those that are open and have a shadow, which a silent column has no need of."""
        return [incident for incident in self.known if incident.shadow]

    def add(self, incident: Incident) -> None:
        self.lately = [ended for ended in self.lately if incident.raised - ended[0] < LASTING]
        incident.again = any(incident.columns[0] in ended[1:] for ended in self.lately)
        self.known.append(incident)

    def quarantine(self) -> tuple[list[int], list[float] | None]:
        """The columns to keep from the others; and, during a wide incident, the multiple of its
        limit that each kind of evidence needs. Only a shock far beyond the latest is news then."""
        followed = self.followed
        if not (wide := [incident.latest for incident in followed if incident.wide]):
            return [column for incident in followed for column in incident.columns], None
        kinds, latest = self._normal.mode.scorer.evidence, np.max(wide, axis=(0, 1)).tolist()
        bars = (_ESCALATION * strength if strength > 1 else 1 for strength in latest)
        return [], [bar if kind.stride == 1 else np.inf for kind, bar in zip(kinds, bars)]

    def is_fresh(self, now: int) -> bool:
        """Whether an incident has only just begun."""
        return any(now - incident.raised <= _ONSET for incident in self.followed)

    def absorbs(self, crossing: Crossing, columns: list[int], start: int, now: int) -> bool:
        """Whether the crossing is more of an incident that is open."""
        mode, most = self._normal.mode, min(_MOST_COLUMNS, len(self._normal.names) / 2)
        for incident in reversed(self.followed):
            young = now - incident.raised <= _ONSET
            if incident.wide and not young:
                return False
            if young or start <= incident.raised + _ONSET / 3:
                grown = list(dict.fromkeys(incident.columns + columns))
                incident.wide |= len(grown) > most or grown == incident.columns
                incident.columns, incident.peak = grown, max(incident.peak, crossing.strength)
                incident.latest = np.maximum(incident.latest, mode.scorer.last_strengths)
                incident.last = now
                if incident.mode != mode.number:
                    incident.shadow_in(mode, now)
                return True
        return False

    def mended(self, columns: list[int], first: int, now: int) -> Iterator[Ended]:
        """End the unresolved incidents whose columns have been as of old since that row."""
        normal = self._normal
        for incident in [x for x in reversed(self.known) if x.state == UNRESOLVED and x.size]:
            own = self._columns(incident)
            alike = incident.mode == normal.mode.number and len(incident.since) == len(normal.names)
            if not (alike and set(columns) & set(own)):
                continue
            if self._size(incident, first, now) < 1 + (incident.size - 1) / 3:
                normal.revert(incident.fit, incident.since, own, incident.start, now)
                yield self._end(incident, first, now)

    def switched(self, now: int) -> Iterator[Ended]:
        """The machine has gone into a known mode at this row."""
        number = self._normal.mode.number
        for incident in self.known:
            on_the_way = incident.shadow and (incident.wide or now - incident.raised <= _ONSET / 3)
            back = incident.state == UNRESOLVED and incident.became_mode and incident.mode == number
            if on_the_way or back:
                yield self._end(incident, now, now)
            elif incident.shadow and incident.mode == number:
                incident.shadow.stream.restart()
                incident.scored = now - 1

    def review(self, presence: Presence, now: int) -> Iterator[Ended | Relearned]:
        """End the incidents that are over, and learn from those that have lasted."""
        normal = self._normal
        for incident in self.known:
            if incident.state == OPEN and incident.cause == MISSING:
                if not presence.blank[incident.columns].any():
                    raw = normal.memory.raw(incident.raised, now)[:, incident.columns]
                    back = now + 1 - int(np.isnan(raw[::-1]).any(axis=1).argmax())
                    yield self._end(incident, back, now)
            elif incident.shadow and incident.mode != normal.mode.number:
                if now - incident.scored > _ELSEWHERE:
                    incident.shadow_in(normal.mode, now)
            elif incident.shadow and incident.scored < now:
                yield from self._follow(incident, presence, now)
        for incident in [x for x in self.known if x.state == UNRESOLVED][:-_MOST_UNRESOLVED]:
            incident.state = OVER
        self.known = [x for x in self.known if x.state != OVER or not x.explained]

    def refresh(self) -> None:
        """Keep the shadows up with the fits."""
        modes = {mode.number: mode for mode in self._normal.modes}
        for incident in self.known:
            if incident.shadow and incident.mode not in modes:
                incident.shadow_in(self._normal.mode, self._normal.memory.last)
            elif incident.shadow and incident.shadow.stream.fit is not modes[incident.mode].fit:
                incident.shadow.refit(modes[incident.mode].fit)

    def _follow(
        self, incident: Incident, presence: Presence, now: int
    ) -> Iterator[Ended | Relearned]:
        normal, others = self._normal, [x for x in self.followed if x is not incident]
        x = normal.memory.series(normal.units, incident.scored + 1, now)
        if not incident.wide:
            if any(other.wide for other in others):
                incident.scored = now  # nothing can be told of it until that one is over
                return
            x[:, [j for y in others for j in y.columns if j not in incident.columns]] = np.nan
        going = incident.follow(x, normal.mode)
        if incident.wide and self._is_back(incident, x):
            going, incident.last = False, min(incident.last, now - len(x))
        if going and (incident.rows < LASTING or incident.last <= now - len(x)):
            return
        several = incident.wide or len(incident.columns) > 1
        incident.became_mode = several and self._excursions.make_mode(
            incident.start, incident.last, now, going
        )
        if going:
            yield self._learn(incident, now)
        elif incident.cause == FIRST_MOVE and not several and self._stays_moved(incident, presence):
            yield self._leave(incident, now)
        else:
            yield self._end(incident, None, now)
            if not several:
                column = incident.columns[0]
                self._excursions.accommodate(
                    incident.fit, column, incident.start, incident.last, now
                )
        if incident.faint and incident.cause != FIRST_MOVE:
            normal.alarmed(now)

    def _is_back(self, incident: Incident, x: Floats) -> bool:
        """Whether a machine that left its mode has returned. What is still wrong is then news."""
        away, was_away = self._normal.mode.region.is_left_by(x), incident.away
        incident.away |= bool(away.mean() > 0.9)
        return was_away and not away.any()

    def _stays_moved(self, incident: Incident, presence: Presence) -> bool:
        memory, column = self._normal.memory, incident.columns[0]
        latest = memory.raw(memory.last - 20, memory.last)[:, column]
        return bool(np.mean(latest != presence.first[column]) > 0.1)

    def _learn(self, incident: Incident, now: int) -> Relearned:
        if not incident.became_mode:
            if (size := self._size(incident, now - LASTING // 2, now)) > 1.5:
                incident.size = size
            self._normal.relearn(self._columns(incident), incident.raised, now)
        for other in self.followed if incident.wide else ():
            if other.wide and other is not incident:  # what it broke is no longer known
                other.state, other.shadow = UNRESOLVED, None
        return self._leave(incident, now)

    def _leave(self, incident: Incident, now: int) -> Relearned:
        self._close(incident, UNRESOLVED, now)
        self.relearned += 1
        label, shown = self._normal.memory.label(now), self._accounts.excerpt(incident, now)
        return Relearned(now, label, incident.raised, incident.alarm.row, incident.strength, shown)

    def _end(self, incident: Incident, row: int | None, now: int) -> Ended:
        """`row` is the first that was normal again, if that is known."""
        if row is None:
            row = self._accounts.end_of(incident, now) + 1
        self._close(incident, OVER, row - 1)
        self.lately.append([row, *incident.columns])
        self._normal.mode.anchor.release(incident.columns)
        label, shown = self._normal.memory.label(row), self._accounts.excerpt(incident, now)
        rows = row - max(incident.start, 1)
        return Ended(row, label, incident.alarm.row, rows, incident.strength, now, shown)

    def _close(self, incident: Incident, state: str, last: int) -> None:
        for mode in self._normal.modes if incident.wide and incident.shadow else ():
            if mode.number == incident.mode:  # nothing was kept from its scorer
                mode.scorer.restart()
        incident.state, incident.shadow, incident.last = state, None, last

    def _columns(self, incident: Incident) -> list[int]:
        return list(range(len(self._normal.names))) if incident.wide else incident.columns

    def _size(self, incident: Incident, first: int, last: int) -> float:
        """Of its worst residual by the fit that it broke: 1 when normal, and then a logarithm."""
        normal, fit = self._normal, incident.fit
        x = normal.memory.series(normal.units, first - fit.regression.reach, last)
        x = x[:, : len(fit.centre)]
        sizes = np.abs(x - expected_values(fit, x)) / (0.8 * fit.regression.scale * fit.spread)
        own = sizes[first - last - 1 :, [j for j in self._columns(incident) if j < x.shape[1]]]
        if np.isnan(own).all():
            return np.inf
        return float(np.arcsinh(column_means(np.minimum(own, 1e6)).max() / 2) / np.arcsinh(0.5))
