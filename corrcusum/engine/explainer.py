"""The stage that explains the alarms of a method which has no fit of its own.

Each alarm is explained at once, from the rows that raised it, and again once more have come.
`auto` with a baseline knows what it expected, and says so itself, in `auto/incidents/accounts.py`.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from corrcusum.auto.explanation import excerpt
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.diagnosis import diagnose
from corrcusum.auto.explanation.reference import Reference, usual_moves
from corrcusum.auto.explanation.relations import all_correlations
from corrcusum.auto.explanation.wording import sentences
from corrcusum.core.arrays import Floats, finite
from corrcusum.core.events import Alarm, Explained
from corrcusum.core.names import Name
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.engine.stage import Findings, Stage

LATER = 100  # rows from an alarm to its fuller explanation
RUN_GAP = 30  # batches: a change that seems to start this soon after an alarm is the same one
_ROWS_BEFORE = 500  # the most on each side of a change that are compared
_ROWS_AFTER = 500
# A change is looked for before the detector's guess, by this many rows more than its age, up to
# that many.
_EARLIER_ROWS = 40
_MOST_EARLIER_ROWS = 100
_SHOWN_ROWS = 200  # before a change, in its excerpt
_MOST_CELLS = 6_000_000


class Pending(NamedTuple):
    """An alarm that waits for its fuller explanation."""

    alarm: Alarm
    opens_run: bool


class Explaining(Stage):
    """A stage that explains each alarm at once, and again when more rows have come."""

    every = True  # or else only the first alarm of a run is explained again

    @abstractmethod
    def pending(self) -> list[Explained]:
        """Return the alarms that still wait for rows, explained from those so far."""


class _HasAlarm(Protocol):
    @property
    def alarm(self) -> Alarm: ...


Entry = TypeVar("Entry", bound=_HasAlarm)


class FromRecentRows(Explaining, Generic[Entry]):
    """One that keeps the latest rows to explain from, and an entry for each alarm that waits."""

    def __init__(self, recent: RecentRows) -> None:
        self._recent = recent
        self._pending: list[Entry] = []

    def pending(self) -> list[Explained]:
        return [self._fuller(waiting) for waiting in self._pending]

    def _take_up_to(self, last: int, rows: Rows) -> list[Explained]:
        """Keep the rows up to that one, and explain the alarms that fall due on the way."""
        explained = []
        while self._pending and self._pending[0].alarm.row + LATER <= last:
            waiting = self._pending.pop(0)
            self._recent.add_up_to(waiting.alarm.row + LATER, rows)
            explained.append(self._fuller(waiting))
        self._recent.add_up_to(last, rows)
        return explained

    @abstractmethod
    def _fuller(self, waiting: Entry) -> Explained:
        """Explain an alarm again, from all the rows that are kept."""


class Explainer(FromRecentRows[Pending]):
    """A lasting change raises a run of alarms. All are compared with the rows before the first."""

    def __init__(self, columns: Sequence[Name], n: int, runs: bool, earlier: Floats | None) -> None:
        """Without `runs` each alarm stands alone. `earlier` rows stand before the stream."""
        p = len(columns)
        self._columns = columns
        self._run_gap = RUN_GAP * n if runs else -np.inf
        needed = _ROWS_BEFORE + _MOST_EARLIER_ROWS + _ROWS_AFTER + LATER
        super().__init__(RecentRows(p, max(min(needed, _MOST_CELLS // p), n)))
        self._earlier: Floats | None = None  # until the first row says which numbers they have
        self._usual_moves: Floats = np.zeros(p)
        if earlier is not None:
            self._earlier = earlier[-min(_ROWS_BEFORE, self._recent.most) :].copy()
            self._usual_moves = usual_moves(earlier)
        self._rows_before_run: Floats | None = None
        self._cached_reference: Reference | None = None
        self._last_alarm_row = 0

    def push(self, found: Findings) -> Iterator[Findings]:
        rows = found.rows
        if self._earlier is not None:
            self._recent.add(Rows(self._earlier, None, rows.first - len(self._earlier)))
            self._earlier = None
        explained_alarms = []
        for alarm in found.alarms:
            found.events += self._take_up_to(alarm.row, rows)
            explained_alarms.append(self._raise(alarm))
            found.events.append(explained_alarms[-1])
        found.events += self._take_up_to(rows.last, rows)
        found.alarms = explained_alarms
        if found.relearned:
            found.events.append(found.relearned)
        yield found

    def _raise(self, alarm: Alarm) -> Alarm:
        """Explain a new alarm. It keeps the detector's own guess of when the change began."""
        is_first = self._last_alarm_row == 0
        opens_run = is_first or alarm.change_row - self._last_alarm_row > self._run_gap
        if opens_run:
            self._rows_before_run = self._rows_before(self._earliest_start(alarm))
            self._cached_reference = None
        self._last_alarm_row = alarm.row
        explained = self._explain(alarm, opens_run, redate=False).fuller
        alarm = replace(explained, change_row=alarm.change_row, change_label=alarm.change_label)
        self._pending.append(Pending(alarm, opens_run))
        return alarm

    def _fuller(self, waiting: Pending) -> Explained:
        if waiting.opens_run or self.every:
            return self._explain(waiting.alarm, waiting.opens_run, redate=waiting.opens_run)
        return self._unexplained(waiting.alarm)

    def _unexplained(self, alarm: Alarm) -> Explained:
        return Explained(alarm, alarm, self._recent.last, False, dict)

    def _earliest_start(self, alarm: Alarm) -> int:
        """Return the earliest row at which the change is looked for."""
        age = alarm.row - alarm.change_row
        wanted = alarm.change_row - min(_EARLIER_ROWS + age, _MOST_EARLIER_ROWS)
        # Half of what is known of the rows before must be left to compare with.
        half_way = (self._recent.first + alarm.change_row + 1) // 2
        return min(max(wanted, alarm.row - _ROWS_AFTER, half_way, self._recent.first), alarm.row)

    def _rows_before(self, row: int) -> Floats:
        return finite(self._recent.between(row - _ROWS_BEFORE, row - 1).values)

    def _reference_of_run(self) -> Reference | None:
        if self._cached_reference is None and self._rows_before_run is not None:
            self._cached_reference = Reference(self._rows_before_run, self._usual_moves)
        return self._cached_reference

    def _explain(self, alarm: Alarm, opens_run: bool, redate: bool) -> Explained:
        """Explain an alarm from the rows so far. With `redate`, find its start afresh."""
        recent = self._recent
        if opens_run:
            first = self._earliest_start(alarm)
        else:
            first = max(alarm.change_row, alarm.row - _ROWS_AFTER, recent.first)
        if redate:
            reference: Reference | None = Reference(self._rows_before(first), self._usual_moves)
        else:
            reference = self._reference_of_run()
        has_its_rows = max(first, recent.first) <= alarm.row
        if reference is None or not has_its_rows or not alarm.pairs:
            return self._unexplained(alarm)

        kept = recent.between(first - 1, recent.last)
        rows = finite(kept.values)
        if kept.first == first:  # the stream's first row has none before it
            rows = np.vstack([np.full_like(rows[:1], np.nan), rows])
        names = self._columns
        pairs = [(names.index(a), names.index(b)) for a, b in alarm.pairs]
        guess = max(alarm.change_row - first, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            found = diagnose(reference, rows, guess, alarm.row - first, pairs, redate)

        start = first + found.start if redate and found.involved else alarm.change_row
        label = kept.label(start - kept.first) if start >= kept.first else alarm.change_label
        told = sentences(found, names, reference.wandering)
        account = Account(found.kind, found.columns, found.start, found.end, told, found.changes)
        fuller = account.told_in(replace(alarm, change_row=start, change_label=label), names)
        changed = rows[found.start :]
        correlations = partial(all_correlations, reference, changed, names)
        if not redate:
            return Explained(alarm, fuller, recent.last, opens_run, dict, correlations)
        span = range(first + found.start, first + found.end)
        drawn = recent.between(span.start - _SHOWN_ROWS, recent.last)
        shown = partial(excerpt.of_rows, reference, changed, span, found.columns, drawn, names)
        return Explained(alarm, fuller, recent.last, opens_run, shown, correlations)
