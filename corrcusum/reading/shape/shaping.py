"""Streams a source's rows through its plan, and gives a `Table`, whatever the format."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import deepcopy
from functools import partial

from corrcusum.core import limits
from corrcusum.core.errors import InputError, listing
from corrcusum.core.names import Name, distinct
from corrcusum.core.notes import CHOICE, hushed, warn
from corrcusum.reading.formats import influx
from corrcusum.reading.shape.ordering import is_newest_first, reversed_rows
from corrcusum.reading.shape.pivoting import Reread, pivoted
from corrcusum.reading.shape.plan import Form, Plan, make_plan
from corrcusum.reading.shape.roles import left_out
from corrcusum.reading.shape.steady_columns import checked_as_one_series
from corrcusum.reading.shape.times import TimeReader, undecided
from corrcusum.reading.table import (
    Block,
    Expected,
    Layout,
    ReadOptions,
    Roles,
    Source,
    Table,
    Texts,
)

Reopen = Callable[[], Source | Layout]


def shaped(
    source: Source | Layout,
    options: ReadOptions,
    is_known: bool,
    expected: Expected | None,
    reopen: Reopen | None,
) -> tuple[Table, TimeReader | None]:
    """Return a source as a table, and the reader of its times even if they are no dates.

    `is_known` says that the layout is an earlier run's. `reopen` opens the source a second time,
    for the few things that only all of its rows can show; a pipe has no such way.
    """
    if isinstance(source, Layout):
        return Table([], iter(()), source), None
    layout = source.layout
    layout.unused = 0
    plan = make_plan(source, options, is_known, expected)
    reread = partial(_read_ahead, reopen, layout, plan, options) if reopen else None
    _settle_order_of_dates(plan, options, reread)

    if plan.form is Form.LONG:
        table = _long_table(source, plan, options, reread)
    else:
        table = _wide_table(source, plan, options, is_file=reopen is not None)
    if not layout.unsettled:
        limits.check_shape(limits.MIN_BATCH_SIZE, len(table.columns), options.fewest_columns)
    table = table._replace(
        clock=plan.clock if plan.clock and plan.clock.dated else None,
        left_out=left_out(plan.roles, layout, options),
        flags=plan.flags,
    )
    return table, plan.clock


def _wide_table(source: Source, plan: Plan, options: ReadOptions, is_file: bool) -> Table:
    blocks: Iterator[Block] = _read(source, plan.roles, plan.clock, options)
    if plan.is_dated_series:
        blocks = checked_as_one_series(blocks, plan.roles, source.sample, options)
    # A label that the user named may count down on purpose, unless it is a date.
    has_order = plan.clock is not None and (plan.clock.dated or not options.label)
    newest_first = bool(
        plan.clock and has_order and is_newest_first(plan.clock.peek(plan.first_labels))
    )
    if newest_first:
        if not is_file:
            raise InputError(
                "the newest row comes first, and a pipe cannot be read backwards; give it as a file"
            )
        warn("the newest row comes first, so the rows are read in reverse, oldest first", CHOICE)
        blocks = reversed_rows(blocks)
    roles = plan.roles
    if not roles.variables:  # which is refused, unless the rows are still too few to tell
        blocks = iter(())
    return Table(roles.columns, blocks, source.layout, roles.variables, newest_first=newest_first)


def _long_table(source: Source, plan: Plan, options: ReadOptions, reread: Reread | None) -> Table:
    layout = source.layout
    roles = plan.roles
    layout.key_columns = roles.keys
    naming = partial(_pivot_names, roles=roles) if options.machine else None
    lines = _read(source, roles, plan.clock, options)
    layout.keys, blocks = pivoted(lines, reread, layout, options.growing, naming)
    columns = _pivot_names(layout.keys, roles)
    keys = listing(roles.names[i] for i in roles.keys)
    warn(f"read as a long table: a column for each {keys} ({listing(columns, 4)})", CHOICE)
    return Table(columns, blocks, layout, places=[])


def _read(
    source: Source, roles: Roles, clock: TimeReader | None, options: ReadOptions
) -> Generator[Block, None, None]:
    """Start to read the source's rows, up to `--max-rows`, with their times."""
    blocks = source.read(roles)
    if options.max_rows is not None:
        blocks = _limited(blocks, options.max_rows)
    return (block._replace(times=clock(block.labels or [])) if clock else block for block in blocks)


def _limited(blocks: Iterator[Block], most: int) -> Iterator[Block]:
    for block in blocks:
        if len(block.values) >= most:
            yield block.part(slice(most))
            return
        most -= len(block.values)
        yield block._replace(place=None)


def _read_ahead(
    reopen: Reopen, layout: Layout, plan: Plan, options: ReadOptions
) -> Iterator[Block]:
    """Read the rows in a pass of their own. The plan's clock learns only the order of its dates."""
    with hushed():  # the reading proper says these things
        source = reopen()
        assert isinstance(source, Source)
        source.layout.set_aside = layout.set_aside
        source.layout.key_columns = layout.key_columns
        clock_ahead = deepcopy(plan.clock)
        with closing(_read(source, plan.roles, clock_ahead, options)) as blocks:
            for block in blocks:
                if plan.clock and clock_ahead:
                    plan.clock.day_first = clock_ahead.day_first
                yield block


def _settle_order_of_dates(plan: Plan, options: ReadOptions, reread: Reread | None) -> None:
    """If the sample's dates could have the day or the month first, look further, or ask."""
    clock = plan.clock
    if clock is None or not clock.ambiguous:
        return
    is_needed = bool(options.needs_dates or options.resample or plan.form is Form.LONG)
    is_needed = is_needed or _direction_depends_on_order(plan.first_labels)
    if not is_needed and not options.wants_dates:
        return
    if reread and any(clock.day_first is not None for _ in reread()):
        clock.settle([])
    elif is_needed:
        raise undecided(plan.first_labels[0])


def _direction_depends_on_order(labels: Texts) -> bool:
    """Whether the rows are newest first if the day comes first, but not if the month does."""
    month_first = TimeReader(labels, "", day_first=False).peek(labels)
    day_first = TimeReader(labels, "", day_first=True).peek(labels)
    return is_newest_first(month_first) != is_newest_first(day_first)


def _pivot_names(keys: list[str], roles: Roles) -> list[Name]:
    """Name each column by what tells its key apart, after its value's name if there are several."""
    if len(roles.keys) > 1 and len(keys) > 1:
        shared = set.intersection(*(set(key.split()) for key in keys))
        short = [" ".join(word for word in key.split() if word not in shared) for key in keys]
        # A series of InfluxDB that only a number tells apart keeps its field's name too.
        is_useful = re.compile(r"[^\d ]" if influx.FIELD in roles.names else ".").search
        keys = [name if is_useful(name) else key for name, key in zip(short, keys)]
    values = roles.columns if len(roles.columns) > 1 else [""]
    return list(distinct([f"{value} {key}".strip() for key in keys for value in values]))
