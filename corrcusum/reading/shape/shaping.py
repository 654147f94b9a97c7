"""The one stage that settles roles, order and shape, whatever the format."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from copy import deepcopy
from functools import partial

import numpy as np

from corrcusum.core import limits
from corrcusum.core.errors import InputError, listing
from corrcusum.core.names import Name, distinct
from corrcusum.core.notes import CHOICE, hushed, warn
from corrcusum.reading.shape.long_tables import find_steps, long_roles
from corrcusum.reading.shape.ordering import is_newest_first, reversed_rows
from corrcusum.reading.shape.pivoting import pivoted
from corrcusum.reading.shape.roles import (
    assign_roles,
    find_asides,
    flag_columns,
    has_times,
    left_out,
    tell_of_asides,
)
from corrcusum.reading.shape.states import find_states
from corrcusum.reading.shape.steady_columns import one_series, steady_text
from corrcusum.reading.shape.times import TimeReader, undecided
from corrcusum.reading.table import (
    TIMES,
    Block,
    Expected,
    Layout,
    ReadOptions,
    Roles,
    Source,
    Table,
    joined,
)

# Opens a source a second time. A pipe has none.
Again = Callable[[], Source | Layout] | None


def shaped(
    source: Source | Layout,
    options: ReadOptions,
    known: bool,
    expected: Expected | None,
    again: Again,
) -> tuple[Table, TimeReader | None]:
    """Rows in time order, with a column for each variable.

    `known` says that the layout is an earlier one.
    """
    if isinstance(source, Layout):
        return Table([], iter(()), source), None
    layout, sample = source.layout, source.sample
    layout.unused = 0
    if not known:
        layout.asides = find_asides(source, options, expected)
    roles, timed, long = _settle_roles(source, options, known, expected)
    flags = flag_columns(roles.names, options)
    if flags and long:
        raise InputError("--known cannot name a column of a long table; give it a file of periods")
    roles = roles._replace(states=[*roles.states, *((i, []) for i in flags)])
    labels = joined([sample.cells(i) for i in roles.labels]) or []
    clock = _clock(labels, roles, layout, options) if timed or long else None
    if clock and clock.dated and not long:
        roles = roles._replace(keys=steady_text(roles, layout, sample), apart=True)

    def read(source: Source, clock: TimeReader | None) -> Generator[Block, None, None]:
        return _timed(_limited(source.read(roles), options.max_rows), clock)

    def read_again() -> Iterator[Block]:
        assert again
        with hushed():  # the reading proper says these things
            second = again()
            assert isinstance(second, Source)
            second.layout.asides, second.layout.key_columns = layout.asides, layout.key_columns
            with closing(read(second, ahead := deepcopy(clock))) as blocks:
                for block in blocks:
                    if clock and ahead:
                        clock.day_first = ahead.day_first
                    yield block

    reread = read_again if again else None
    needs_dates = options.needs_dates or options.resample or long
    if clock and clock.ambiguous:
        needed = bool(needs_dates) or _order_depends(labels)
        if needed or options.wants_dates:
            _settle_dates(clock, reread, labels[0], needed)
    layout.key_columns = roles.keys if long else layout.key_columns
    blocks: Iterator[Block] = read(source, clock)
    if clock and clock.dated and not long:
        blocks = one_series(blocks, roles, sample, options)
    columns, newest_first = roles.columns, False
    if long:
        naming = partial(_pivot_names, roles=roles) if options.machine else None
        layout.keys, blocks = pivoted(blocks, reread, layout, options.growing, naming)
        columns, keys = (
            _pivot_names(layout.keys, roles),
            listing(roles.names[i] for i in roles.keys),
        )
        warn(f"read as a long table: a column for each {keys} ({listing(columns, 4)})", CHOICE)
    elif clock and (clock.dated or not options.label) and is_newest_first(clock.peek(labels)):
        if not again:
            raise InputError(
                "the newest row comes first, and a pipe cannot be read backwards; give it as a file"
            )
        warn("the newest row comes first, so the rows are read in reverse, oldest first", CHOICE)
        blocks, newest_first = reversed_rows(blocks), True
    if len(columns) < 2 and not layout.unsettled:
        limits.check_shape(limits.MIN_BATCH_SIZE, len(columns))
    places, dated = [] if long else roles.variables, clock if clock and clock.dated else None
    dropped, flag = left_out(roles, layout, options), roles.names[flags[0]] if flags else None
    return Table(columns, blocks, layout, places, dated, newest_first, dropped, flag), clock


def _settle_roles(
    source: Source, options: ReadOptions, known: bool, expected: Expected | None
) -> tuple[Roles, bool, bool]:
    """The roles, whether the labels may be times, and whether the table is a long one."""
    layout, sample = source.layout, source.sample
    roles = assign_roles(layout, options, sample)
    like_baseline = expected and (expected.places, expected.names) == (
        roles.variables,
        roles.columns,
    )
    may_be_long = options.pivot or (layout.key_columns if known else not like_baseline)
    timed = has_times(roles, layout, sample, options)
    if may_be_long and not timed and (steps := find_steps(roles, layout, sample)) is not None:
        layout.asides = sorted((dict(layout.asides) | {steps: TIMES}).items())
        roles, timed = assign_roles(layout, options, sample), True
    long = long_roles(roles, layout, sample, options, timed) if may_be_long else None
    if options.machine and not long:
        roles = find_states(roles, layout, sample, options)
    tell_of_asides(layout, long or roles, options, source.marked)
    return long or roles, timed, long is not None


def _clock(
    labels: list[str | None], roles: Roles, layout: Layout, options: ReadOptions
) -> TimeReader | None:
    clock = TimeReader(labels, str(roles.names[roles.labels[0]]), options.day_first, layout.dates)
    return clock if np.isfinite(clock.peek(labels[:50])).any() else None


def _order_depends(labels: list[str | None]) -> bool:
    """Whether the rows are newest first if the day comes first, but not if the month does."""
    readings = (TimeReader(labels, "", day_first).peek(labels) for day_first in (False, True))
    return len(set(map(is_newest_first, readings))) > 1


def _settle_dates(
    clock: TimeReader, again: Callable[[], Iterator[Block]] | None, first: str | None, needed: bool
) -> None:
    if again and any(clock.day_first is not None for _ in again()):
        clock([])
    elif needed:
        raise undecided(first)


def _limited(blocks: Iterator[Block], most: int | None) -> Iterator[Block]:
    for block in blocks:
        if most is not None and (most := most - len(block.values)) <= 0:
            yield block.part(np.s_[: len(block.values) + most])
            return
        yield block if most is None else block._replace(place=None)


def _timed(blocks: Iterable[Block], clock: TimeReader | None) -> Generator[Block, None, None]:
    for block in blocks:
        yield block._replace(times=clock(block.labels or [])) if clock else block


def _pivot_names(keys: list[str], roles: Roles) -> list[Name]:
    """The name of each value, if there are several, with what tells each key apart."""
    if len(roles.keys) > 1 < len(keys):
        shared = set.intersection(*(set(key.split()) for key in keys))
        keys = [" ".join(word for word in key.split() if word not in shared) or key for key in keys]
    values = roles.columns if len(roles.columns) > 1 else [""]
    return list(distinct([f"{value} {key}".strip() for key in keys for value in values]))
