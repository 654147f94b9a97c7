"""`--known`: from a file's periods, or a column's flags, to the marks that a detector takes."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, runs
from corrcusum.core.errors import InputError, blamed_on
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, WARNING, warn
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.marks import FAULT, Mark, check_verdict
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.periods import End, Period, Spans, listed
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block
from corrcusum.reading.text.cells import parse_number
from corrcusum.reading.text.switches import position

_BRIDGE = 10  # rows with stray times, which do not cut a period in two
_MOST_PAST_ROWS = 5_000_000
_COLUMN = "column"  # the key of the faults that a column flags


def known_periods(argument: str) -> tuple[Period, ...] | None:
    """None if it names no file, and so must name a column."""
    if not Path(argument).is_file():
        return None
    found = [x._replace(verdict=x.verdict.lower() or FAULT) for x in listed(argument, "--known")]
    for period in found:
        with blamed_on(period.source):
            check_verdict(period.verdict)
    return tuple(found)


def flagged(block: Block, column: Name | None) -> tuple[Block, Mask]:
    """The block without that column of flags, and the rows that it marks."""
    states = dict(block.states or {})
    cells = states.pop(column, []) if column is not None else []
    flags = {cell: any(_is_set(x, column) for x in cell.split("\n") if x) for cell in set(cells)}
    found = np.array([flags[cell] for cell in cells] or [False] * len(block.values), dtype=bool)
    return block._replace(states=states or None), found


class Known:
    """A line is taken in once: it is told again by what it means, however it is spelled."""

    def __init__(self, lines: Sequence[Period], clock: TimeReader | None, pipeline: Pipeline):
        self._pipeline, self._clock = pipeline, clock
        spans, own = Spans(lines, clock), dict[str, Period]()
        ends = [spans.readings_of(k) for k in range(len(lines))]
        for (line, these), (other, those) in combinations(zip(lines, ends), 2):
            if line.verdict != other.verdict and all(map(_overlap, these, those)):
                raise InputError(
                    f"{other.source}: {other} cannot be marked {other.verdict}, since "
                    f"{line.source.rpartition(': ')[2]} marks {line} as {line.verdict}"
                )
        for line, readings in zip(lines, ends):
            if (first := own.setdefault(f"{line.verdict} {readings[0]}", line)) is not line:
                warn(f"{line.source} repeats {first.source.rpartition(': ')[2]}", CHOICE)
        self._lines, self._spans = own, Spans(list(own.values()), clock)

    def catch_up(self, sampled: tuple[Ints, Floats]) -> None:
        """Take in the lines about rows that have passed, and let go of those that are withdrawn.

        `sampled` has some of those rows, counted back from the last, with their times.
        """
        pipeline, marks = self._pipeline, self._pipeline.marks.known
        keys = {mark.key for mark in marks}
        new = {key: line for key, line in self._lines.items() if key not in keys}
        late = list(self._past_marks(new, sampled)) if new and pipeline.rows else []
        for mark in [x for x in marks if x.key not in ("", _COLUMN)]:
            rows = mark.first, mark.last, mark.verdict
            same = next((x for x in late if (x.first, x.last, x.verdict) == rows), None)
            if mark.key not in self._lines and same:
                mark.key = same.key
            if line := self._lines.get(mark.key):
                mark.source, mark.note = line.source, line.note
            else:
                warn(f"a known period has been withdrawn: {pipeline.withdraw(mark)}", CHOICE)
        for mark in late:
            pipeline.mark(mark)

    def take(self, block: Block, flags: Mask) -> None:
        """Mark the rows that are about to be fed."""
        first = self._pipeline.rows + 1
        for mark in self._marks(self._lines, self._spans.each(block, first), first):
            self._pipeline.mark(mark)
        for start, stop in runs(flags):
            self._pipeline.mark(Mark(first + start, first + stop - 1, FAULT, _COLUMN))

    def finish(self, goes_on: bool) -> None:
        keys = {mark.key for mark in self._pipeline.marks.known}
        for line in [line for key, line in self._lines.items() if key not in keys]:
            text = f"{line.source}: {line} is outside the data{' so far' * goes_on}"
            warn(text, CHOICE if goes_on else WARNING, f"outside {line}")

    def _past_marks(self, lines: dict[str, Period], sampled: tuple[Ints, Floats]) -> Iterator[Mark]:
        """The rows in memory have their labels. The times of others lie between the samples'."""
        now, clock, watch = self._pipeline.rows, self._clock, self._pipeline.stage(AutoWatch)
        rows = np.arange(max(now - _MOST_PAST_ROWS, 0), now) + 1
        times, (back, known) = np.full(len(rows), np.nan), sampled
        if clock and len(known):
            times = np.interp(rows, now - back, known - clock.shift, np.nan)
        if clock and watch:
            labels = watch.normal.memory.between(1, now).label_texts()
            latest, own = times[len(times) - len(labels) :], clock.peek(labels)
            latest[:] = np.where(np.isnan(own), latest, own)
        past = Block(np.empty((len(rows), 0)), None, times)
        for mark in self._marks(
            lines, Spans([*lines.values()], clock).each(past, rows[0]), rows[0]
        ):
            mark.label = watch.normal.memory.label(mark.first) if watch else None
            yield mark

    @staticmethod
    def _marks(lines: dict[str, Period], masks: list[Mask], first: int) -> Iterator[Mark]:
        for (key, line), mask in zip(lines.items(), masks):
            for start, stop in runs(mask, _BRIDGE * (not line.is_daily)):
                mark = Mark(
                    int(first + start), int(first + stop - 1), line.verdict, key, line.source
                )
                mark.note = line.note
                yield mark


def _overlap(one: tuple[End, End], other: tuple[End, End]) -> bool:
    """Those in rows are held against those in times only when their rows come."""
    if len({kind for kind, _ in (*one, *other)} - {""}) > 1 or one[0][0] == "clock":
        return False
    starts = [value if kind else -np.inf for (kind, value), _ in (one, other)]
    ends = [value if kind else np.inf for _, (kind, value) in (one, other)]
    return max(starts) <= min(ends)


def _is_set(cell: str, column: Name | None) -> bool:
    readings = position(cell), parse_number(cell, "."), parse_number(cell, ",")
    if (flag := next((x for x in readings if x is not None), None)) is None:
        raise InputError(f"--known: column {column} has '{cell}', and marks faults by 1 or true")
    return flag > 0
