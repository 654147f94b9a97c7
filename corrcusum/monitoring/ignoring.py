"""`--ignore`: periods in which rows are neither learned nor judged."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from corrcusum.arrays import Floats, Mask
from corrcusum.errors import InputError, blamed_on
from corrcusum.reading.shape.times import TimeReader, undecided
from corrcusum.reading.table import Block

_DAY = 86_400.0
_ROW = re.compile(r"\d{1,3}(,\d{3})+|\d+")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_MONTH = re.compile(r"\d{4}-\d\d")

Period = tuple[str, str]


def periods(arguments: Sequence[str]) -> tuple[Period, ...]:
    """The ends as they are written. Each argument is FROM..TO, or names a file of them."""
    found: list[Period] = []
    for argument in arguments:
        if Path(argument).is_file():
            with blamed_on(argument):
                found += _listed(Path(argument).read_bytes())
        elif argument.count("..") == 1 and argument.strip(" .") and "/.." not in argument:
            start, end = argument.split("..")
            found.append((start.strip(), end.strip()))
        else:
            raise InputError(
                f"--ignore: '{argument}' is neither FROM..TO, as in 2024-03-01..2024-03-04 or "
                "500..900, nor a file"
            )
    return tuple(found)


class Ignored:
    """Both ends count. A date with no time is its whole day, and bare times of day come daily."""

    def __init__(self, given: Sequence[Period], clock: TimeReader | None) -> None:
        self._given, self._clock = given, clock
        self._by_label = bool(clock and (clock.ambiguous or clock.shift))
        for start, end in given:
            if all(_is_backwards(start, end, reading) for reading in self._readings()):
                raise InputError(f"--ignore: {start}..{end} ends before it starts")

    def among(self, block: Block, first_row: int | None) -> Mask | None:
        """`first_row` is None for a baseline's own file, to which row numbers do not apply."""
        if not self._given:
            return None
        first, *others = (self._among(block, first_row, clock) for clock in self._readings())
        if others and (differs := first != others[0]).any():
            raise undecided((block.labels or [])[int(differs.argmax())])
        return first

    def _readings(self) -> Sequence[TimeReader | None]:
        return self._clock.readings() if self._clock else [None]

    def _among(self, block: Block, first_row: int | None, clock: TimeReader | None) -> Mask:
        count = len(block.values)
        times = np.full(count, np.nan) if block.times is None else block.times
        times = clock.peek(block.labels or []) if clock and self._by_label else times
        scales: dict[str, Floats] = {
            "row": np.arange(count) + (np.nan if first_row is None else float(first_row)),
            "time": times,
            "clock": (times + (clock.offset if clock else 0)) % _DAY,
            "": np.zeros(count),
        }
        found = np.zeros(count, dtype=bool)
        for start, end in self._given:
            (kind, first), (other, last) = _end(start, False, clock), _end(end, True, clock)
            after, before = scales[kind] >= first, scales[other] <= last
            found |= after | before if kind == other == "clock" and first > last else after & before
        return found


def _is_backwards(start: str, end: str, clock: TimeReader | None) -> bool:
    (kind, first), (other, last) = _end(start, False, clock), _end(end, True, clock)
    return kind == other != "clock" and first > last


def _end(text: str, last: bool, clock: TimeReader | None) -> tuple[str, float]:
    if not text:
        return "", 0.0
    if _ROW.fullmatch(text):
        number = float(text.replace(",", ""))
        return "time" if clock and 1e9 <= number < 4e9 else "row", number
    if daily := _CLOCK.fullmatch(text):
        return "clock", 3600 * int(daily[1]) + 60 * int(daily[2]) + int(daily[3] or 0)
    if clock is None:
        raise InputError(f"--ignore: '{text}' is no row number, and the rows have no dates")
    try:
        time = clock.moment(text)
    except InputError as error:
        raise InputError(f"--ignore: {error}") from None
    if last and _MONTH.fullmatch(text):
        return "time", clock.moment(str(np.datetime64(text) + 1)) - 1e-3
    return "time", time + (_DAY - 1e-3) * (last and ":" not in text)


def _listed(data: bytes) -> list[Period]:
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    header = [name.strip().lower() for name in next(rows, [])]
    if not {"start", "end"} <= set(header):
        raise InputError("line 1: --ignore needs the columns start and end")
    start, end = header.index("start"), header.index("end")
    cells = ([*map(str.strip, row), *[""] * len(header)] for row in rows)
    return [(row[start], row[end]) for row in cells if row[start] or row[end]]
