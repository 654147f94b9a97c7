"""Guesses which columns are no variables, but dates, times, text, an index or nothing at all."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.names import distinct, has_names, is_clock_name, words
from corrcusum.reading.formats import influx
from corrcusum.reading.shape.dates import unix_unit
from corrcusum.reading.table import (
    DATES,
    EMPTY,
    INDEX,
    OF_QUERY,
    TEXT,
    TIMES,
    Expected,
    ReadOptions,
    Sample,
    Source,
)
from corrcusum.reading.text.cells import is_date

_CALENDAR_NAME = re.compile(
    r"year|quarter|month|week|weekday|day|doy|hour|minute|second", re.IGNORECASE
)
_COUNT_NAME = re.compile(
    r"(t|ts|time|date|secs?|seconds|ms|days|hours|minutes)( .*)?|.* (time|date|id|index|no|number)"
    r"|i|n|nr|no|id|idx|row|line|step|sample|frame|cycle|tick|seq|scan|record|rec|count|counter"
    r"|ticks|millis|micros|uptime|obs|period|",
    re.IGNORECASE,
)
_PACKED_DATE = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d\d){0,3})?)")

# The rows that it takes to be sure of a column by its values.
_FEWEST_IF_FIRST = 3
_FEW_ROWS = 8
_MANY_ROWS = 20
# The range of a column's steps, over their mean.
_EXACT = 1e-6
_EVEN = 0.1
_FAIRLY_EVEN = 0.5
_RISES_PER_RESTART = 8


def find_set_aside(
    source: Source, options: ReadOptions, expected: Expected | None
) -> list[tuple[int, str]]:
    """Return the columns that are not variables, each with its kind, the best labels first."""
    sample = source.sample
    kinds = _guess_kinds(sample, source.layout.header, options.by_values)
    for i in source.marked:
        kinds.setdefault(i, DATES if all(map(is_date, sample.cells(i)[:5])) else INDEX)
    of_query = influx.columns_of_query(source.layout.header)
    kinds |= {i: OF_QUERY for i in of_query if kinds.get(i) != EMPTY}
    if expected:
        kinds = _as_in_baseline(kinds, source, options, expected)
    return sorted(kinds.items(), key=lambda item: (item[0] not in source.marked, item[0]))


def _as_in_baseline(
    kinds: dict[int, str], source: Source, options: ReadOptions, expected: Expected
) -> dict[int, str]:
    """A baseline has the last word on what is a variable: by name, or else by place."""
    header = source.layout.header
    if header and has_names(expected.names):
        wanted = {str(name).casefold() for name in expected.names}
        names = distinct(header)
        return {i: kind for i, kind in kinds.items() if names[i].casefold() not in wanted}
    if expected.width != source.layout.width or not expected.places or options.columns:
        return kinds
    if any(i in kinds and source.sample.text[:, i].any() for i in expected.places):
        return kinds
    others = set(range(expected.width)) - set(expected.places)
    return {i: kinds.get(i, INDEX) for i in others}


def _guess_kinds(sample: Sample, header: Sequence[str] | None, by_values: bool) -> dict[int, str]:
    present = np.isfinite(sample.numbers)
    is_text = sample.text.sum(axis=0) > present.sum(axis=0)
    with np.errstate(all="ignore"):
        steps = np.diff(sample.numbers, axis=0)
    rises = (steps > 0).sum(axis=0)
    falls = (steps < 0).sum(axis=0)
    is_one_way = np.minimum(rises, falls) == 0
    few_go_one_way = bool(is_one_way.mean() <= 0.5)
    # With no names to go by, a very wide table need not have each column looked at.
    is_suspect = is_text | is_one_way | (rises > _RISES_PER_RESTART * falls) | bool(header)

    kinds = {}
    for i in np.flatnonzero(is_suspect).tolist():
        name = header[i] if header else None
        if is_text[i]:
            cells = sample.some_text(i)
            kind: str | None = DATES if 2 * sum(map(is_date, cells)) > len(cells) else TEXT
        elif not present[:, i].any():
            kind = EMPTY if _is_from_last_delimiter(sample, i, name) else None
        elif by_values:
            values = sample.numbers[present[:, i], i]
            kind = kind_of_numbers(Numbers(values, name, i == 0, few_go_one_way))
        else:
            kind = _kind_by_name(name) if is_clock_name(name) else None
        if kind:
            kinds[i] = kind
    return kinds


def _is_from_last_delimiter(sample: Sample, column: int, name: str | None) -> bool:
    """Whether an empty column has no name either, as when each line ends in a delimiter."""
    if name is not None:
        return name == ""
    return column == sample.numbers.shape[1] - 1 and not sample.cell(0, column)


class Numbers:
    """The facts about one column of numbers that the rules below go by."""

    def __init__(
        self,
        values: Floats | Sequence[float],
        name: str | None = None,
        is_first: bool = False,
        few_go_one_way: bool = True,
    ) -> None:
        self.values = np.asarray(values)
        self.rows = len(values)
        self.name = name
        self.is_first = is_first
        self.leads = is_first and few_go_one_way  # so it is not just one counter among many
        self.has_count_name = name is not None and bool(_COUNT_NAME.fullmatch(words(name)))
        self.is_whole = bool(np.all(self.values == np.round(self.values)))
        steps = np.diff(self.values)
        is_newest_first = self.values[-1] < self.values[0] and np.median(steps) <= 0
        self.steps = -steps if is_newest_first else steps
        self.always_rises = bool(np.all(self.steps > 0))
        self.never_falls = bool(np.all(self.steps >= 0) and self.steps.any())
        self.unevenness = np.ptp(self.steps) / self.steps.mean() if self.never_falls else np.inf


def kind_of_numbers(column: Numbers) -> str | None:
    """Return the kind that the first of the rules gives, or None if the column is a variable."""
    for rule in _RULES:
        kind = rule(column)
        if kind:
            return kind
    return None


def _named_as_clock(column: Numbers) -> str | None:
    """It is called time or the like, and seldom falls, as a time of day does at midnight.

    >>> _named_as_clock(Numbers([0.5, 0.7, 1.4], "Time [s]"))
    'times'
    """
    seldom_falls = np.sum(column.steps < 0) <= column.rows / 5
    return _kind_by_name(column.name) if is_clock_name(column.name) and seldom_falls else None


def _part_of_a_date(column: Numbers) -> str | None:
    """It has whole numbers, under such a name as year or hour.

    >>> _part_of_a_date(Numbers([22, 23, 0], "hour"))
    'times'
    """
    return TIMES if column.is_whole and _CALENDAR_NAME.fullmatch(column.name or "") else None


def _unnamed_index(column: Numbers) -> str | None:
    """It comes first with whole numbers, and the header leaves it blank, as pandas does.

    >>> _unnamed_index(Numbers([7, 3, 9], "", is_first=True))
    'index'
    """
    if column.name is None or not (column.is_first and column.is_whole):
        return None
    if column.name and not column.name.lower().startswith("unnamed"):
        return None
    return _packed_dates(column) or INDEX


def _named_as_count(column: Numbers) -> str | None:
    """It always rises, under such a name as t or step. But T may be a temperature that is rising.

    >>> _named_as_count(Numbers([1, 2, 4], "step")), _named_as_count(Numbers([20.1, 20.2, 21], "T"))
    ('index', None)
    """
    is_like_count = column.is_first or column.is_whole or column.unevenness < _EVEN
    return INDEX if column.has_count_name and column.always_rises and is_like_count else None


def _restarting_count(column: Numbers) -> str | None:
    """It counts up in even steps, but for falling back now and then.

    >>> _restarting_count(Numbers([*range(15), *range(15)]))
    'index'
    """
    steps = column.steps
    if column.rows < _MANY_ROWS or np.sum(steps < 0) > len(steps) / _RISES_PER_RESTART:
        return None
    usual = np.median(steps)
    if not usual > 0:
        return None
    slack = 2 * _EVEN if column.name and column.has_count_name else _EXACT
    is_nearly_always_even = np.mean(np.abs(steps[steps > 0] - usual) <= slack * usual) > 0.95
    seldom_stands = np.mean(steps == 0) < 0.1
    return INDEX if is_nearly_always_even and seldom_stands else None


def _packed_dates(column: Numbers) -> str | None:
    """It never falls, and each value is a date with nothing between its parts.

    >>> _packed_dates(Numbers([20240130, 20240131, 20240201], is_first=True))
    'dates'
    """
    if not (_surely_never_falls(column) and column.is_whole):
        return None
    are_dates = all(_PACKED_DATE.fullmatch(f"{value:.0f}") for value in column.values[:50])
    return DATES if are_dates else None


def _unix_times(column: Numbers) -> str | None:
    """It never falls, and is as large as the seconds since 1970 are, or the milliseconds.

    >>> _unix_times(Numbers([1.7e9 + 60 * k for k in range(8)]))
    'times'
    """
    if not column.never_falls or column.rows < _FEW_ROWS or not unix_unit(column.values.min()):
        return None
    return TIMES if column.is_first or column.unevenness < _EVEN else None


def _leading_count(column: Numbers) -> str | None:
    """It comes first and keeps rising, where few other columns do.

    >>> _leading_count(Numbers([1, 2, 4, 5, 7, 8, 9, 12], is_first=True))
    'index'
    """
    if not column.leads or not column.never_falls:
        return None
    has_many_rows = column.rows >= _MANY_ROWS
    if column.is_whole and has_many_rows:
        return INDEX
    is_like_count = (
        column.is_whole or column.unevenness < _FAIRLY_EVEN or (has_many_rows and not column.name)
    )
    return INDEX if column.always_rises and column.rows >= _FEW_ROWS and is_like_count else None


def _exact_steps(column: Numbers) -> str | None:
    """It rises by the very same step in each row, as no sensor does.

    >>> _exact_steps(Numbers([0.25 * k for k in range(8)], "x"))
    'index'
    """
    return INDEX if _surely_never_falls(column) and column.unevenness < _EXACT else None


_RULES: tuple[Callable[[Numbers], str | None], ...] = (
    _named_as_clock,
    _part_of_a_date,
    _unnamed_index,
    _named_as_count,
    _restarting_count,
    _packed_dates,
    _unix_times,
    _leading_count,
    _exact_steps,
)


def _surely_never_falls(column: Numbers) -> bool:
    return column.never_falls and column.rows >= (
        _FEWEST_IF_FIRST if column.is_first else _FEW_ROWS
    )


def _kind_by_name(clock_name: str | None) -> str:
    return INDEX if words(clock_name).lower().startswith(("index", "unnamed")) else TIMES
