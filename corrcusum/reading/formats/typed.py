"""Columns that already have types, as binary files and data frames do, as a source."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask
from corrcusum.reading.shape.roles import switch_columns
from corrcusum.reading.shape.states import read_states
from corrcusum.reading.table import Block, Layout, ReadOptions, Roles, Sample, Source
from corrcusum.reading.text.bad_lines import BadLines
from corrcusum.reading.text.cells import CellReader
from corrcusum.reading.text.quantities import find_units, without_unit
from corrcusum.reading.text.status_words import find_status_words
from corrcusum.reading.text.switches import position, with_positions

_SAMPLE_ROWS = 200

# Some rows of a typed table: a 2-D array with one line for each column, or a list of columns.
Columns = NDArray[Any] | Sequence[NDArray[Any]]


def block_rows(width: int) -> int:
    return min(max(500_000 // max(width, 1), 10), 20_000)


def typed_source(
    pieces: Iterator[Columns],
    header: list[str] | None,
    options: ReadOptions,
    earlier: Layout | None,
    index: Sequence[int] = (),
) -> Source | Layout:
    """With no rows, there is only a layout to return."""
    pieces = _skipping(pieces, options.skip_rows)
    first = next(pieces, None)
    if first is None:
        return earlier or Layout()
    limits.check(len(first), limits.COLUMNS + 1, "columns")
    head, layout = _rows(first, np.s_[:_SAMPLE_ROWS]), Layout(len(first), header)
    if earlier and earlier.goes_on_with(layout.width, header):
        layout = earlier
    elif not isinstance(head, np.ndarray):
        texts = [
            list(map(text_of, c[:12])) if c.dtype.kind in "OUS" else ["0"] * len(c[:12])
            for c in head
        ]
        layout.units = find_units(list(zip(*texts)))

    if not options.by_values:  # a caller who keeps digits as text means them as names
        digits = (all(type(x) is str and x.isdigit() for x in c[:12]) for c in head)
        index = [*index, *(i for i, is_name in enumerate(digits) if is_name)]

    def numbers(columns: Columns, chosen: Sequence[int]) -> tuple[Floats, Mask]:
        return _numbers(
            columns,
            chosen,
            CellReader(options.decimal or ".", (*options.na, *layout.words)),
            layout,
        )

    def survey() -> Sample:
        return Sample(
            *numbers(head, range(layout.width)), lambda row, column: text_of(head[column][row])
        )

    sample = survey()
    if layout is not earlier:
        layout.switches = switch_columns(layout, options, sample)
    sample = with_positions(sample, layout.switches)
    if layout is not earlier and (words := find_status_words(sample, header)):
        layout.words = words
        sample = survey()

    def read(roles: Roles) -> Iterator[Block]:
        faults, done = BadLines(options.bad_lines, "row"), options.skip_rows
        for piece in chain([first], pieces):
            if roles.keys and layout.key_columns:  # a long table's switches share its one column
                layout.switches = roles.variables
            values, text = numbers(piece, roles.variables)
            wanted = {*roles.labels, *roles.keys, *dict(roles.states)}
            cells = {i: list(map(text_of, _exact(piece[i]))) for i in wanted}
            labels, keys = roles.texts(cells.__getitem__)
            states = read_states(roles, cells.__getitem__, CellReader(na=options.na))
            text[:, [roles.variables.index(i) for i in cells if i in roles.variables]] = False
            block = Block(values, labels, keys=keys, states=states)
            for row, k in np.argwhere(text).tolist():
                if options.bad_lines == "stop" and row > 0:
                    yield block.part(np.s_[:row])
                faults.word(
                    done + row + 1,
                    f"column {roles.columns[k]}: "
                    f"{text_of(piece[roles.variables[k]][row])[:40]!r} is "
                    "not a number; if it marks a missing value, name it with --na",
                )
            yield block
            done += len(values)
        faults.finish()

    return Source(layout, sample, read, index)


def text_of(value: Any) -> str:
    if type(value) is str:
        return value
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, bool | np.bool_):
        value = int(value)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _exact(column: NDArray[Any]) -> NDArray[Any]:
    """So that its text is read back as the numbers that it would have given."""
    return column.astype(float) if column.dtype.kind == "f" else column


def _rows(columns: Columns, rows: slice) -> Columns:
    return columns[:, rows] if isinstance(columns, np.ndarray) else [c[rows] for c in columns]


def _skipping(pieces: Iterator[Columns], count: int) -> Iterator[Columns]:
    for piece in pieces:
        length = len(piece[0]) if len(piece) else 0
        if length > count:
            yield _rows(piece, np.s_[count:]) if count else piece
        count = max(count - length, 0)


def _numbers(
    columns: Columns, chosen: Sequence[int], read_cell: CellReader, layout: Layout
) -> tuple[Floats, Mask]:
    """The chosen columns' values with shape (rows, columns), and which cells are text."""
    values = np.empty((len(columns[0]), len(chosen)))
    text, units = np.zeros(values.shape, dtype=bool), dict(layout.units)
    parts: Any = ((k, columns[i]) for k, i in enumerate(chosen))
    if isinstance(columns, np.ndarray) and columns.dtype.kind in "fiub":
        parts = [(np.s_[:], (columns if len(chosen) == len(columns) else columns[list(chosen)]).T)]
    for k, column in parts:
        if column.dtype.kind in "fiub":
            with np.errstate(invalid="ignore", over="ignore"):
                values[:, k] = column
                for code in read_cell.codes:  # compared in the file's own precision
                    values[:, k][column == code] = np.nan
            continue
        cells = list(map(text_of, column))
        if unit := units.get(chosen[k]):
            cells = [without_unit(cell, unit, read_cell.decimal) for cell in cells]
        if chosen[k] in layout.switches:
            cells = [cell if (x := position(cell)) is None else f"{x:.0f}" for cell in cells]
        values[:, k], text[:, k] = read_cell.read_all(cells)
    return values, text
