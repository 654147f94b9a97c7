"""`--adapt` for the batch methods: one alarm for each incident, and a baseline that moves.

The `Adapter` decides which rows are normal, and a `Refitter` learns from them. The `Cutter` stands
at the head of the line, so that no row is judged by a baseline that was due to change before it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, finite
from corrcusum.core.errors import InputError
from corrcusum.core.events import Alarm, Relearned
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.engine.refitter import Refitter
from corrcusum.engine.stage import Findings, Stage

# The rows between two changes to the baseline: a small part of it, but more with many columns,
# for which a change costs more.
_UPDATES_PER_BASELINE = 8
_UPDATE_ROWS_PER_COLUMN = 2.5
_UPDATE_ROWS = (50, 250)

_UNSURE_ROWS = 50  # the newest may be the start of an event, so they are not learned yet
_QUIET_BATCHES = 20  # with no alarm, that end an incident
# Evidence that took long to gather once will take long again, so the wait is this many times that.
_PATIENCE_FACTOR = 6
_MOST_PATIENCE = 300  # rows
_LASTING_ROWS = (200, 500)  # of an incident that is the new normal: a quarter of the baseline
_FEWEST_BATCHES = 30  # that make a baseline
_SETTLED_ROWS = 2000  # the most that a new normal needs
_NEARLY_SETTLED = 0.75  # of those
_KEPT_LAGS = 2  # rows before the next to be taught, whose exclusions are kept


def update_interval(baseline_rows: int, p: int, n: int) -> int:
    """Return the rows between changes to the baseline, which are a whole number of batches."""
    wanted = max(baseline_rows / _UPDATES_PER_BASELINE, _UPDATE_ROWS_PER_COLUMN * p)
    rows = int(np.clip(wanted, *_UPDATE_ROWS)) // 10 * 10
    return n * max(rows // n, 1)


class Cutter(Stage):
    """Cuts blocks after every so many rows."""

    def __init__(self, interval: int) -> None:
        self._interval = interval
        self._rows = 0

    def push(self, rows: Rows) -> Iterator[Rows]:
        while len(rows):
            size = min(self._interval - self._rows % self._interval, len(rows))
            self._rows += size
            yield rows.part(0, size)
            rows = rows.part(size)


class AlarmRun(NamedTuple):
    """An incident: alarms, each for a change that began soon after the alarm before."""

    start: int
    first_alarm: int
    last_alarm: int
    patience: int  # rows after the last alarm, in which a change is more of the same

    def is_open(self, row: int) -> bool:
        return row - self.last_alarm <= self.patience


class YoungNormal(NamedTuple):
    """A new normal that has few rows yet. It is learned again whenever they have doubled."""

    first_row: int
    rows_learned: int


class Adapter(Stage):
    """Passes on the first alarm of each incident, and tells the refitter what is normal.

    The rows of a short incident are never learned. Those of a lasting one become the new normal.
    """

    def __init__(self, refitter: Refitter, p: int, baseline_rows: int, n: int) -> None:
        self._refitter = refitter
        self._interval = update_interval(baseline_rows, p, n)
        self._quiet_rows = _QUIET_BATCHES * n
        self._lasting_rows = max(
            int(np.clip(baseline_rows / 4, *_LASTING_ROWS)), _FEWEST_BATCHES * n
        )
        self._settled_rows = max(min(baseline_rows, _SETTLED_ROWS), self._lasting_rows)
        self._recent = RecentRows(p, 2 * self._settled_rows + self._interval)
        self._rows = 0
        self._last_taught = 0  # the last row that was offered for learning
        self._run: AlarmRun | None = None
        self._excluded: list[list[int]] = []  # first and last rows; the latest run's come last
        self._young: YoungNormal | None = None
        self._relearned = 0

    def push(self, found: Findings) -> Iterator[Findings]:
        self._recent.add(found.rows)
        self._rows += len(found.rows)
        self._last_taught = self._last_taught or found.rows.first - 1
        found.alarms = [alarm for alarm in found.alarms if self._take_alarm(alarm)]
        if self._rows % self._interval == 0:
            found.relearned = self._update_baseline(found.rows)
            self._drop_old_exclusions()
        yield found

    def summary(self) -> dict[str, Any]:
        return {"relearned": self._relearned}

    def unlearn(self, first: int, last: int) -> None:
        """Those of these rows that have not been learned yet never will be."""
        self._excluded.insert(0, [first, last])

    def _take_alarm(self, alarm: Alarm) -> bool:
        """Add an alarm to its run, and say whether it is the first of a new one."""
        run = self._run
        is_new = run is None or not run.is_open(alarm.change_row)
        if run is None or is_new:
            run = AlarmRun(alarm.change_row, alarm.row, alarm.row, self._quiet_rows)
        else:
            self._excluded = self._excluded[:-1]
        delay = alarm.row - alarm.change_row
        patience = min(_PATIENCE_FACTOR * delay, max(self._quiet_rows, _MOST_PATIENCE))
        self._run = run._replace(last_alarm=alarm.row, patience=max(run.patience, patience))
        self._excluded.append([run.start - _UNSURE_ROWS, alarm.row + self._quiet_rows // 3])
        return is_new

    def _update_baseline(self, rows: Rows) -> Relearned | None:
        now = rows.last
        run = self._run
        if run and self._has_lasted(run, now):
            self._excluded = []
            # Alarms that come straight after belong to the same incident, which starts over.
            self._run = AlarmRun(now, now, now, self._quiet_rows)
            if self._relearn(run.first_alarm, now):
                self._relearned += 1
                return Relearned(now, rows.label(-1), run.first_alarm, run.first_alarm)
        elif self._young and now - self._young.first_row >= 2 * self._young.rows_learned:
            self._relearn(self._young.first_row, now)
        elif run and run.is_open(now):
            pass  # to learn it now would end it unannounced
        elif now - _UNSURE_ROWS > self._last_taught:
            self._teach_up_to(now - _UNSURE_ROWS)
        return None

    def _has_lasted(self, run: AlarmRun, now: int) -> bool:
        """Whether it began long enough ago, and has raised alarms for most of that time."""
        fewest_rows = max(self._lasting_rows - run.patience, self._lasting_rows / 2)
        is_old = now - run.first_alarm >= self._lasting_rows
        return is_old and run.last_alarm - run.first_alarm >= fewest_rows

    def _teach_up_to(self, last: int) -> None:
        with_lags = self._normal_rows(self._last_taught + 1 - _KEPT_LAGS, last)
        self._refitter.follow(with_lags[_KEPT_LAGS:])
        self._last_taught = last

    def _relearn(self, first: int, last: int) -> bool:
        """Make those rows the whole baseline, and say whether they were fit for one."""
        rows = self._normal_rows(first, last)
        self._last_taught = last
        is_young = last - first < _NEARLY_SETTLED * self._settled_rows
        self._young = YoungNormal(first, last - first) if is_young else None
        usable_rows = np.sum(np.isfinite(rows).sum(axis=1) >= 2)
        if usable_rows < self._lasting_rows / 2:
            return False
        try:
            self._refitter.relearn(rows)
        except InputError:  # such rows make no baseline, as when all columns freeze
            return False
        return True

    def _normal_rows(self, first: int, last: int) -> Floats:
        """Return recent rows, with NaN for those that are in an incident."""
        kept = self._recent.between(first, last)
        rows = finite(kept.values)
        for start, end in self._excluded:
            rows[max(start - kept.first, 0) : max(end + 1 - kept.first, 0)] = np.nan
        return rows

    def _drop_old_exclusions(self) -> None:
        oldest = self._young.first_row if self._young else self._last_taught - _KEPT_LAGS
        still_needed = [span for span in self._excluded[:-1] if span[1] >= oldest]
        self._excluded = still_needed + self._excluded[-1:]
