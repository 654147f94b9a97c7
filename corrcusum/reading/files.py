"""One or more files in a row, as one table."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import replace

from corrcusum.core.errors import InputError, blamed_on
from corrcusum.core.names import Name, places_of, reordering
from corrcusum.reading.formats.opening import is_stream, open_source
from corrcusum.reading.shape.ordering import checked
from corrcusum.reading.shape.resampling import resampled
from corrcusum.reading.shape.same_times import SameTimes
from corrcusum.reading.shape.shaping import shaped
from corrcusum.reading.shape.suspect_values import doubted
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
    """`earlier` is the layout of a stream's first part, and `skip_to` a place in a lone file."""
    paths = [paths] if isinstance(paths, str) else list(paths)
    with ExitStack() as stack:
        while True:  # an empty file, as after log rotation, adds nothing
            path = paths.pop(0)
            own = replace(options, growing=options.growing and not paths)
            table, clock = _open_one(path, own, earlier, expected, stack, skip_to)
            if table.columns or not paths:
                break
        blocks = _blamed(table.blocks, path)
        if paths:
            blocks = _in_a_row(blocks, table, [path, *paths], options, expected)
        blocks = _blamed(checked(blocks, table.clock, options.resample or 0), path)
        if options.resample and table.columns:
            if clock is None:
                raise InputError(
                    f"{path}: --resample needs a column of times; name it with --label"
                )
            blocks = resampled(blocks, table, options, clock)
        watched = doubted(blocks, table.columns)
        stack.callback(watched.close)  # so that what was counted is told, however the run ends
        yield table._replace(blocks=watched)


def _open_one(
    path: str,
    options: ReadOptions,
    earlier: Layout | None,
    expected: Expected | None,
    stack: ExitStack,
    skip_to: Place | None = None,
) -> tuple[Table, TimeReader | None]:
    before = deepcopy(earlier)
    options = replace(options, names=tuple(expected.names)) if expected else options

    def again() -> Source | Layout:
        return open_source(path, options, deepcopy(before), stack)

    with blamed_on(path):
        source = open_source(path, options, earlier, stack, skip_to)
        known = isinstance(source, Source) and source.layout is earlier
        if earlier and isinstance(source, Source):  # another header does not change the calendar
            source.layout.dates = earlier.dates
        return shaped(source, options, known, expected, None if is_stream(path) else again)


def _in_a_row(
    first: Iterator[Block],
    table: Table,
    paths: list[str],
    options: ReadOptions,
    expected: Expected | None,
) -> Iterator[Block]:
    same, (path, *paths) = SameTimes(options.fleets), paths

    def dated(blocks: Iterator[Block], path: str) -> Iterator[Block]:
        return same.checked(blocks, path) if table.clock else blocks

    yield from (block._replace(place=None) for block in dated(first, path))
    layout, columns = replace(table.layout, unsettled=None), table.columns
    expected = expected or Expected(columns, layout.width, list(table.places))
    for left, path in enumerate(paths, 1 - len(paths)):
        with ExitStack() as stack:
            own = replace(options, growing=options.growing and not left)
            part, _ = _open_one(path, own, layout, expected, stack)
            with blamed_on(path):
                yield from dated(_aligned(part, columns, options.machine), path)


def _aligned(table: Table, columns: list[Name], may_differ: bool) -> Iterator[Block]:
    """A later file's blocks, in the first one's order; or else under names of their own."""
    same = len(columns) == len(table.columns) and None not in places_of(columns, table.columns)
    own = table.columns if may_differ and not same else None
    order = reordering(columns, table.columns) if table.columns and not own else None
    for k, block in enumerate(table.blocks):
        values = block.values if order is None or block.columns else block.values[:, order]
        headed = block.headed or not k
        yield block._replace(values=values, place=None, columns=block.columns or own, headed=headed)


def _blamed(blocks: Iterator[Block], path: str) -> Iterator[Block]:
    with blamed_on(path):
        yield from blocks
