"""Which crossings are new incidents, when each is over, and what is learned from it."""

from collections.abc import Iterator

import numpy as np

from corrcusum.arrays import Floats, column_means
from corrcusum.conditioning.presence import Presence
from corrcusum.engine.alarm import Ended, Relearned
from corrcusum.engine.auto.accounts import Accounts
from corrcusum.engine.auto.incident import OPEN, OVER, UNRESOLVED, Incident
from corrcusum.engine.auto.normal import LASTING, Normal
from corrcusum.evidence.base import Crossing
from corrcusum.explanation.deviation import FIRST_MOVE, MISSING
from corrcusum.model.stream import expected_values
from corrcusum.saving import Saved, keys

_ONSET = 30  # rows after an alarm in which other columns that go wrong are part of it
_MOST_COLUMNS = 2  # an incident in more is wide
_ESCALATION = 3.0  # times the strength of a wide incident, for an alarm during it
_MOST_UNRESOLVED = 6


class Incidents(Saved):
    stored = keys("known relearned lately")

    def __init__(self, normal: Normal, accounts: Accounts) -> None:
        self._normal, self._accounts = normal, accounts
        self.known: list[Incident] = []  # those that are not over, or not yet explained
        self.relearned = 0
        self.lately: list[list[int]] = []  # the last row and the columns of those that just ended

    @property
    def active(self) -> list[Incident]:
        """Those that are open in the current mode."""
        number = self._normal.mode.number
        return [x for x in self.known if x.shadow and x.state == OPEN and x.mode == number]

    def quarantine(self) -> tuple[list[int], list[float] | None]:
        """The columns to keep from the others; and, during a wide incident, the multiple of its
        limit that each kind of evidence needs. Only a shock far beyond the latest is news then."""
        if not self.known:
            return [], None
        active = self.active
        if not (wide := [incident.latest for incident in active if incident.wide]):
            return [column for incident in active for column in incident.columns], None
        latest, kinds = np.max(wide, axis=(0, 1)), self._normal.mode.scorer.evidence
        return [], [
            np.inf if e.stride > 1 else _ESCALATION * x if x > 1 else 1
            for e, x in zip(kinds, latest)
        ]

    def add(self, incident: Incident) -> None:
        self.lately = [ended for ended in self.lately if incident.raised - ended[0] < LASTING]
        incident.again = any(incident.columns[0] in ended[1:] for ended in self.lately)
        self.known.append(incident)

    def is_fresh(self, now: int) -> bool:
        """Whether an incident has only just begun."""
        return any(now - incident.raised <= _ONSET for incident in self.active)

    def refresh(self) -> None:
        """Keep up with a change in the columns or their units."""
        modes = {mode.number: mode for mode in self._normal.modes}
        for incident in self.known:
            if incident.shadow and incident.mode not in modes:
                incident.state, incident.shadow = OVER, None
            elif incident.shadow and incident.shadow.stream.fit is not modes[incident.mode].fit:
                incident.shadow.refit(modes[incident.mode].fit)

    def absorbs(self, crossing: Crossing, columns: list[int], start: int, now: int) -> bool:
        """Whether the crossing is more of an incident that is open."""
        mode, p = self._normal.mode, len(self._normal.names)
        for incident in reversed([x for x in self.known if x.state == OPEN and x.shadow]):
            if incident.mode != mode.number:
                if columns[0] not in incident.columns:
                    continue
                incident.shadow_in(mode, now)
            elif incident.wide:
                if now - incident.raised > _ONSET:
                    return False
            elif now - incident.raised <= _ONSET or start <= incident.raised + _ONSET / 3:
                grown = incident.columns + [j for j in columns if j not in incident.columns]
                incident.wide = len(grown) > min(_MOST_COLUMNS, p / 2) or grown == incident.columns
                incident.columns = grown
            else:
                continue
            incident.peak = max(incident.peak, crossing.strength)
            incident.last, incident.latest = (
                now,
                np.maximum(incident.latest, mode.scorer.last_strengths),
            )
            return True
        return False

    def mended(self, columns: list[int], first: int, now: int) -> Iterator[Ended]:
        """End the unresolved incidents whose columns have been as of old since that row."""
        normal = self._normal
        for incident in [x for x in reversed(self.known) if x.state == UNRESOLVED]:
            own = self._columns(incident)
            comparable = incident.mode == normal.mode.number and len(incident.since) == len(
                normal.names
            )
            if not (comparable and incident.far and set(columns) & set(own)):
                continue
            if self._wrongness(incident, first, now) < 1 + (incident.far - 1) / 3:
                normal.revert(incident.fit, incident.since, own, incident.start, now)
                yield self._end(incident, first, now)

    def switched(self, now: int) -> Iterator[Ended]:
        """The machine has gone into a known mode at this row."""
        number = self._normal.mode.number
        for incident in self.known:
            on_the_way = incident.wide or now - incident.raised <= _ONSET
            if incident.state == OPEN and incident.shadow and on_the_way:
                yield self._end(incident, now, now)
            elif incident.state == UNRESOLVED and incident.mode == -number:
                yield self._end(incident, now, now)
            elif incident.shadow and incident.mode == number:
                incident.shadow.stream.restart()
                incident.scored = now - 1

    def review(self, presence: Presence, now: int) -> Iterator[Ended | Relearned]:
        """End the incidents that are over, and learn from those that have lasted."""
        for incident in self.known:
            if incident.state == OPEN and incident.cause == MISSING:
                if not presence.blank[incident.columns].any():
                    raw = self._normal.memory.raw(incident.raised, now)[:, incident.columns]
                    back = now + 1 - int(np.isnan(raw[::-1]).any(axis=1).argmax())
                    yield self._end(incident, back, now)
            elif incident in self.active and incident.scored < now:
                yield from self._follow(incident, presence, now)
        unresolved = [x for x in self.known if x.state == UNRESOLVED]
        for incident in unresolved[:-_MOST_UNRESOLVED]:
            incident.state = OVER
        self.known = [x for x in self.known if x.state != OVER or not x.explained]

    def _follow(
        self, incident: Incident, presence: Presence, now: int
    ) -> Iterator[Ended | Relearned]:
        normal, others = self._normal, [x for x in self.active if x is not incident]
        x = normal.memory.series(normal.units, incident.scored + 1, now)
        if any(other.wide for other in others) and not incident.wide:
            incident.scored = now  # nothing can be told of it until that one is over
            return
        if not incident.wide:
            x[:, [j for other in others for j in other.columns if j not in incident.columns]] = (
                np.nan
            )
        going = incident.follow(x, normal.mode)
        if incident.wide and self._is_back(incident, x):
            going, incident.last = False, min(incident.last, now - len(x))
        if going and (incident.rows < LASTING or incident.last <= now - len(x)):
            return
        several = incident.wide or len(incident.columns) > 1
        became_mode = several and normal.consider(incident.start, incident.last, now, going)
        if going:
            yield self._learn(incident, became_mode, now)
        elif (
            incident.cause == FIRST_MOVE and not became_mode and self._has_moved(incident, presence)
        ):
            incident.far = 0
            yield self._leave(incident, now)
        else:
            if incident.wide:
                normal.mode.scorer.restart()
            yield self._end(incident, None, now)
            if not several:
                normal.accommodate(
                    incident.fit, incident.columns[0], incident.start, incident.last, now
                )
            if incident.faint:
                normal.alarmed(now)

    def _is_back(self, incident: Incident, x: Floats) -> bool:
        """Whether a machine that left its mode has returned. What is still wrong is then news."""
        here = self._normal.mode.region
        far = np.sum(here.distance(x, np.arange(x.shape[1])) > 4, axis=1) >= 2
        was_far, incident.far = incident.far, incident.far or bool(far.mean() > 0.9)
        return bool(was_far and not far.any())

    def _has_moved(self, incident: Incident, presence: Presence) -> bool:
        memory, column = self._normal.memory, incident.columns[0]
        return bool(
            np.mean(memory.raw(memory.last - 20, memory.last)[:, column] != presence.first[column])
            > 0.1
        )

    def _learn(self, incident: Incident, became_mode: bool, now: int) -> Relearned:
        if became_mode:
            incident.mode = -incident.mode  # it ends on the return to that mode
        else:
            incident.far = 0
            if (wrongness := self._wrongness(incident, now - LASTING // 2, now)) > 1.5:
                incident.far = wrongness
            self._normal.relearn(self._columns(incident), incident.raised, now)
        for other in self.known:  # the fits that their shadows have are no more
            if other.shadow and other.state == OPEN and other is not incident:
                if incident.wide and other.mode == abs(incident.mode):
                    other.state, other.far, other.shadow = UNRESOLVED, 0, None
        return self._leave(incident, now)

    def _leave(self, incident: Incident, now: int) -> Relearned:
        incident.state, incident.shadow, incident.last = UNRESOLVED, None, now
        self.relearned += 1
        if incident.faint:
            self._normal.alarmed(now)
        label, shown = self._normal.memory.label(now), self._accounts.excerpt(incident, now)
        return Relearned(now, label, incident.raised, incident.alarm.row, incident.strength, shown)

    def _end(self, incident: Incident, row: int | None, now: int) -> Ended:
        """`row` is the first that was normal again, if that is known."""
        if row is None:
            row = self._accounts.end_of(incident, now) + 1
        incident.state, incident.shadow, incident.last = OVER, None, row - 1
        self.lately.append([row, *incident.columns])
        self._normal.mode.anchor.release(incident.columns)
        label, shown = self._normal.memory.label(row), self._accounts.excerpt(incident, now)
        rows = row - incident.start
        return Ended(row, label, incident.alarm.row, rows, incident.strength, now, shown)

    def _columns(self, incident: Incident) -> list[int]:
        return list(range(len(self._normal.names))) if incident.wide else incident.columns

    def _wrongness(self, incident: Incident, first: int, last: int) -> float:
        """The size of its worst residual by the fit that it broke, as a multiple of the usual."""
        normal, fit = self._normal, incident.fit
        x = normal.memory.series(normal.units, first - fit.regression.reach, last)
        x = x[:, : len(fit.centre)]
        sizes = np.abs(x - expected_values(fit, x)) / (0.8 * fit.regression.scale * fit.spread)
        own = sizes[first - last - 1 :, [j for j in self._columns(incident) if j < x.shape[1]]]
        if np.isnan(own).all():
            return np.inf
        return float(np.arcsinh(column_means(np.minimum(own, 1e6)).max() / 2) / np.arcsinh(0.5))
