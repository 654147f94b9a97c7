"""Periods as users write them, for `--ignore` and `--known`, and the rows that lie in each."""

import re
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.durations import DAY, HOUR, MINUTE
from corrcusum.core.errors import InputError
from corrcusum.reading.shape.dates import order_among
from corrcusum.reading.shape.times import TimeReader, undecided
from corrcusum.reading.small_tables import named_lines
from corrcusum.reading.table import Block

_NUMBER = re.compile(r"(\d{1,3}(,\d{3})+|\d+)(\.\d*)?")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_MONTH = re.compile(r"\d{4}-\d\d")
_PACKED_DAY_DIGITS = 8
_INSTANT = 1e-3  # seconds, by which a day or a month ends before the next begins

# The scales on which an end of a period can be given.
_ROW = "row"
_TIME = "time"
_DAILY = "clock"
_OPEN = ""  # the end is left off


class Period(NamedTuple):
    """Both ends count. A date with no time is its whole day, and bare times of day come daily."""

    start: str
    end: str
    source: str = "--ignore"  # for messages
    day_first: bool | None = None  # where its own file shows that
    verdict: str = "ignore"
    machine: str = ""  # all of them, if empty
    note: str = ""

    @property
    def is_daily(self) -> bool:
        return _TIME_OF_DAY.fullmatch(self.start) is not None

    @property
    def line(self) -> str:
        """Its source without the name of the file, as in "line 3"."""
        return self.source.rpartition(": ")[2]

    def __str__(self) -> str:
        return f"{self.start}..{self.end}"


class End(NamedTuple):
    scale: str
    value: float


class Bounds(NamedTuple):
    """A period as it has been read."""

    first: End
    last: End

    @property
    def meaning(self) -> str:
        """A text that is the same however the period was spelled, which is a mark's key."""
        return str((tuple(self.first), tuple(self.last)))

    @property
    def is_overnight(self) -> bool:
        return self.first.scale == self.last.scale == _DAILY and self.first.value > self.last.value

    @property
    def is_backwards(self) -> bool:
        return self.first.scale == self.last.scale != _DAILY and self.first.value > self.last.value

    def overlaps(self, other: "Bounds") -> bool:
        """Whether the two surely do. Rows are held against times only when the rows come."""
        scales = {end.scale for end in (*self, *other)} - {_OPEN}
        if len(scales) > 1 or self.first.scale == _DAILY:
            return False
        starts = [end.value for end in (self.first, other.first) if end.scale != _OPEN]
        ends = [end.value for end in (self.last, other.last) if end.scale != _OPEN]
        return max(starts, default=-np.inf) <= min(ends, default=np.inf)


def periods(arguments: Sequence[str]) -> tuple[Period, ...]:
    """Read the arguments of `--ignore`. Each is FROM..TO, or names a file of periods."""
    found: list[Period] = []
    for argument in arguments:
        if Path(argument).is_file():
            listed = read_periods(argument, "--ignore")
            found += [period._replace(verdict="ignore") for period in listed]
        elif argument.count("..") == 1 and argument.strip(" .") and "/.." not in argument:
            start, end = argument.split("..")
            found.append(Period(start.strip(), end.strip()))
        else:
            raise InputError(
                f"--ignore: '{argument}' is neither FROM..TO, as in 2024-03-01..2024-03-04 or "
                "500..900, nor a file"
            )
    return tuple(found)


def read_periods(path: str, flag: str) -> list[Period]:
    """Read the periods in a file, each with its verdict as it is written."""
    lines = dict(named_lines(path, ("start", "end"), flag))
    day_first = order_among([line[key] for line in lines.values() for key in ("start", "end")])
    return [
        Period(
            start=line["start"],
            end=line["end"],
            source=f"{path}: line {number}",
            day_first=day_first,
            verdict=line.get("verdict", ""),
            machine=line.get("machine", ""),
            note=line.get("note", ""),
        )
        for number, line in lines.items()
        if line["start"] or line["end"]
    ]


