"""From one table of many machines to a table of each, as lines of cells.

The table is cut into cells once, here. The cells are read as numbers and times once, by each
machine's own run: so a machine is read exactly as it would be alone, and on a worker.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrcusum.core.errors import InputError, blamed_on, listing, near_match
from corrcusum.core.names import places_of
from corrcusum.reading.formats.opening import open_source
from corrcusum.reading.shape.column_kinds import find_set_aside
from corrcusum.reading.shape.roles import assign_roles
from corrcusum.reading.table import DATES, TIMES, Block, Layout, Place, ReadOptions, Roles, Source
from corrcusum.reading.text.one_line import Cells, plain_cells

_MOST_COMPARED = 5000  # names of columns, in looking for one like a misspelt one


class Lines(NamedTuple):
    """Some lines of the table, each with the name of its machine."""

    machines: list[str | None]
    cells: list[Cells]
    header: Cells  # empty if the table has none
    place: Place | None

    @property
    def is_pause(self) -> bool:
        """Whether they say only that a live stream has no more for now."""
        return not (self.cells or self.place)


class Splitter:
    """Reads the parts of one table, whose column `by` names the machines."""

    def __init__(self, by: str, options: ReadOptions, layout: Layout | None) -> None:
        self._by = by
        self._options = options
        self.layout = layout

    @property
    def options(self) -> ReadOptions:
        """Those for reading one machine's lines.

        The lines keep the column of its name, so that the user's numbers of columns hold.
        """
        layout = self.layout or Layout(key_columns=[0])
        (key,) = layout.key_columns
        key_name = layout.header[key] if layout.header else ""
        return replace(
            self._options,
            decimal=layout.decimal or self._options.decimal,
            header=layout.header is not None,
            exclude=(*self._options.exclude, key_name or str(key + 1)),
            sheet=None,
            transpose=False,
            skip_rows=0,
            max_rows=None,
            by_time=bool(layout.series),
        )

    def lines(self, path: str, is_last: bool, skip_to: Place | None) -> Iterator[Lines]:
        # It is read as a log, since no times are read here that could tell a second table.
        options = replace(
            self._options, growing=self._options.growing and is_last, followed=True, by=self._by
        )
        with ExitStack() as stack, blamed_on(path):
            source = open_source(path, options, self.layout, stack, skip_to)
            if not isinstance(source, Source):
                return
            blocks = source.read(self._roles(source, options))
            for block in _at_most(options.max_rows, blocks):
                yield _as_lines(block, source.layout)

    def _roles(self, source: Source, options: ReadOptions) -> Roles:
        """Settle the layout, and ask for each line whole, with its machine as its label."""
        layout = source.layout
        if layout is not self.layout:
            layout.set_aside = find_set_aside(source, options, None)
            layout.unsettled = None
        names = assign_roles(layout, options, source.sample).names
        layout.key_columns = [self._key_column([str(name) for name in names], source)]
        self.layout = layout
        return Roles(names, [], layout.key_columns, [], as_written=range(layout.width))

    def _key_column(self, names: list[str], source: Source) -> int:
        (key,) = places_of([self._by], names)
        if key is None:
            hint = near_match(self._by, names[:_MOST_COMPARED])
            raise InputError(
                f"--by: there is no column '{self._by}'{hint}; give "
                f"one of {listing(names)}, or the word file"
            )
        values = source.sample.numbers[:, key]
        has_fractions = np.nansum(values % 1) > 0
        seldom_repeats = len(np.unique(values)) > len(values) / 2
        if has_fractions and seldom_repeats:
            raise InputError(f"--by: {names[key]} has readings, and not the names of machines")
        if source.layout.kind_of(key) in (DATES, TIMES):
            raise InputError(f"--by: {names[key]} has times, and not the names of machines")
        return key


def _at_most(rows: int | None, blocks: Iterator[Block]) -> Iterator[Block]:
    if rows is None:
        yield from blocks
        return
    for block in blocks:
        yield block.part(slice(rows))
        rows -= len(block.values)
        if rows <= 0:
            return


def _as_lines(block: Block, layout: Layout) -> Lines:
    if not len(block.values):
        return Lines([], [], (), block.place)
    columns = [plain_cells(column, quote="'") for column in block.cells]
    (key,) = layout.key_columns
    columns[key] = ("0",) * len(block.values)  # a name could pass for a footer's first word
    # The columns that a later header has added come as numbers.
    decimal = layout.decimal or "."
    for added in block.values.T.tolist():
        columns.append(tuple(repr(value).replace(".", decimal) for value in added))
    header = [*layout.header, *map(str, block.columns or ())] if layout.header else []
    return Lines(block.labels or [], list(zip(*columns)), plain_cells(header), block.place)
