"""From the rows around an incident to whom it blames and what is said of it."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from corrcusum.engine.alarm import Alarm, Change
from corrcusum.engine.auto.incident import Incident
from corrcusum.engine.auto.memory import NO_MODE
from corrcusum.engine.auto.normal import Normal
from corrcusum.evidence.base import Crossing, strongest_pairs
from corrcusum.explanation.account import CREEP, Account
from corrcusum.explanation.blame import suspects
from corrcusum.explanation.deviation import account_of
from corrcusum.explanation.scene import Scene
from corrcusum.explanation.wording import rounded
from corrcusum.model.features import REACH
from corrcusum.model.fit import Fit

_BEFORE = 300  # rows before a change that it is compared with
_CELLS = 3_000_000


class Accounts:
    def __init__(self, normal: Normal) -> None:
        self._normal = normal

    def blame(
        self, crossing: Crossing, hidden: list[int], now: int
    ) -> tuple[list[int], int, Crossing]:
        """The columns at fault and the first changed row; and the crossing with their pairs."""
        mode, first = self._normal.mode, now - crossing.age + 1
        if crossing.cause == "pairs":
            return list(crossing.pairs[0]), first, crossing
        if crossing.cause == "frozen":
            return [crossing.column or 0], first, crossing
        scene = self._scene(mode.fit, mode.number, hidden, first, first, now, now)
        lead = suspects(scene, crossing.cause, crossing.column, scene.first, scene.alarm + 1)[0]
        start = now - scene.alarm + scene.extent(lead, crossing.cause)[0]
        if crossing.cause != "widespread":
            white = mode.scorer.recent().white[-crossing.age :]
            crossing = crossing._replace(pairs=strongest_pairs(white, lead))
        return [lead], start, crossing

    def creeping(self, column: int, strength: float) -> Crossing:
        fit = self._normal.mode.fit
        partner = [*fit.regression.partners(column), int(not column)][0]
        pair = min(column, partner), max(column, partner)
        return Crossing(CREEP, strength, fit.rows, column, [pair])

    def early(self, incident: Incident) -> Alarm:
        scene = self._scene_of(incident, incident.raised)
        return self._told(incident, self._account(incident, scene, early=True))

    def fuller(self, incident: Incident, now: int) -> tuple[Alarm, Callable[[], dict[str, Any]]]:
        scene = self._scene_of(incident, now)
        account = self._account(incident, scene, early=False)
        start = incident.raised - scene.alarm + account.start
        if incident.cause == CREEP:
            start = incident.start
        start = max(start, 1)
        alarm = replace(
            self._told(incident, account),
            change_row=start,
            change_label=self._normal.memory.label(start),
        )
        return alarm, self._shown(scene, account)

    def end_of(self, incident: Incident, now: int) -> int:
        """Its last row. The evidence may have lingered, in a window or in a partner's features."""
        scene = self._scene_of(incident, min(incident.last + 20, now))
        last = scene.first_row + scene.extent(incident.columns[0], incident.cause)[1] - 1
        if not incident.last - REACH - 20 <= last <= incident.last:
            return incident.last
        return max(last, incident.raised)

    def excerpt(self, incident: Incident, now: int) -> Callable[[], dict[str, Any]]:
        """From before the change to this row, or nothing if that is too long to show."""
        if now - incident.raised > 1000 or incident.start < self._normal.memory.first:
            return dict
        scene = self._scene_of(incident, now)
        frozen = copy(incident)
        return lambda: self._shown(scene, self._account(frozen, scene, early=False))()

    def _account(self, incident: Incident, scene: Scene, early: bool) -> Account:
        pairs = [(a, b) for a, b in incident.pairs]
        with np.errstate(all="ignore"):
            return account_of(scene, incident.cause, incident.columns, pairs, incident.wide, early)

    def _told(self, incident: Incident, account: Account) -> Alarm:
        names = self._normal.names
        changes = [
            Change(names[a], None if b is None else names[b], rounded(before), rounded(after))
            for a, b, before, after in account.changes
        ]
        for change, (column, *_) in zip(changes, account.changes):
            if against := account.expected.get(column):
                change.against(rounded(against[0]), [names[j] for j in against[1]])
        return replace(
            incident.alarm,
            kind=account.kind,
            columns=[names[j] for j in account.columns],
            changes=changes,
            sentences=account.sentences,
        )

    def _shown(self, scene: Scene, account: Account) -> Callable[[], dict[str, Any]]:
        return partial(scene.excerpt, account.columns, account.start, account.stop)

    def _scene_of(self, incident: Incident, now: int) -> Scene:
        first = incident.raised - incident.age + 1
        scene = self._scene(
            incident.fit,
            incident.mode,
            incident.hidden,
            incident.start,
            first,
            incident.raised,
            now,
        )
        return replace(scene, origin=incident.origin)

    def _scene(
        self, fit: Fit, mode: int, hidden: list[int], start: int, first: int, alarm: int, now: int
    ) -> Scene:
        """`first` is where the evidence that raised the alarm begins."""
        normal, memory, p = self._normal, self._normal.memory, len(fit.centre)
        room = max(_CELLS // p, 50)
        alarm = max(alarm, memory.first)
        first = max(first, alarm - min(room, 2000), memory.first)
        oldest = max(first - min(_BEFORE + alarm - first, room), memory.first)
        now = max(min(now, alarm + 1000), alarm)
        whole = memory.series(normal.units, oldest, now)[:, :p]
        x = whole.copy()
        own = memory.in_mode(mode, oldest, now) | memory.in_mode(NO_MODE, oldest, now)
        x[~own] = np.nan
        x[:, hidden] = np.nan
        earlier = memory.abnormal(mode, oldest, min(start, first) - 1)[:, :p]
        x[: len(earlier)][earlier] = np.nan
        rows = memory.between(oldest, now)
        return Scene(
            x,
            whole,
            rows.values[:, :p],
            rows.label_texts(),
            oldest,
            first - oldest,
            alarm - oldest,
            fit,
            normal.units,
            normal.names,
            partial(normal.fit_without, fit, mode, min(start, first) - 1),
        )
