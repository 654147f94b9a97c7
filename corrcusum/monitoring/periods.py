"""Periods as users write them, for `--ignore` and `--known`, and the rows that lie in each."""

import re
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import InputError
from corrcusum.reading.shape.times import DAY, TimeReader, order_among, undecided
from corrcusum.reading.small_tables import named_lines
from corrcusum.reading.table import Block

_NUMBER = re.compile(r"(\d{1,3}(,\d{3})+|\d+)(\.\d*)?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_MONTH = re.compile(r"\d{4}-\d\d")
_PACKED_DAY = 8  # digits

End = tuple[str, float]  # "row", "time", "clock", or "" if it is left off; and its value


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
        return _CLOCK.fullmatch(self.start) is not None

    def __str__(self) -> str:
        return f"{self.start}..{self.end}"


def periods(arguments: Sequence[str]) -> tuple[Period, ...]:
    """Each argument of `--ignore` is FROM..TO, or names a file of them."""
    found: list[Period] = []
    for argument in arguments:
        if Path(argument).is_file():
            found += (period._replace(verdict="ignore") for period in listed(argument, "--ignore"))
        elif argument.count("..") == 1 and argument.strip(" .") and "/.." not in argument:
            start, end = argument.split("..")
            found.append(Period(start.strip(), end.strip()))
        else:
            raise InputError(
                f"--ignore: '{argument}' is neither FROM..TO, as in 2024-03-01..2024-03-04 or "
                "500..900, nor a file"
            )
    return tuple(found)


def listed(path: str, flag: str) -> list[Period]:
    """The periods in a file, each with its verdict as it is written."""
    lines = [(n, x) for n, x in named_lines(path, ("start", "end"), flag) if x["start"] or x["end"]]
    day_first = order_among([line[key] for _, line in lines for key in ("start", "end")])
    return [
        Period(
            line["start"],
            line["end"],
            f"{path}: line {number}",
            day_first,
            *(line.get(key, "") for key in ("verdict", "machine", "note")),
        )
        for number, line in lines
    ]


class Spans:
    """Some periods, as the dates of one table read them."""

    def __init__(self, given: Sequence[Period], clock: TimeReader | None) -> None:
        self.periods, self._clock = given, clock
        self._by_label = bool(clock and not clock.is_plain)
        self._ends: dict[tuple[int, bool | None], tuple[End, End]] = {}
        for k, period in enumerate(given):
            if all(a[0] == b[0] != "clock" and a[1] > b[1] for a, b in self.readings_of(k)):
                raise InputError(f"{period.source}: {period} ends before it starts")

    def readings_of(self, k: int) -> list[tuple[End, End]]:
        """That period's ends, in each order of day and month that is still possible."""
        return [self._ends_of(k, clock) for clock in self._clocks()]

    def each(self, block: Block, first_row: int | None) -> list[Mask]:
        """`first_row` is None for a baseline's own file, to which row numbers do not apply."""
        first, *others = (self._each(block, first_row, clock) for clock in self._clocks())
        for period, one, other in zip(self.periods, first, others[0] if others else ()):
            if (differs := one != other).any() and self._clock:
                if self._clock.ambiguous and block.labels:
                    raise undecided(block.labels[int(differs.argmax())])
                raise InputError(f"{period.source}: {undecided(str(period))}")
        return first

    def among(self, block: Block, first_row: int | None) -> Mask | None:
        return np.any(self.each(block, first_row), axis=0) if self.periods else None

    def _clocks(self) -> Sequence[TimeReader | None]:
        return self._clock.readings() if self._clock else [None]

    def _each(self, block: Block, first_row: int | None, clock: TimeReader | None) -> list[Mask]:
        count = len(block.values)
        times = np.full(count, np.nan) if block.times is None else block.times
        times = clock.peek(block.labels) if clock and block.labels and self._by_label else times
        scales: dict[str, Floats] = {
            "row": np.arange(count) + (np.nan if first_row is None else float(first_row)),
            "time": times,
            "clock": (times + (clock.offset if clock else 0)) % DAY,
            "": np.zeros(count),
        }
        found = []
        for k in range(len(self.periods)):
            (kind, first), (other, last) = self._ends_of(k, clock)
            after, before = scales[kind] >= first, scales[other] <= last
            overnight = kind == other == "clock" and first > last
            found.append(after | before if overnight else after & before)
        return found

    def _ends_of(self, k: int, clock: TimeReader | None) -> tuple[End, End]:
        if (key := (k, clock.day_first if clock else None)) not in self._ends:
            period, clock = self.periods[k], copy(clock)
            own = order_among([period.start, period.end])
            if clock and (order := period.day_first if own is None else own) is not None:
                clock.day_first = order
            try:
                self._ends[key] = _end(period.start, False, clock), _end(period.end, True, clock)
            except InputError as error:
                raise InputError(f"{period.source}: {error}") from None
        return self._ends[key]


def _end(text: str, last: bool, clock: TimeReader | None) -> End:
    if not text:
        return "", 0.0
    is_day = ":" not in text
    if _NUMBER.fullmatch(text):
        number, own = float(text.replace(",", "")), TimeReader([text], "", None)
        if not (clock and own.dated and len(text) >= _PACKED_DAY):
            return "row", number
        if not (is_day := len(text) == _PACKED_DAY) and own.counts:
            return "time", float(own.peek([text])[0])
    elif daily := _CLOCK.fullmatch(text):
        return "clock", 3600 * int(daily[1]) + 60 * int(daily[2]) + int(daily[3] or 0)
    if clock is None:
        raise InputError(f"'{text}' is no row number, and the rows have no dates")
    if last and _MONTH.fullmatch(text):
        return "time", clock.moment(str(np.datetime64(text) + 1)) - 1e-3
    return "time", clock.moment(text) + (DAY - 1e-3) * (last and is_day)