class Spans:
    """Some periods, as the dates of one table read them.

    While the order of day and month is unknown, both are tried. That is an error only if the two
    would put different rows in a period.
    """

    def __init__(self, periods: Sequence[Period], clock: TimeReader | None) -> None:
        self.periods = periods
        self._clock = clock
        self._goes_by_labels = clock is not None and not clock.is_plain
        self._bounds: dict[tuple[int, bool | None], Bounds] = {}
        for place, period in enumerate(periods):
            if all(bounds.is_backwards for bounds in self.readings_of(place)):
                raise InputError(f"{period.source}: {period} ends before it starts")

    def readings_of(self, place: int) -> list[Bounds]:
        """Return a period's bounds, in each order of day and month that is still possible."""
        return [self._bounds_of(place, clock) for clock in self._clocks()]

    def each(self, block: Block, first_row: int | None) -> list[Mask]:
        """Mark the block's rows that are in each period.

        `first_row` is None for a baseline's own file, to which row numbers do not apply.
        """
        masks, *other_readings = (self._each(block, first_row, clock) for clock in self._clocks())
        for other_masks in other_readings:
            for period, one, other in zip(self.periods, masks, other_masks):
                self._refuse_if_different(period, one != other, block)
        return masks

    def among(self, block: Block, first_row: int | None) -> Mask | None:
        """Mark the rows that are in any period, or return None if there are no periods."""
        return np.any(self.each(block, first_row), axis=0) if self.periods else None

    def _clocks(self) -> Sequence[TimeReader | None]:
        return self._clock.readings() if self._clock else [None]

    def _refuse_if_different(self, period: Period, differs: Mask, block: Block) -> None:
        if not differs.any():
            return
        if self._clock and self._clock.ambiguous and block.labels:
            raise undecided(block.labels[int(differs.argmax())])
        raise InputError(f"{period.source}: {undecided(str(period))}")

    def _each(self, block: Block, first_row: int | None, clock: TimeReader | None) -> list[Mask]:
        count = len(block.values)
        if clock and block.labels and self._goes_by_labels:
            times = clock.peek(block.labels)
        else:
            times = np.full(count, np.nan) if block.times is None else block.times
        positions: dict[str, Floats] = {
            _ROW: np.arange(count) + (np.nan if first_row is None else float(first_row)),
            _TIME: times,
            _DAILY: (times + (clock.offset if clock else 0)) % DAY,
            _OPEN: np.zeros(count),  # which an open end's value of 0 lets through
        }
        masks = []
        for place in range(len(self.periods)):
            bounds = self._bounds_of(place, clock)
            has_begun = positions[bounds.first.scale] >= bounds.first.value
            is_not_over = positions[bounds.last.scale] <= bounds.last.value
            masks.append(
                has_begun | is_not_over if bounds.is_overnight else has_begun & is_not_over
            )
        return masks

    def _bounds_of(self, place: int, clock: TimeReader | None) -> Bounds:
        key = place, clock.day_first if clock else None
        if key not in self._bounds:
            self._bounds[key] = _read_bounds(self.periods[place], clock)
        return self._bounds[key]


def _read_bounds(period: Period, clock: TimeReader | None) -> Bounds:
    """The order of day and month is the period's own, or else its file's, or else the table's."""
    day_first = order_among([period.start, period.end])
    if day_first is None:
        day_first = period.day_first
    if clock and day_first is not None:
        clock = copy(clock)
        clock.day_first = day_first
    try:
        return Bounds(_read_end(period.start, False, clock), _read_end(period.end, True, clock))
    except InputError as error:
        raise InputError(f"{period.source}: {error}") from None


def _read_end(text: str, is_last: bool, clock: TimeReader | None) -> End:
    """Read one end. A last one that names a day or a month is the end of that."""
    if not text:
        return End(_OPEN, 0.0)
    daily = _TIME_OF_DAY.fullmatch(text)
    if daily:
        hours, minutes, seconds = daily.groups("0")
        return End(_DAILY, HOUR * int(hours) + MINUTE * int(minutes) + int(seconds))

    is_whole_day = ":" not in text
    if _NUMBER.fullmatch(text):
        as_label = TimeReader([text], "", None)
        if not (clock and as_label.dated and len(text) >= _PACKED_DAY_DIGITS):
            return End(_ROW, float(text.replace(",", "")))
        is_whole_day = len(text) == _PACKED_DAY_DIGITS
        if as_label.counts and not is_whole_day:  # a Unix time
            return End(_TIME, float(as_label.peek([text])[0]))

    if clock is None:
        raise InputError(f"'{text}' is no row number, and the rows have no dates")
    if is_last and _MONTH.fullmatch(text):
        next_month = str(np.datetime64(text) + 1)
        return End(_TIME, clock.moment(next_month) - _INSTANT)
    if is_last and is_whole_day:
        return End(_TIME, clock.moment(text) + (DAY - _INSTANT))
    return End(_TIME, clock.moment(text))
