"""`--adapt` for the batch methods: one alarm for each incident, and a baseline that moves."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from corrcusum.core.arrays import Floats, Mask, finite
from corrcusum.core.errors import InputError
from corrcusum.core.events import Alarm, Relearned
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import keys
from corrcusum.engine.stage import Findings, Stage

LAGS = 2  # rows that the learner is given again, before each new stretch
_UNSURE = 50  # the newest rows may be the start of an event, so they are not learned yet
_SETTLED_ROWS = 2000
_GAP, _FEWEST = 20, 30  # batches that end an incident, and that make a baseline
_MOST_GAP = 300


class Learner(Protocol):
    def follow(self, rows: Floats, normal: Mask) -> None: ...

    def relearn(self, rows: Floats) -> None: ...


class Pacer(Stage):
    """Cuts blocks where the baseline may change, so that no rows are judged by a stale one."""

    key = "Pacer"
    stored = keys(rows="_rows")

    def __init__(self, step: int) -> None:
        self._step, self._rows = step, 0

    def push(self, rows: Rows) -> Iterator[Rows]:
        while len(rows):
            size = min(self._step - self._rows % self._step, len(rows))
            self._rows += size
            yield rows.part(0, size)
            rows = rows.part(size)


def pace(baseline_rows: int, p: int, n: int) -> int:
    """The rows between changes to the baseline: a whole number of batches."""
    # A small part of the baseline; but more with many columns, for which an update costs more.
    rows = int(np.clip(max(baseline_rows / 8, 2.5 * p), 50, 250)) // 10 * 10
    return n * max(rows // n, 1)


class Adapter(Stage):
    """Passes on the first alarm of each incident, and tells the learner what is normal.

    An incident is a run of alarms, each for a change that began soon after the one before.
    The rows of a short one are never learned. Those of a lasting one become the new normal.
    """

    key = "Adapter"
    stored = keys(
        recent="_recent",
        rows="_rows",
        taught="_taught",
        incident="_incident",
        spoilt="_excluded",
        young="_young",
        relearned="_relearned",
    )

    def __init__(self, learner: Learner, p: int, length: int, n: int) -> None:
        """`length` is the baseline's."""
        self._learner, self._step, self._gap = learner, pace(length, p, n), _GAP * n
        self._lasting = max(int(np.clip(length / 4, 200, 500)), _FEWEST * n)
        self._settled = max(min(length, _SETTLED_ROWS), self._lasting)
        self._recent = RecentRows(p, 2 * self._settled + self._step)
        self._rows = self._taught = 0  # rows seen, and the last one that was offered for learning
        self._incident: list[int] = []  # where it began, its first and last alarms, and its gap
        self._excluded: list[list[int]] = []  # the first and last rows of recent incidents
        self._young: list[int] = []  # the first row of a new normal, and its rows when last learned
        self._relearned = 0

    def push(self, found: Findings) -> Iterator[Findings]:
        self._recent.add(found.rows)
        self._rows += len(found.rows)
        self._taught = self._taught or found.rows.first - 1
        found.alarms = [alarm for alarm in found.alarms if self._is_new(alarm)]
        if self._rows % self._step == 0:
            self._teach(found)
        yield found

    def summary(self) -> dict[str, Any]:
        return {"relearned": self._relearned}

    def unlearn(self, first: int, last: int) -> None:
        """Those of these rows that have not been learned yet never will be."""
        self._excluded.insert(0, [first, last])

    def _is_new(self, alarm: Alarm) -> bool:
        new = not self._incident or alarm.change_row - self._incident[2] > self._incident[3]
        if new:
            self._incident = [alarm.change_row, alarm.row, alarm.row, self._gap]
        # Evidence that took long to gather once will take long again.
        patience = min(6 * (alarm.row - alarm.change_row), max(self._gap, _MOST_GAP))
        self._incident[2:] = alarm.row, max(self._incident[3], patience)
        span = [self._incident[0] - _UNSURE, alarm.row + self._gap // 3]
        self._excluded = [*self._excluded[: None if new else -1], span]
        return new

    def _teach(self, found: Findings) -> None:
        now = found.rows.last
        if self._has_lasted(now):
            first, self._excluded = self._incident[1], []
            if self._relearn(first, now):
                self._relearned += 1
                found.relearned = Relearned(now, found.rows.label(-1), first, first)
            # Alarms that come straight after belong to the same incident, which starts over.
            self._incident = [now, now, now, self._gap]
        elif self._young and now - self._young[0] >= 2 * self._young[1]:
            self._relearn(self._young[0], now)
        elif now - _UNSURE > self._taught and not self._is_open(now):
            self._learner.follow(*self._marked(self._taught + 1 - LAGS, now - _UNSURE))
            self._taught = now - _UNSURE
        oldest = self._young[0] if self._young else self._taught - LAGS
        self._excluded = [
            span for span in self._excluded[:-1] if span[1] >= oldest
        ] + self._excluded[-1:]

    def _is_open(self, now: int) -> bool:
        """Whether an incident may still be going on. Learning it now would end it unannounced."""
        return bool(self._incident) and now - self._incident[2] <= self._incident[3]

    def _has_lasted(self, now: int) -> bool:
        if not self._incident:
            return False
        _, first, last, gap = self._incident
        return now - first >= self._lasting and last - first >= max(
            self._lasting - gap, self._lasting / 2
        )

    def _relearn(self, first: int, last: int) -> bool:
        rows, normal = self._marked(first, last)
        rows[~normal] = np.nan
        self._taught = last
        self._young = [first, last - first] if last - first < 0.75 * self._settled else []
        if np.sum(np.isfinite(rows).sum(axis=1) >= 2) < self._lasting / 2:
            return False
        try:
            self._learner.relearn(rows)
        except InputError:  # such rows make no baseline, as when all columns freeze
            return False
        return True

    def _marked(self, first: int, last: int) -> tuple[Floats, Mask]:
        """Some recent rows, and which of them are outside every incident."""
        kept = self._recent.between(first, last)
        normal = np.ones(len(kept), dtype=bool)
        for start, end in self._excluded:
            normal[max(start - kept.first, 0) : max(end + 1 - kept.first, 0)] = False
        return finite(kept.values), normal
