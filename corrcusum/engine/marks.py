"""Periods that a user knows about, in rows, and what each does to the detector once it is over."""

import numpy as np

from corrcusum.core.arrays import Mask
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import Record, Saved, keys
from corrcusum.engine.adapting import Adapter
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.stage import Stage

FAULT, NORMAL, IGNORE = VERDICTS = "fault", "normal", "ignore"


def check_verdict(verdict: object) -> None:
    if verdict not in VERDICTS:
        raise InputError(
            f"a verdict is one of {', '.join(VERDICTS)}, not {verdict!r}"
            f"{near_match(verdict, VERDICTS)}"
        )


class Mark(Record, tag="mark"):
    stored = keys("first last verdict key source note label highest done")

    def __init__(self, first: int, last: int, verdict: str, key: str = "", source: str = ""):
        """The `key` tells it again in a later run, and `source` says where it was written."""
        self.first, self.last, self.verdict = first, last, verdict
        self.key, self.source, self.note = key, source, ""
        self.label: str | None = None  # of its first row
        self.highest = 0.0  # strength, in those of its rows that came after it was marked
        self.done = False  # whether the detector has learned from it

    @property
    def rows(self) -> str:
        return f"rows {self.first:,} to {self.last:,}"

    def tell(self, text: str) -> None:
        warn(f"{self.source}: " * bool(self.source) + text, CHOICE)


class Marks(Saved):
    stored = keys("known")

    def __init__(self) -> None:
        self.known: list[Mark] = []

    @property
    def pending(self) -> list[Mark]:
        return [mark for mark in self.known if not mark.done]

    def add(self, new: Mark) -> bool:
        """Whether it is a new one, and not more of one that has the same key."""
        for mark in self.known:
            if mark.verdict != new.verdict and mark.first <= new.last and new.first <= mark.last:
                where = f" ({mark.source})" * bool(mark.source)
                raise InputError(
                    f"{new.source}: " * bool(new.source) + f"{new.rows} cannot be marked "
                    f"{new.verdict}, since {mark.rows} are marked {mark.verdict}{where}"
                )
        for mark in self.known:
            same = (mark.first, mark.last, mark.key) == (new.first, new.last, new.key)
            goes_on = not mark.done and mark.first <= new.first <= mark.last + 1
            if same or (goes_on and new.key and mark.key == new.key):
                mark.last = max(mark.last, new.last)
                return False
        self.known.append(new)
        return True

    def among(self, first: int, count: int, marks: list[Mark]) -> Mask:
        found = np.zeros(count, dtype=bool)
        for mark in marks:
            found[max(mark.first - first, 0) : max(mark.last + 1 - first, 0)] = True
        return found

    def ignored(self, first: int, count: int) -> Mask:
        return self.among(first, count, [x for x in self.pending if x.verdict == IGNORE])

    def leave_baseline(self, first: int, count: int) -> Mask:
        """Which of its rows to leave out. A fault that is not yet over is learned like any row."""
        over = [mark for mark in self.pending if mark.last < first + count]
        for mark in over:
            mark.done = mark.verdict != NORMAL
        return self.among(first, count, [mark for mark in over if mark.done])

    def begin(self, rows: Rows, line: list[Stage]) -> tuple[Rows, list[Mark]]:
        """Learn from those that are over. Returns the rows up to the next edge, and their marks."""
        for mark in self.pending:
            if mark.last < rows.first:
                _learn(mark, line)
        edges = (row for mark in self.pending for row in (mark.first, mark.last + 1))
        stop = min([rows.last + 1, *(row for row in edges if row > rows.first)])
        current = [mark for mark in self.pending if mark.first <= rows.first]
        for mark in current:
            mark.label = rows.label(0) if mark.first == rows.first else mark.label
        if watch := auto_watch(line):
            watch.begin_period(is_normal=any(mark.verdict == NORMAL for mark in current))
        return rows.part(0, stop - rows.first), current

    def settle(self, mark: Mark, line: list[Stage]) -> None:
        """Take in one whose rows have passed, and say what came of it."""
        watch = auto_watch(line)
        if watch and mark.last < watch.normal.memory.first:
            mark.done, most = True, watch.normal.memory.most
            scored = "they are scored, but " * (mark.verdict == FAULT)
            mark.tell(
                f"{mark.rows} are too old to learn from, as only the last {most:,} are kept; "
                f"{scored}nothing was changed"
            )
        elif mark.verdict == NORMAL and line:
            _learn(mark, line)
        else:  # which is done with the next row, since it may end an incident
            mark.tell(f"{mark.rows} are kept out of what is learned, from now on")

    def withdraw(self, mark: Mark, line: list[Stage]) -> str:
        """Returns what that does."""
        self.known.remove(mark)
        if mark.verdict == NORMAL:
            if watch := auto_watch(line):
                watch.suppressions.withdraw(mark.first, mark.last)
            return f"the like of {mark.rows} raises an alarm again"
        fate = "are no longer scored" if mark.verdict == FAULT else "are no longer marked"
        return f"{mark.rows} {fate}" + ", but stay out of what was learned" * mark.done


def auto_watch(line: list[Stage]) -> AutoWatch | None:
    return next((stage for stage in line if isinstance(stage, AutoWatch)), None)


def _learn(mark: Mark, line: list[Stage]) -> None:
    mark.done, watch = True, auto_watch(line)
    if mark.verdict != NORMAL:
        for stage in line:
            if isinstance(stage, AutoWatch | Adapter):
                stage.unlearn(mark.first, mark.last)
    elif watch is None:
        mark.tell("only the auto method, with a baseline, learns from a period marked normal")
    elif mark.last >= watch.normal.memory.first:
        names = listing(map(spoken_name, watch.learn_as_normal(mark.first, mark.last)))
        like = f"their like, in {names}, no longer alarms" if names else "no reading stood out"
        mark.tell(f"{mark.rows} are taken as normal: {like}")
