"""Each alarm's explanation: at once from the rows that raised it, and again from more."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.diagnosis import Diagnosis, diagnose
from corrcusum.auto.explanation.excerpt import excerpt, listed
from corrcusum.auto.explanation.reference import Reference, usual_moves
from corrcusum.auto.explanation.wording import sentences
from corrcusum.core.arrays import Floats, finite
from corrcusum.core.events import Alarm, Explained
from corrcusum.core.names import Name
from corrcusum.core.recent import RecentRows
from corrcusum.core.rows import Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.stage import Findings, Stage

LATER = 100  # rows from an alarm to its fuller explanation
EPISODE_GAP = 30  # batches: a change that seems to start this soon after an alarm is the same one
_BEFORE, _AFTER = 500, 500  # the most rows on each side of a change that are compared
_SHOWN = 200  # rows before a change in its excerpt
_CELLS = 6_000_000


class Explainer(Stage):
    """The alarms of one episode are all compared with the rows before its first."""

    key = "Explainer"

    def __init__(
        self, columns: Sequence[Name], n: int, episodes: bool, earlier: Floats | None
    ) -> None:
        """Without `episodes` each alarm is one.

        `earlier` rows, a baseline's, stand before the stream.
        """
        self._columns, self._gap = columns, EPISODE_GAP * n if episodes else -np.inf
        self.every = True  # or else only the first alarm of an episode is explained again
        p, most = len(columns), _BEFORE + _AFTER + LATER + 100
        self._recent = RecentRows(p, max(min(most, _CELLS // p), n))
        self._earlier = (
            None if earlier is None else earlier[-min(_BEFORE, self._recent.most) :].copy()
        )
        self._moves = np.zeros(p) if earlier is None else usual_moves(earlier)
        self._pending: list[tuple[Alarm, bool]] = []
        self._reference: Reference | None = None  # of the episode under way
        self._last_alarm = 0

    def push(self, found: Findings) -> Iterator[Findings]:
        rows, due = found.rows, list(found.alarms)
        if self._earlier is not None:
            self._recent.add(Rows(self._earlier, None, rows.first - len(self._earlier)))
            self._earlier = None
        found.alarms = []
        while due or (self._pending and self._pending[0][0].row + LATER <= rows.last):
            is_fuller = bool(self._pending) and (
                not due or self._pending[0][0].row + LATER <= due[0].row
            )
            row = self._pending[0][0].row + LATER if is_fuller else due[0].row
            if (taken := row + 1 - rows.first) > 0:
                self._recent.add(rows.part(0, taken))
                rows = rows.part(taken)
            found.events.append(
                self._fuller(*self._pending.pop(0)) if is_fuller else self._raise(due.pop(0))
            )
        if len(rows):
            self._recent.add(rows)
        found.alarms = [event for event in found.events if isinstance(event, Alarm)]
        found.events += filter(None, [found.relearned])
        yield found

    def pending(self) -> list[Explained]:
        """The alarms that still wait for rows, explained from those so far."""
        return [self._fuller(*waiting) for waiting in self._pending]

    def to_tree(self) -> Tree:
        return {
            "recent": self._recent.to_tree(),
            "earlier": self._earlier,
            "pending": [[alarm._to_stored(), opens] for alarm, opens in self._pending],
            "reference": self._reference and self._reference.rows,
            "last_alarm": self._last_alarm,
        }

    def restore(self, tree: Tree) -> None:
        self._recent.restore(tree["recent"])
        self._earlier, self._last_alarm = tree["earlier"], tree["last_alarm"]
        self._pending = [(Alarm._from_stored(alarm), opens) for alarm, opens in tree["pending"]]
        self._reference = (
            None if tree["reference"] is None else Reference(tree["reference"], self._moves)
        )

    def _raise(self, alarm: Alarm) -> Alarm:
        opens = not self._last_alarm or alarm.change_row - self._last_alarm > self._gap
        if opens:
            self._reference = self._before(self._first(alarm))
        self._last_alarm = alarm.row
        explained = self._explain(alarm, opens, redate=False).fuller
        alarm = replace(explained, change_row=alarm.change_row, change_label=alarm.change_label)
        self._pending.append((alarm, opens))
        return alarm

    def _fuller(self, alarm: Alarm, opens: bool) -> Explained:
        if opens or self.every:
            return self._explain(alarm, opens, redate=opens)
        return Explained(alarm, alarm, self._recent.last, False, dict)

    def _first(self, alarm: Alarm) -> int:
        """The earliest row at which the change is looked for."""
        age = alarm.row - alarm.change_row
        first = max(alarm.change_row - min(40 + age, 100), alarm.row - _AFTER)
        # Most of what is known of the rows before must be left to compare with.
        oldest = self._recent.first
        return min(max(first, (oldest + alarm.change_row + 1) // 2, oldest), alarm.row)

    def _before(self, first: int) -> Reference:
        return Reference(
            finite(self._recent.between(first - _BEFORE, first - 1).values), self._moves
        )

    def _explain(self, alarm: Alarm, opens: bool, redate: bool) -> Explained:
        first = (
            self._first(alarm)
            if opens
            else max(alarm.change_row, alarm.row - _AFTER, self._recent.first)
        )
        reference = self._before(first) if redate else self._reference
        kept = self._recent.between(first - 1, self._recent.last)
        if (
            reference is None
            or first > alarm.row
            or alarm.row < self._recent.first
            or not alarm.pairs
        ):
            return Explained(alarm, alarm, self._recent.last, False, dict)
        rows = finite(kept.values)
        if kept.first == first:  # the stream's first row has none before it
            rows = np.vstack([np.full_like(rows[:1], np.nan), rows])
        names, places = (
            self._columns,
            {name: self._columns.index(name) for pair in alarm.pairs for name in pair},
        )
        pairs = [(places[a], places[b]) for a, b in alarm.pairs]
        with np.errstate(over="ignore", invalid="ignore"):
            found = diagnose(
                reference, rows, max(alarm.change_row - first, 0), alarm.row - first, pairs, redate
            )
        start = first + found.start if redate and found.involved else alarm.change_row
        label = kept.label(start - kept.first) if start >= kept.first else alarm.change_label
        said = sentences(found, names, reference.wandering, len(rows) - 1)
        account = Account(found.kind, found.columns, found.start, found.end, said, found.changes)
        fuller = account.told_in(replace(alarm, change_row=start, change_label=label), names)
        shown: Any = dict
        if redate:
            around = self._recent.between(first + found.start - _SHOWN, self._recent.last)
            shown = partial(self._excerpt, reference, rows, around, first, found)
        return Explained(alarm, fuller, self._recent.last, opens, shown)

    def _excerpt(
        self, reference: Reference, rows: Floats, around: Rows, first: int, found: Diagnosis
    ) -> dict[str, Any]:
        length = found.end - found.start
        shown, rest = excerpt(reference, rows[found.start :], length, found.columns)
        return rest | {
            "first_row": around.first,
            "end_row": first + found.start + max(length, 30) - 1,
            "labels": around.label_texts(),
            "names": [self._columns[j] for j in rest["names"]],
            "series": [listed(around.values[:, j]) for j in shown],
        }
