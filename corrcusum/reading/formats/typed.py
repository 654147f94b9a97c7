"""Makes a `Source` of columns that already have types, as binary files and data frames do."""

from collections.abc import Iterator, Sequence
from functools import partial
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
_PROBED_ROWS = 12  # in which units and names are looked for
_BLOCK_CELLS = 500_000
_BLOCK_ROWS = (10, 20_000)  # the fewest and the most
NUMERIC_DTYPES = "fiub"

# Some rows of a typed table: a 2-D array with one line for each column, or a list of columns.
Columns = NDArray[Any] | Sequence[NDArray[Any]]


def block_rows(width: int) -> int:
    """Return how many rows of that width to read at once."""
    fewest, most = _BLOCK_ROWS
    return min(max(_BLOCK_CELLS // max(width, 1), fewest), most)


def typed_source(
    pieces: Iterator[Columns],
    header: list[str] | None,
    options: ReadOptions,
    earlier: Layout | None,
    index: Sequence[int] = (),
) -> Source | Layout:
    """Open a table that comes in pieces. With no rows, there is only a layout to return.

    `index` has the columns that the format marks as labels.
    """
    pieces = _skipping(pieces, options.skip_rows)
    first = next(pieces, None)
    if first is None:
        return earlier or Layout()
    limits.check(len(first), limits.COLUMNS + 1, "columns")
    head = _rows(first, slice(_SAMPLE_ROWS))
    if earlier and earlier.goes_on_with(len(first), header):
        layout = earlier
        sample = with_positions(_sample(head, layout, options), layout.switches)
    else:
        layout, sample = _survey(head, header, options)
    if not options.by_values:  # a caller who keeps digits as text means them as names
        index = [*index, *(i for i, column in enumerate(head) if _is_digits_as_text(column))]
    return Source(layout, sample, partial(_read, chain([first], pieces), layout, options), index)


def text_of(value: Any) -> str:
    """Write a cell of any type as a text file would have it."""
    if type(value) is str:
        return value
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, bool | np.bool_):
        value = int(value)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _survey(head: Columns, header: list[str] | None, options: ReadOptions) -> tuple[Layout, Sample]:
    """Decide how the text among the columns is read: its units, its switches and its words."""
    layout = Layout(len(head), header)
    if not isinstance(head, np.ndarray):
        layout.units = find_units(list(zip(*map(_probed_text, head))))
    sample = _sample(head, layout, options)
    layout.switches = switch_columns(layout, options, sample)
    sample = with_positions(sample, layout.switches)
    layout.words = find_status_words(sample, header)
    return layout, _sample(head, layout, options) if layout.words else sample


def _read(
    pieces: Iterator[Columns], layout: Layout, options: ReadOptions, roles: Roles
) -> Iterator[Block]:
    bad_lines = BadLines(options.bad_lines, "row")
    rows_before = options.skip_rows
    if roles.keys:  # a long table's switches share its one column
        layout.switches = roles.variables
    text_columns = {*roles.labels, *roles.keys, *roles.as_written, *dict(roles.states)}
    may_have_words = [k for k, i in enumerate(roles.variables) if i in text_columns]
    for piece in pieces:
        values, is_bad = _numbers(piece, roles.variables, layout, options)
        is_bad[:, may_have_words] = False
        cells = {i: list(map(text_of, _in_full_precision(piece[i]))) for i in text_columns}
        labels, keys = roles.texts(cells.__getitem__)
        states = read_states(roles, cells.__getitem__, CellReader(na=options.na))
        as_written = [cells[i] for i in roles.as_written]
        block = Block(values, labels, keys=keys, states=states, cells=as_written)
        for row, k in np.argwhere(is_bad).tolist():
            if options.bad_lines == "stop" and row > 0:
                yield block.part(slice(row))  # the rows before the error
            cell = text_of(piece[roles.variables[k]][row])[:40]
            bad_lines.word(
                rows_before + row + 1,
                f"column {roles.columns[k]}: {cell!r} is not a number; if it marks a missing "
                "value, name it with --na",
            )
        yield block
        rows_before += len(values)
    bad_lines.finish()


def _sample(head: Columns, layout: Layout, options: ReadOptions) -> Sample:
    numbers, text = _numbers(head, range(layout.width), layout, options)
    return Sample(numbers, text, lambda row, column: text_of(head[column][row]))


def _numbers(
    columns: Columns, chosen: Sequence[int], layout: Layout, options: ReadOptions
) -> tuple[Floats, Mask]:
    """Return the chosen columns' values, in shape (rows, columns), and which cells are text."""
    read_cell = CellReader(options.decimal or ".", (*options.na, *layout.words))
    values = np.empty((len(columns[0]), len(chosen)))
    text = np.zeros(values.shape, dtype=bool)
    if isinstance(columns, np.ndarray) and columns.dtype.kind in NUMERIC_DTYPES:
        is_all = len(chosen) == len(columns)
        _copy_numbers((columns if is_all else columns[list(chosen)]).T, values, read_cell)
        return values, text

    units = dict(layout.units)
    for k, i in enumerate(chosen):
        if columns[i].dtype.kind in NUMERIC_DTYPES:
            _copy_numbers(columns[i], values[:, k], read_cell)
            continue
        cells = list(map(text_of, columns[i]))
        if i in units:
            cells = [without_unit(cell, units[i], read_cell.decimal) for cell in cells]
        if i in layout.switches:
            cells = list(map(_position_as_digit, cells))
        values[:, k], text[:, k] = read_cell.read_all(cells)
    return values, text


def _copy_numbers(numbers: NDArray[Any], into: Floats, read_cell: CellReader) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        into[:] = numbers
        for code in read_cell.codes:  # compared in the file's own precision
            into[numbers == code] = np.nan


def _position_as_digit(cell: str) -> str:
    value = position(cell)
    return cell if value is None else f"{value:.0f}"


def _probed_text(column: NDArray[Any]) -> list[str]:
    cells = column[:_PROBED_ROWS]
    return list(map(text_of, cells)) if column.dtype.kind in "OUS" else ["0"] * len(cells)


def _is_digits_as_text(column: NDArray[Any]) -> bool:
    return all(type(cell) is str and cell.isdigit() for cell in column[:_PROBED_ROWS])


def _in_full_precision(column: NDArray[Any]) -> NDArray[Any]:
    """Widen floats, so that their text is read back as the numbers that they would have given."""
    return column.astype(float) if column.dtype.kind == "f" else column


def _rows(columns: Columns, rows: slice) -> Columns:
    if isinstance(columns, np.ndarray):
        return columns[:, rows]
    return [column[rows] for column in columns]


def _skipping(pieces: Iterator[Columns], count: int) -> Iterator[Columns]:
    """Leave out the first rows, and any piece that has none."""
    for piece in pieces:
        length = len(piece[0]) if len(piece) else 0
        if length > count:
            yield _rows(piece, slice(count, None)) if count else piece
        count = max(count - length, 0)
