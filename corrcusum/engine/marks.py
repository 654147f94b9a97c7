"""Periods that a user has given a verdict on, and what each does to the detector once it is over.

A fault is kept from what is learned. The like of a normal period no longer alarms. Ignored rows
are neither learned nor judged. An incident that is closed ends, and is a fault from first to last.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corrcusum.core.arrays import Mask
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.events import DEALT_WITH, MARKED_NORMAL
from corrcusum.core.names import spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import Rows
from corrcusum.engine.adapting import Adapter
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.stage import Stage

FAULT = "fault"
NORMAL = "normal"
IGNORE = "ignore"
CLOSED = "closed"
VERDICTS = (FAULT, NORMAL, IGNORE, CLOSED)
REASONS_TO_END = {NORMAL: MARKED_NORMAL, CLOSED: DEALT_WITH}  # an incident, by the verdicts that do


def check_verdict(verdict: object) -> None:
    if verdict not in VERDICTS:
        raise InputError(
            f"a verdict is one of {', '.join(VERDICTS)}, not {verdict!r}"
            f"{near_match(verdict, VERDICTS)}"
        )


def contradict(one: str, other: str) -> bool:
    """Whether two verdicts cannot be given on the same rows."""
    return one != other and {one, other} != {FAULT, CLOSED}


@dataclass(eq=False)
class Mark:
    """A verdict on the rows from `first` to `last`."""

    first: int
    last: int
    verdict: str
    key: str = ""  # by which a later run knows it again
    source: str = ""  # where it was written
    note: str = ""
    label: str | None = None  # of its first row
    highest: float = 0.0  # strength, in those of its rows that came after it was marked
    done: bool = False  # whether the detector has learned from it

    @property
    def rows(self) -> str:
        return f"rows {self.first:,} to {self.last:,}"

    def has(self, row: int) -> bool:
        return self.first <= row <= self.last

    def overlaps(self, other: "Mark") -> bool:
        return self.first <= other.last and other.first <= self.last

    def is_continued_by(self, new: "Mark") -> bool:
        """Whether the new one is this one again, or more of it."""
        if new.key != self.key:
            return False
        if (new.first, new.last) == (self.first, self.last):
            return True
        return bool(new.key) and not self.done and self.first <= new.first <= self.last + 1

    def note_strength(self, strength: float) -> None:
        self.highest = max(self.highest, strength)

    def with_source(self, text: str) -> str:
        return f"{self.source}: {text}" if self.source else text

    def tell(self, text: str) -> None:
        warn(self.with_source(text), CHOICE)


class Marks:
    """The marks of one stream. Methods that teach the detector are given its `line`."""

    def __init__(self, known: Sequence[Mark] = ()) -> None:
        self.known = list(known)
        # These two save going through all the marks, of which there may be thousands, for each one.
        self._pending = list(known)
        self._last_marked_row = max((mark.last for mark in known), default=0)

    @property
    def pending(self) -> list[Mark]:
        """Those that have not been learned from."""
        self._pending = [mark for mark in self._pending if not mark.done]
        return list(self._pending)

    def add(self, new: Mark) -> bool:
        """Add a mark, and say whether it is a new one, and not more of one with the same key."""
        near = self._near(new)
        for mark in near:
            if contradict(mark.verdict, new.verdict) and mark.overlaps(new):
                where = f" ({mark.source})" if mark.source else ""
                conflict = (
                    f"{new.rows} cannot be marked {new.verdict}, since {mark.rows} are marked "
                    f"{mark.verdict}{where}"
                )
                raise InputError(new.with_source(conflict))
        self._last_marked_row = max(self._last_marked_row, new.last)
        for mark in near:
            if mark.is_continued_by(new):
                mark.last = max(mark.last, new.last)
                return False
        self.known.append(new)
        self._pending.append(new)
        return True

    def _near(self, new: Mark) -> list[Mark]:
        """Return the marks that overlap a new one, or end just before it."""
        if new.first > self._last_marked_row + 1:
            return []
        return [x for x in self.known if new.first <= x.last + 1 and x.first <= new.last]

    def ignored(self, first: int, count: int) -> Mask:
        """Mark which of `count` rows from `first` are to be ignored."""
        return _rows_in([mark for mark in self.pending if mark.verdict == IGNORE], first, count)

    def leave_baseline(self, first: int, count: int) -> Mask:
        """Mark which of a baseline's rows to leave out. A fault that is not over is learned."""
        over = [mark for mark in self.pending if mark.last < first + count]
        left_out = [mark for mark in over if mark.verdict != NORMAL]
        for mark in left_out:
            mark.done = True
        return _rows_in(left_out, first, count)

    def begin(self, rows: Rows, line: list[Stage]) -> tuple[Rows, list[Mark]]:
        """Learn from those that are over. Return the rows up to the next edge, and their marks."""
        for mark in self.pending:
            if mark.last < rows.first:
                _learn(mark, line)
        pending = self.pending
        edges = [row for mark in pending for row in (mark.first, mark.last + 1)]
        stop = min([rows.last + 1, *(row for row in edges if row > rows.first)])
        current = [mark for mark in pending if mark.first <= rows.first]
        for mark in current:
            if mark.first == rows.first:
                mark.label = rows.label(0)
        watch = _auto_watch(line)
        if watch:
            watch.begin_period(is_normal=any(mark.verdict == NORMAL for mark in current))
        return rows.part(0, stop - rows.first), current

    def settle(self, mark: Mark, line: list[Stage]) -> None:
        """Take in a mark whose rows have passed, and say what came of it."""
        watch = _auto_watch(line)
        if mark.verdict == CLOSED and line:
            _learn(mark, line)
        elif watch and mark.last < watch.normal.memory.first:
            mark.done = True
            scored = "they are scored, but " if mark.verdict == FAULT else ""
            mark.tell(
                f"{mark.rows} are too old to learn from, as only the last "
                f"{watch.normal.memory.most:,} are kept; {scored}nothing was changed"
            )
        elif mark.verdict == NORMAL and line:
            _learn(mark, line)
        else:  # which is done with the next row, since it may end an incident
            mark.tell(f"{mark.rows} are kept out of what is learned, from now on")

    def withdraw(self, mark: Mark, line: list[Stage]) -> str:
        """Take a mark back, and return a sentence on what that does."""
        self.known.remove(mark)
        self._pending = [each for each in self._pending if each is not mark]
        if mark.verdict == NORMAL:
            watch = _auto_watch(line)
            if watch:
                watch.suppressions.withdraw(mark.first, mark.last)
            return f"a pattern like that of {mark.rows} raises an alarm again"
        fate = "are no longer scored" if mark.verdict == FAULT else "are no longer marked"
        but = ", but stay out of what was learned" if mark.done else ""
        return f"{mark.rows} {fate}{but}"


def _rows_in(marks: list[Mark], first: int, count: int) -> Mask:
    found = np.zeros(count, dtype=bool)
    for mark in marks:
        found[max(mark.first - first, 0) : max(mark.last + 1 - first, 0)] = True
    return found


def _auto_watch(line: list[Stage]) -> AutoWatch | None:
    return next((stage for stage in line if isinstance(stage, AutoWatch)), None)


def _learn(mark: Mark, line: list[Stage]) -> None:
    mark.done = True
    watch = _auto_watch(line)
    if mark.verdict == CLOSED and watch:
        watch.deal_with(mark.first, mark.last)
    elif mark.verdict != NORMAL:
        for stage in line:
            if isinstance(stage, AutoWatch | Adapter):
                stage.unlearn(mark.first, mark.last)
    elif watch is None:
        mark.tell("only the auto method, with a baseline, learns from a period marked normal")
    elif mark.last >= watch.normal.memory.first:
        names = listing(map(spoken_name, watch.learn_as_normal(mark.first, mark.last)))
        effect = "no reading stood out"
        if names:
            effect = f"the same pattern, in {names}, will not alarm again"
        mark.tell(f"{mark.rows} are taken as normal: {effect}")
