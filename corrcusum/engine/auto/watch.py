"""The stage that runs `auto` with a baseline: rows in; alarms, explanations and ends out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, finite, widened
from corrcusum.conditioning.presence import Presence
from corrcusum.engine.alarm import Alarm, Explained
from corrcusum.engine.auto import founding
from corrcusum.engine.auto.accounts import Accounts
from corrcusum.engine.auto.excursions import Excursions
from corrcusum.engine.auto.incident import OVER, Incident
from corrcusum.engine.auto.incidents import Incidents
from corrcusum.engine.auto.memory import NO_MODE
from corrcusum.engine.auto.normal import Normal
from corrcusum.engine.auto.sensitivity import coverage
from corrcusum.engine.coverage import Coverage
from corrcusum.engine.explainer import EPISODE_GAP, LATER
from corrcusum.engine.row_watch import RowWatch
from corrcusum.engine.stage import IGNORED, Findings, Rows
from corrcusum.evidence.base import Crossing
from corrcusum.evidence.scorer import chunk_size
from corrcusum.explanation.account import CREEP, FIRST_MOVE, MISSING
from corrcusum.names import Name
from corrcusum.settings import Settings
from corrcusum.storage.archive import Tree
from corrcusum.storage.saving import keys

_UPKEEP, _REVIEW = 100, 20  # rows between changes to the normal, and looks at open incidents
_REST = 10  # without `adapt`, rows after an alarm in which no other is raised


class AutoWatch(RowWatch):
    """Blocks are cut wherever anything is decided, so how the rows came changes nothing."""

    key = "AutoWatch"
    stored = RowWatch.stored | keys(
        "normal",
        incidents="_incidents",
        excursions="_excursions",
        presence="_presence",
        broken="_broken",
        latest="_latest",
    )

    def __init__(
        self, settings: Settings, threshold: float, columns: list[Name], treat: dict[int, str]
    ) -> None:
        super().__init__(threshold, settings.batch_size, columns)
        self._adapt, self.every = settings.adapt, True
        period = settings.batch_size * max(np.expm1(min(threshold, 50)), 1)
        self.normal = Normal(columns, treat, period, settings.adapt)
        self._accounts = Accounts(self.normal)
        self._excursions, self._presence = Excursions(self.normal), Presence()
        self._incidents = Incidents(self.normal, self._excursions, self._accounts)
        self._presence.widen(len(columns))
        self._broken = True  # whether the next row does not follow on from the last
        self._latest = -(10**9)  # the row of the last alarm

    def learn(self, baseline: Rows, joined: bool, abnormal: Mask | None = None) -> None:
        """`joined` says that the stream goes on from the baseline's last row."""
        founding.found(self.normal, self._excursions, baseline, abnormal)
        raw = finite(baseline.values)
        if baseline.marks is not None:
            raw = raw[(baseline.marks & IGNORED) == 0]
        self._presence.learn(raw)
        if joined:
            self._broken = False
            founding.follow_on(self.normal)

    def carry_on(
        self, tree: Tree, pending: list[tuple[Alarm, bool]], open_since: int | None
    ) -> None:
        """Take over from an earlier detector, after `learn`.

        `tree` has the keys of any `RowWatch`, and `latest`. `pending` alarms await their fuller
        explanation. An incident may have been open since the alarm at some row.
        """
        self.restore(self.to_tree() | tree)
        self._incidents.relearned = tree["relearned"]
        now, mode = self.normal.memory.last, self.normal.mode
        for alarm, opens in pending:
            pairs = [(self.columns.index(a), self.columns.index(b)) for a, b in alarm.pairs]
            crossing = Crossing("shock", 1.0, alarm.row - alarm.change_row + 1, None, pairs)
            columns = [self.columns.index(alarm.columns[0])] if alarm.columns else [pairs[0][0]]
            incident = Incident(crossing, columns, alarm.change_row, alarm.row, mode)
            incident.alarm, incident.state, incident.opens = alarm, OVER, opens
            self._incidents.known.append(incident)
        if open_since is not None:  # in which columns is not known
            incident = Incident(Crossing("shock", 1.0, 20, None, []), [0], open_since, now, mode)
            incident.alarm = Alarm(0, open_since, None, open_since, None, self.threshold, [])
            incident.wide = incident.explained = True
            incident.shadow_in(mode, now)
            self._incidents.known.append(incident)

    def push(self, rows: Rows) -> Iterator[Findings]:
        while len(rows):
            some = rows.part(0, self._room(rows))
            some = Rows(finite(some.values), some.labels, some.first, some.marks)
            mark = 0 if some.marks is None else int(some.marks[0])
            self._broken |= bool(mark)
            found = self._pass_over(some) if mark & IGNORED else self._judge(some)
            self._keep_up(found)
            yield found
            rows = rows.part(len(found.rows))

    def can_wait(self, raw: Floats) -> bool:
        """Whether the last of these next rows surely brings no event, if the others do not."""
        normal, known = self.normal, self._incidents.known
        if self._broken or not np.isfinite(raw[-1].sum()) or self._presence.blank.any():
            return False
        if (self._rows + len(raw)) % _REVIEW == 0 or any(
            x.shadow or not x.explained for x in known
        ):
            return False
        x = normal.series(raw, False)
        calm = self._presence.look(raw[-1:], None) is None and normal.switcher.stays(x[-1:])
        return calm and normal.mode.scorer.is_quiet(x, normal.mode.limits)

    def pending(self) -> list[Explained]:
        """The alarms that still wait for rows, explained from those so far."""
        now = self.normal.memory.last
        return [self._fuller(x, now) for x in self._incidents.known if not x.explained]

    def open_incidents(self) -> list[int]:
        return [x.alarm.row for x in self._incidents.known if x.state != OVER]

    def coverage(self) -> list[Coverage]:
        return coverage(self.normal, self._presence)

    def widen(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others."""
        self.columns += names  # type: ignore[operator]
        self._used = widened(self._used, len(self.columns), False)
        self._health.widen()
        self._presence.widen(len(self.columns))
        self.normal.widen(self.normal.memory.last)
        self._incidents.refresh()

    def summary(self) -> dict[str, Any]:
        own = {"columns": int(self.normal.watched.sum())}
        return (
            super().summary()
            | own
            | ({"relearned": self._incidents.relearned} if self._adapt else {})
        )

    def _room(self, rows: Rows) -> int:
        """How many of the rows come before anything is due."""
        known, step = self._incidents.known, _UPKEEP
        if len(rows) == 1:
            return 1
        room = [len(rows), chunk_size(len(self.columns))]
        if known:
            step = _REVIEW if self._incidents.followed else step
            room += [x.raised + LATER + 1 - rows.first for x in known if not x.explained]
        if not self._adapt and rows.first <= self._latest + _REST:
            room.append(self._latest + _REST + 1 - rows.first)
        count = min(*room, step - self._rows % step)
        if rows.marks is not None:
            marks = rows.marks[:count]
            count = min(
                [count, *(1 + np.flatnonzero(marks[1:] != marks[0] & IGNORED)[:1]).tolist()]
            )
        return count

    def _pass_over(self, rows: Rows) -> Findings:
        blank = Rows(np.full_like(rows.values, np.nan), rows.labels, rows.first)
        self.normal.memory.remember(blank, NO_MODE, True, None)
        for incident in self._incidents.followed:
            incident.scored = rows.last
        return self._traced(rows, blank.values[:, 0], ~np.isnan(blank.values), counted=False)

    def _judge(self, rows: Rows) -> Findings:
        normal, raw = self.normal, rows.values
        blank = np.isnan(raw) if np.isnan(raw.sum()) else None
        news = self._presence.look(raw, blank)
        x = normal.series(raw[: news[0] + 1] if news else raw, self._broken)
        before = normal.mode
        count, kept_out = normal.switcher.look(x)
        mode, x = normal.mode, x[:count]
        ends = list(self._incidents.switched(rows.first)) if mode is not before else []
        if is_break := self._broken or mode is not before:
            mode.scorer.stream.restart(unseen=self._broken)
        hidden, bars = self._incidents.quarantine()
        if hidden:
            kept_out = np.zeros((1, x.shape[1]), dtype=bool) if kept_out is None else kept_out
            kept_out[:, hidden] = True
        resting = not self._adapt and rows.first <= self._latest + _REST
        judged = x if kept_out is None else np.where(kept_out, np.nan, x)
        bars = [np.inf] * len(mode.limits) if resting else bars
        strength, crossing = mode.scorer.scan(judged, mode.limits, bars, record=bars is None)
        count, self._broken = len(strength), False
        rows = rows.part(0, count)
        self._presence.commit(rows.values, blank)
        normal.memory.remember(
            rows, mode.number if resting or bars is None else NO_MODE, is_break, kept_out
        )
        mode.fresh, mode.last_seen = mode.fresh + count, rows.last

        present, statistic = ~np.isnan(x[:count]) & self._presence.moved, self.threshold * strength
        if blank is not None or len(mode.fit.inputs) < 2:
            statistic[((present & mode.fit.watched).sum(axis=1) < 2) & (strength <= 1)] = np.nan
        found = self._traced(
            rows, np.minimum(statistic, self.threshold) if resting else statistic, present
        )
        found.events += (end._replace(label=rows.label(0)) for end in ends)
        if crossing:
            self._on_crossing(crossing, found)
        if news and news[0] == count - 1:
            self._on_news(news[1], news[2], found)
        return found

    def _on_crossing(self, crossing: Crossing, found: Findings) -> None:
        now, mode, memory = found.rows.last, self.normal.mode, self.normal.memory
        hidden = self._incidents.quarantine()[0]
        columns, start, crossing = self._accounts.blame(crossing, hidden, now)
        mode.scorer.restart()
        for limits in mode.limits:
            limits.forgive(now - start + crossing.age)
        if self._adapt:
            wrapped = self.normal.has_wrapped(columns[0], now)
            self._incidents.refresh()
            if wrapped:
                return
            if ends := list(
                self._incidents.mended(columns, max(start, now - crossing.age + 1), now)
            ):
                found.events += ends
                self._incidents.refresh()
                return
            memory.bar(min(start, now - crossing.age + 1), now, columns)
            memory.bar(now, now, None)
            if self._incidents.absorbs(crossing, columns, start, now):
                return
        incident = Incident(crossing, columns, start, now, mode)
        incident.hidden = hidden
        self._raise(incident, found)

    def _on_news(self, silent: Ints, moved: Ints, found: Findings) -> None:
        now, mode, presence = found.rows.last, self.normal.mode, self._presence
        if len(silent):
            age = int(presence.blank[silent].max())
            crossing = Crossing(MISSING, 1.0, age, None, [])
            self._raise(Incident(crossing, silent.tolist(), now - age + 1, now, mode), found)
        if len(moved):
            for each in self.normal.modes:
                each.since[moved] = now - 1
            crossing = Crossing(FIRST_MOVE, 1.0, 1, None, [])
            if not (self._incidents.is_fresh(now) or presence.debuts_are_common):
                self._raise(Incident(crossing, moved.tolist(), now, now, mode), found)

    def _raise(self, incident: Incident, found: Findings) -> None:
        if found.alarms:  # an alarm is known by its row, so a second waits for the next
            self._presence.blank[incident.columns] -= incident.cause == MISSING
            return
        self.statistic = self.threshold * max(incident.peak, 1 + 1e-9)
        start = max(incident.start, 1)  # earlier rows are those of a baseline's own file
        label = self.normal.memory.label(start)
        incident.alarm = self._alarm(found.rows, start, label, incident.pairs)
        incident.alarm = self._accounts.early(incident)
        incident.opens = self._adapt or incident.start - self._latest > EPISODE_GAP * self._n
        if not self._adapt or incident.cause == CREEP:
            incident.state = OVER
        elif incident.cause != MISSING:
            incident.shadow_in(self.normal.mode, incident.raised)
        self._incidents.add(incident)
        self.statistic, self._latest = 0.0, incident.raised
        found.alarms.append(incident.alarm)
        found.events.append(incident.alarm)

    def _keep_up(self, found: Findings) -> None:
        now, incidents = found.rows.last, self._incidents
        for incident in incidents.known:
            if not incident.explained and incident.raised + LATER == now:
                found.events.append(self._fuller(incident, now))
                incident.explained = True
        due = self._rows % _UPKEEP == 0
        if due or (self._rows % _REVIEW == 0 and incidents.followed):
            found.events += incidents.review(self._presence, now)
            incidents.refresh()
        if not due:
            return
        fit = self.normal.mode.fit
        crept = self.normal.upkeep(now)
        incidents.refresh()
        if self.normal.mode.fit is not fit:
            found.events += incidents.mended(list(range(len(self.columns))), now - _UPKEEP, now)
            incidents.refresh()
        if crept and not any(crept[0] in x.columns or x.wide for x in incidents.known):
            crossing = self._accounts.creeping(*crept)
            self._raise(
                Incident(crossing, [crept[0]], now - crossing.age + 1, now, self.normal.mode), found
            )

    def _fuller(self, incident: Incident, now: int) -> Explained:
        if not (incident.opens or self.every):
            return Explained(incident.alarm, incident.alarm, now, False, dict)
        fuller, shown = self._accounts.fuller(incident, now)
        return Explained(incident.alarm, fuller, now, incident.opens, shown)
