"""`--known`: turns a file's periods, or a column's flags, into the marks that a detector takes."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, runs
from corrcusum.core.errors import InputError, blamed_on, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, WARNING, warn
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.marks import FAULT, IGNORE, Mark, check_verdict, contradict
from corrcusum.engine.pipeline import Pipeline
from corrcusum.monitoring.periods import Bounds, Period, Spans, read_periods
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block
from corrcusum.reading.text.cells import parse_number
from corrcusum.reading.text.switches import position

_BRIDGE_ROWS = 10  # with stray times, which do not cut a period in two
_MOST_NAMED = 10  # periods that no row has been in
_MOST_PAST_ROWS = 5_000_000
_COLUMN_KEY = "column"  # of the faults that a column flags


def known_periods(argument: str) -> tuple[Period, ...] | None:
    """Read the file that `--known` names. The result is None if it must name a column instead."""
    if not (isinstance(argument, InMemory) or Path(argument).is_file()):
        return None
    periods = []
    for period in read_periods(argument, "--known"):
        verdict = period.verdict.lower() or FAULT
        with blamed_on(period.source):
            check_verdict(verdict)
        periods.append(period._replace(verdict=verdict))
    return tuple(periods)


def flagged(block: Block, column: Name | None) -> tuple[Block, Mask]:
    """Return the block without that column of flags, and the rows that the column marks."""
    states = dict(block.states or {})
    flags = np.zeros(len(block.values), dtype=bool)
    if column is not None and column in states:
        cells = states.pop(column)
        is_set = {cell: _has_flag(cell, column) for cell in set(cells)}
        flags[:] = [is_set[cell] for cell in cells]
    return block._replace(states=states or None), flags


class Known:
    """The periods of one run. Each is taken in once, and known again by its meaning."""

    def __init__(self, periods: Sequence[Period], clock: TimeReader | None, pipeline: Pipeline):
        self._pipeline = pipeline
        self._clock = clock
        spans = Spans(periods, clock)
        _refuse_conflicts(spans)
        self._periods: dict[str, Period] = {}  # by their keys
        for place, period in enumerate(periods):
            key = f"{period.verdict} {spans.readings_of(place)[0].meaning}"
            first = self._periods.setdefault(key, period)
            if first is not period:
                warn(f"{period.source} repeats {first.line}", CHOICE)
        self._spans = Spans(list(self._periods.values()), clock, moments_last=True)
        # A single time stands for the first row from then on, since none may be just at it.
        self._moments = {
            key
            for place, key in enumerate(self._periods)
            if self._spans.readings_of(place)[0].is_moment
        }

    def catch_up(self, sampled: tuple[Ints, Floats]) -> None:
        """Take in the periods whose rows have passed, and let go of those that are withdrawn.

        `sampled` has some of those rows, counted back from the last, with their times.
        """
        pipeline = self._pipeline
        unseen = self._without_marks()
        late_marks = self._past_marks(unseen, sampled) if unseen and pipeline.rows else []
        from_files = [mark for mark in pipeline.marks.known if mark.key not in ("", _COLUMN_KEY)]
        for mark in from_files:
            if mark.key not in self._periods:  # its line may only have been reworded
                mark.key = next((late.key for late in late_marks if _is_same(late, mark)), mark.key)
            period = self._periods.get(mark.key)
            if period:
                mark.source = period.source
                mark.note = period.note
            else:
                warn(f"a known period has been withdrawn: {pipeline.withdraw(mark)}", CHOICE)
        for mark in late_marks:
            pipeline.mark(mark)

    def take(self, block: Block, flags: Mask) -> None:
        """Mark the rows that are about to be fed."""
        first = self._pipeline.rows + 1
        for mark in self._marks(self._periods, self._spans.each(block, first), first):
            self._pipeline.mark(mark)
        for start, stop in runs(flags):
            self._pipeline.mark(Mark(first + start, first + stop - 1, FAULT, _COLUMN_KEY))

    def finish(self, goes_on: bool) -> None:
        """Tell of the periods that no row has been in. If the stream `goes_on`, one may yet be."""
        outside = list(self._without_marks().values())
        for place, period in enumerate(outside[:_MOST_NAMED], 1):
            text = f"{period.source}: {period} is outside the data"
            if place == _MOST_NAMED < len(outside):
                others = counted(len(outside) - place, "more period")
                text = f"{period.source}: {period}, and {others}, are outside the data"
            if goes_on:
                warn(f"{text} so far", CHOICE, topic=f"outside {period}")
            else:
                warn(text, WARNING, topic=f"outside {period}")
        for mark in self._pipeline.marks.pending:
            line = self._periods.get(mark.key)
            if line and line.verdict == IGNORE and not line.end:
                warn(f"{line.source}: it has no end, so all rows from {mark.first:,} are ignored")

    def _without_marks(self) -> dict[str, Period]:
        keys = {mark.key for mark in self._pipeline.marks.known}
        return {key: period for key, period in self._periods.items() if key not in keys}

    def _past_marks(self, periods: dict[str, Period], sampled: tuple[Ints, Floats]) -> list[Mark]:
        now = self._pipeline.rows
        first = max(now - _MOST_PAST_ROWS, 0) + 1
        past = Block(np.empty((now + 1 - first, 0)), None, self._past_times(first, sampled))
        spans = Spans(list(periods.values()), self._clock, moments_last=True)
        watch = self._pipeline.stage(AutoWatch)
        labels = watch.normal.memory.between(1, now).label_texts() if watch else []
        if labels and self._clock and self._clock.is_plain:
            # The rows in memory still have their own zones.
            older = spans.each(past.part(slice(-len(labels))), first)
            recent = past.part(slice(-len(labels), None))._replace(labels=labels)
            masks = list(map(np.append, older, spans.each(recent, now + 1 - len(labels))))
        else:
            masks = spans.each(past, first)
        marks = self._marks(periods, masks, first)
        if watch:
            for mark in marks:
                mark.label = watch.normal.memory.label(mark.first)
        return marks

    def _marks(self, periods: dict[str, Period], masks: list[Mask], first_row: int) -> list[Mark]:
        """Make a mark of each run of rows that is in a period."""
        met = {mark.key for mark in self._pipeline.marks.known} if self._moments else set()
        marks = []
        for (key, period), mask in zip(periods.items(), masks):
            found = runs(mask, bridge=0 if period.is_daily else _BRIDGE_ROWS) if mask.any() else []
            if key in self._moments:
                found = [(start, start + 1) for start, _ in found[:1] if key not in met]
            for start, stop in found:
                first = first_row + start
                last = first_row + stop - 1
                marks.append(Mark(first, last, period.verdict, key, period.source, period.note))
        return marks

    def _past_times(self, first: int, sampled: tuple[Ints, Floats]) -> Floats:
        """The rows in memory have their labels. The times of others lie between known ones."""
        now = self._pipeline.rows
        rows = np.arange(first, now + 1)
        times: Floats = np.full(len(rows), np.nan)
        if self._clock is None:
            return times
        time_at = self._known_times(self._clock, sampled)
        if time_at:
            known_rows = sorted(time_at)
            times = np.interp(rows, known_rows, [time_at[k] for k in known_rows], left=np.nan)
        watch = self._pipeline.stage(AutoWatch)
        if watch:
            exact = self._clock.peek(watch.normal.memory.between(1, now).label_texts())
            latest = times[len(times) - len(exact) :]
            latest[:] = np.where(np.isnan(exact), latest, exact)
        return times

    def _known_times(self, clock: TimeReader, sampled: tuple[Ints, Floats]) -> dict[int, float]:
        """Return the times of the sampled rows, and of alarms, which a single time may close."""
        rows_back, sampled_times = sampled
        time_at = dict(zip((self._pipeline.rows - rows_back).tolist(), sampled_times - clock.shift))
        watch = self._pipeline.stage(AutoWatch)
        for incident in watch.incidents.known if watch else ():
            if incident.alarm.label:
                time_at[incident.alarm.row] = clock.peek([incident.alarm.label])[0]
        return time_at


def _is_same(one: Mark, other: Mark) -> bool:
    return (one.first, one.last, one.verdict) == (other.first, other.last, other.verdict)


def _refuse_conflicts(spans: Spans) -> None:
    """Refuse two periods with different verdicts that overlap, however their dates are read."""
    readings = [spans.readings_of(place) for place in range(len(spans.periods))]
    for first, second in _pairs_that_may_overlap([each[0] for each in readings]):
        one, these = spans.periods[first], readings[first]
        other, those = spans.periods[second], readings[second]
        surely_overlap = all(a.overlaps(b) for a, b in zip(these, those))
        if surely_overlap and contradict(one.verdict, other.verdict):
            raise InputError(
                f"{other.source}: {other} cannot be marked {other.verdict}, since "
                f"{one.line} marks {one} as {one.verdict}"
            )


def _pairs_that_may_overlap(bounds: list[Bounds]) -> Iterator[tuple[int, int]]:
    """Yield their places, the earlier first. Sorting spares a long list most of the comparisons."""
    sortable = [place for place, each in enumerate(bounds) if each.scale]
    sortable.sort(key=lambda place: (bounds[place].scale, bounds[place].first.value))
    for rank, place in enumerate(sortable):
        for later in range(rank + 1, len(sortable)):
            other = sortable[later]
            if not bounds[place].overlaps(bounds[other]):
                break
            yield min(place, other), max(place, other)
    for place, each in enumerate(bounds):
        if not each.scale:
            yield from ((min(place, other), max(place, other)) for other in range(len(bounds)))


def _has_flag(cell: str, column: Name) -> bool:
    """A resampled row has several values, on lines of their own, and any of them will do."""
    return any(_flag_value(text, column) > 0 for text in cell.split("\n") if text)


def _flag_value(text: str, column: Name) -> float:
    for value in (position(text), parse_number(text, "."), parse_number(text, ",")):
        if value is not None:
            return value
    raise InputError(f"--known: column {column} has '{text}', and marks faults by 1 or true")
