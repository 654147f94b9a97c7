"""Periods as users write them, for `--ignore` and `--known`, and the rows that lie in each."""

import re
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.durations import DAY, HOUR, MINUTE, YEAR, moment_at
from corrcusum.core.errors import InputError
from corrcusum.reading.shape.dates import order_among
from corrcusum.reading.shape.times import TimeReader, undecided
from corrcusum.reading.small_tables import named_lines
from corrcusum.reading.table import Block

_NUMBER = re.compile(r"(\d{1,3}(,\d{3})+|\d+)(\.\d*)?")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_MONTH = re.compile(r"\d{4}-\d\d")
_PACKED_DAY_DIGITS = 8
_NAMES_OF_A_TIME = "start", "timestamp", "time", "datetime", "date"
_SERIAL_DATE = re.compile(r"[3-6]\d{4}(\.\d*)?")  # days as Excel counts them: from 1982 to 2091
_SERIAL_OF_1970 = 25_569
_ANY_DATE = "2000-01-01"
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
    may_be_serials: bool = False  # whether all of its file could be dates as Excel counts them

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
    is_local: bool = False  # whether it is by the clock on the wall, having no zone of its own


class Bounds(NamedTuple):
    """A period as it has been read."""

    first: End
    last: End

    @property
    def meaning(self) -> str:
        """A text that is the same however the period was spelled, which is a mark's key."""
        return str((self.first[:2], self.last[:2]))

    @property
    def is_overnight(self) -> bool:
        return self.first.scale == self.last.scale == _DAILY and self.first.value > self.last.value

    @property
    def is_moment(self) -> bool:
        return self.first.scale == _TIME and self.first == self.last

    @property
    def is_backwards(self) -> bool:
        return self.first.scale == self.last.scale != _DAILY and self.first.value > self.last.value

    @property
    def scale(self) -> str | None:
        """The one scale of both its ends, on which it can be sorted; or None if there is none."""
        scales = {self.first.scale, self.last.scale}
        return scales.pop() if scales in ({_ROW}, {_TIME}) else None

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
    single_times = [(name,) for name in _NAMES_OF_A_TIME] if flag == "--known" else []
    named = named_lines(path, [("start", "end"), *single_times], flag)
    lines = {number: _with_both_ends(line) for number, line in named}
    ends = [line[key] for line in lines.values() for key in ("start", "end") if line[key]]
    serials = [float(end) for end in ends if _SERIAL_DATE.fullmatch(end)]
    has_fractions = any(serial % 1 for serial in serials)  # which no row number has
    may_be_serials = len(serials) == len(ends) and not has_fractions
    if has_fractions:
        lines = {number: _with_serials_as_dates(line) for number, line in lines.items()}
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
            may_be_serials=may_be_serials,
        )
        for number, line in lines.items()
        if line["start"] or line["end"]
    ]


def _with_both_ends(line: dict[str, str]) -> dict[str, str]:
    """A file may give each incident a single time, which is then both its ends."""
    if "start" in line and "end" in line:
        return line
    time = next(line[name] for name in _NAMES_OF_A_TIME if name in line)
    return line | {"start": time, "end": time}


def _with_serials_as_dates(line: dict[str, str]) -> dict[str, str]:
    serials = {key: line[key] for key in ("start", "end") if _SERIAL_DATE.fullmatch(line[key])}
    return line | {key: str(moment_at(_time_of_serial(text))) for key, text in serials.items()}


def _time_of_serial(text: str) -> float:
    return round((float(text) - _SERIAL_OF_1970) * DAY)


def check_readable(periods: Sequence[Period]) -> None:
    """Refuse periods that no table's dates could make sense of, before any table is read."""
    Spans(
        [each._replace(may_be_serials=False) for each in periods], TimeReader([_ANY_DATE], "", None)
    )


class Spans:
    """Some periods, as the dates of one table read them.

    While the order of day and month is unknown, both are tried. That is an error only if the two
    would put different rows in a period.
    """

    def __init__(
        self, periods: Sequence[Period], clock: TimeReader | None, moments_last: bool = False
    ) -> None:
        """With `moments_last`, a single time has all the rows from then on."""
        self._moments_last = moments_last
        self.periods = periods
        self._clock = clock
        self._goes_by_labels = clock is not None and not clock.is_plain
        self._bounds: dict[tuple[int, bool | None], Bounds] = {}
        for place, period in enumerate(periods):
            if all(bounds.is_backwards for bounds in self.readings_of(place)):
                raise InputError(f"{period.source}: {period} ends before it starts")
            if period.may_be_serials and clock:
                _refuse_if_among_dates(period, clock)

    def readings_of(self, place: int) -> list[Bounds]:
        """Return a period's bounds, in each order of day and month that is still possible."""
        return [self._bounds_of(place, clock) for clock in self._clocks()]

    def each(self, block: Block, first_row: int | None) -> list[Mask]:
        """Mark the block's rows that are in each period.

        `first_row` is None for a baseline's own file, to which row numbers do not apply.
        """
        if not self.periods:
            return []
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
            _OPEN: np.zeros(count),  # which an open end's value of 0 lets through
        }
        # Each row goes by its own zone, which changes with the summer.
        local_times = times + (clock.zone_changes(block.labels, count) if clock else 0)
        local = {_TIME: local_times, _DAILY: (local_times + (clock.offset if clock else 0)) % DAY}

        def position(end: End) -> Floats:
            return local[end.scale] if end.is_local else positions[end.scale]

        masks = []
        for place in range(len(self.periods)):
            bounds = self._bounds_of(place, clock)
            has_begun = position(bounds.first) >= bounds.first.value
            is_not_over = position(bounds.last) <= bounds.last.value
            if bounds.is_moment and self._moments_last:
                is_not_over = has_begun
            masks.append(
                has_begun | is_not_over if bounds.is_overnight else has_begun & is_not_over
            )
        return masks

    def _bounds_of(self, place: int, clock: TimeReader | None) -> Bounds:
        key = place, clock.day_first if clock else None
        if key not in self._bounds:
            self._bounds[key] = _read_bounds(self.periods[place], clock)
        return self._bounds[key]


def _refuse_if_among_dates(period: Period, clock: TimeReader) -> None:
    """Whole numbers are rows, unless as Excel's dates they would be near the table's own."""
    text = period.start or period.end
    time = _time_of_serial(text)
    if abs(time - clock.first_time) < YEAR:
        raise InputError(
            f"{period.source}: {text} could be a row, or the date {moment_at(time).date()} as "
            f"Excel counts it; write dates as dates, and rows as {int(text):,} in quotes"
        )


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
        return End(_DAILY, HOUR * int(hours) + MINUTE * int(minutes) + int(seconds), is_local=True)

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
    is_local = not clock.has_zone(text)
    if is_last and _MONTH.fullmatch(text):
        next_month = str(np.datetime64(text) + 1)
        return End(_TIME, clock.moment(next_month) - _INSTANT, is_local)
    if is_last and is_whole_day:
        return End(_TIME, clock.moment(text) + (DAY - _INSTANT), is_local)
    return End(_TIME, clock.moment(text), is_local)
