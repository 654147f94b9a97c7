"""From the rows around an incident to whom it blames and what is said of it."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, strongest_pairs
from corrcusum.auto.explanation.account import CREEP, FIRST_MOVE, MISSING, Account
from corrcusum.auto.explanation.deviation import account_of, with_second_faults
from corrcusum.auto.explanation.scene import Scene
from corrcusum.auto.incidents.incident import Incident
from corrcusum.auto.scoring.isolation import scene_of
from corrcusum.auto.scoring.normal import Normal
from corrcusum.core.events import Alarm, Pair


class Accounts:
    def __init__(self, normal: Normal) -> None:
        self._normal = normal

    def early(self, incident: Incident) -> Alarm:
        scene = self._scene_of(incident, incident.raised)
        incident.pairs = incident.pairs or self._pairs(incident, scene)
        pairs = [Pair(scene.names[a], scene.names[b]) for a, b in incident.pairs]
        return self._account(incident, scene, True).told_in(
            replace(incident.alarm, pairs=pairs), scene.names
        )

    def fuller(self, incident: Incident, now: int) -> tuple[Alarm, Callable[[], dict[str, Any]]]:
        scene = self._scene_of(incident, now)
        account = self._account(incident, scene, early=False)
        start = incident.raised - scene.alarm + account.start
        if incident.cause == CREEP:
            start = incident.start
        start = max(start, 1)
        alarm = replace(
            account.told_in(incident.alarm, scene.names),
            change_row=start,
            change_label=self._normal.memory.label(start),
        )
        return alarm, self._shown(scene, account)

    def end_of(self, incident: Incident, last: int, now: int) -> int:
        """Its last row, given the `last` with evidence, which may have lingered in a window."""
        scene = self._scene_of(incident, min(last + 20, now))
        end = scene.first_row + scene.extent(incident.columns[0], incident.cause)[1] - 1
        return end if last - LONGEST <= end else last

    def excerpt(self, incident: Incident, now: int) -> Callable[[], dict[str, Any]]:
        """From before the change to this row, or nothing if that is too long to show."""
        if now - incident.raised > 1000 or incident.start < self._normal.memory.first:
            return dict
        scene = self._scene_of(incident, now)
        frozen = copy(incident)
        return lambda: self._shown(scene, self._account(frozen, scene, early=False))()

    def _account(self, incident: Incident, scene: Scene, early: bool) -> Account:
        columns, pairs = incident.columns, [(a, b) for a, b in incident.pairs]
        with np.errstate(all="ignore"):
            account = account_of(scene, incident.cause, columns, pairs, incident.wide, early)
            if early or incident.wide or incident.cause in (MISSING, "pairs") or len(columns) < 2:
                return account
            return with_second_faults(account, scene, columns)

    def _shown(self, scene: Scene, account: Account) -> Callable[[], dict[str, Any]]:
        return partial(scene.excerpt, account.columns, account.start, account.stop)

    def _scene_of(self, incident: Incident, now: int) -> Scene:
        rows = incident.start, incident.raised - incident.age + 1, incident.raised, now
        scene = scene_of(self._normal, incident.fit, incident.mode, incident.isolated, rows)
        return replace(scene, origin=incident.origin, glitched=self._normal.presence.glitched)

    @staticmethod
    def _pairs(incident: Incident, scene: Scene) -> list[tuple[int, int]]:
        """Those that carried the evidence."""
        if incident.cause in (MISSING, FIRST_MOVE):
            return []
        white = scene.fit.autoregression.whiten(scene.innovations[scene.first :][-LONGEST:])
        return strongest_pairs(
            white, None if incident.cause == "widespread" else incident.columns[0]
        )
