"""Opens one or more files in a row as one table. This is the way in to the whole package."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import replace

from corrcusum.core.errors import InputError, blamed_on
from corrcusum.core.names import Name, places_of, reordering
from corrcusum.reading.formats.opening import is_stream, open_source
from corrcusum.reading.shape.ordering import with_order_checked
from corrcusum.reading.shape.resampling import resampled
from corrcusum.reading.shape.same_times import SameTimes
from corrcusum.reading.shape.shaping import shaped
from corrcusum.reading.shape.suspect_values import with_values_checked
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block, Expected, Layout, Place, ReadOptions, Source, Table


@contextmanager
def open_table(
    paths: str | Sequence[str],
    options: ReadOptions,
    earlier: Layout | None = None,
    expected: Expected | None = None,
    skip_to: Place | None = None,
) -> Iterator[Table]:
    """Open files, or standard input for "-", for the length of a block.

    `earlier` is the layout of a stream's first part, `expected` has a baseline's columns, and
    `skip_to` is a place in a lone file from which to go on.
    """
    remaining = [paths] if isinstance(paths, str) else list(paths)
    with ExitStack() as stack:
        while True:  # an empty file, as after log rotation, adds nothing
            path = remaining.pop(0)
            own_options = _options_for(options, is_last=not remaining)
            table, clock = _open_one(path, own_options, earlier, expected, stack, skip_to)
            if table.columns or not remaining:
                break

        blocks = _blamed(table.blocks, path)
        if remaining:
            blocks = _in_a_row(table._replace(blocks=blocks), path, remaining, options, expected)
        blocks = _blamed(with_order_checked(blocks, table.clock, options.resample or 0), path)
        if options.resample and table.columns:
            if clock is None:
                raise InputError(
                    f"{path}: --resample needs a column of times; name it with --label"
                )
            blocks = resampled(blocks, table, options, clock)
        checked = with_values_checked(blocks, table.columns)
        stack.callback(checked.close)  # so that what was counted is told, however the run ends
        yield table._replace(blocks=checked)


def _options_for(options: ReadOptions, is_last: bool) -> ReadOptions:
    """Only the last file can still be growing."""
    return replace(options, growing=options.growing and is_last)


def _open_one(
    path: str,
    options: ReadOptions,
    earlier: Layout | None,
    expected: Expected | None,
    stack: ExitStack,
    skip_to: Place | None = None,
) -> tuple[Table, TimeReader | None]:
    earlier_as_given = deepcopy(earlier)
    if expected:
        options = replace(options, names=tuple(expected.names), units=tuple(expected.units))

    def reopen() -> Source | Layout:
        return open_source(path, options, deepcopy(earlier_as_given), stack)

    with blamed_on(path):
        source = open_source(path, options, earlier, stack, skip_to)
        is_known = isinstance(source, Source) and source.layout is earlier
        if earlier and isinstance(source, Source):  # another header does not change the calendar
            source.layout.dates = earlier.dates
        return shaped(source, options, is_known, expected, None if is_stream(path) else reopen)


def _in_a_row(
    first: Table,
    first_path: str,
    later_paths: list[str],
    options: ReadOptions,
    expected: Expected | None,
) -> Iterator[Block]:
    """Yield the blocks of the first table, and then those of each later file in its columns."""
    same_times = SameTimes(options.fleets)

    def checked(blocks: Iterator[Block], path: str) -> Iterator[Block]:
        return same_times.checked(blocks, path) if first.clock else blocks

    for block in checked(first.blocks, first_path):
        yield block._replace(place=None)
    layout = replace(first.layout, unsettled=None)
    expected = expected or Expected(
        first.columns, layout.width, list(first.places), layout.named_units()
    )
    for number, path in enumerate(later_paths, 1):
        with ExitStack() as stack:
            own_options = _options_for(options, is_last=number == len(later_paths))
            table, _ = _open_one(path, own_options, layout, expected, stack)
            with blamed_on(path):
                yield from checked(_aligned(table, first.columns, options.machine), path)


def _aligned(table: Table, columns: list[Name], may_differ: bool) -> Iterator[Block]:
    """Yield a later file's blocks in the first one's order, or else under names of their own."""
    is_same = len(columns) == len(table.columns) and None not in places_of(columns, table.columns)
    own_columns = table.columns if may_differ and not is_same else None
    order = reordering(columns, table.columns) if table.columns and not own_columns else None
    for number, block in enumerate(table.blocks):
        yield block._replace(
            values=block.values if order is None or block.columns else block.values[:, order],
            place=None,
            columns=block.columns or own_columns,
            headed=block.headed or number == 0,
        )


def _blamed(blocks: Iterator[Block], path: str) -> Iterator[Block]:
    with blamed_on(path):
        yield from blocks
