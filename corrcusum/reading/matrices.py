"""Reads a symmetric matrix from any file that a table is read from, with or without its names."""

from collections import Counter
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError, blamed_on
from corrcusum.core.names import numbered
from corrcusum.reading.formats.opening import is_workbook, open_source
from corrcusum.reading.formats.signatures import SIGNATURE_BYTES, format_of
from corrcusum.reading.formats.workbook import xlsx_lines
from corrcusum.reading.table import ReadOptions, Roles, Source, stacked
from corrcusum.reading.text.cells import CellReader
from corrcusum.reading.text.dialect import (
    NumberedRow,
    find_decimal,
    find_delimiter,
    split,
)
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.one_line import Line, is_blank

_MOST_LABEL_COLUMNS = 3
_NEARLY_SYMMETRIC = 0.02  # as a correlation; whoever uses the matrix is stricter
_PROBED_ROWS = 50


def read_matrix(path: Path) -> Floats:
    """Return its numbers, with NaN for any that is not one. A lone triangle is mirrored.

    If there is no symmetric matrix in it, all its rows of numbers are returned.
    """
    with blamed_on(str(path)):
        numbers = _cells(path)
    has_numbers = ~np.isnan(numbers)
    if not has_numbers.any():
        raise InputError(f"{path}: it has no numbers")
    for left in range(min(_MOST_LABEL_COLUMNS, numbers.shape[1] - 1)):
        for top in np.flatnonzero(has_numbers[:, left:].any(axis=1))[:_PROBED_ROWS].tolist():
            matrix = _matrix_at(numbers, top, left)
            if matrix is not None:
                return matrix
    return numbers[np.ix_(has_numbers.any(axis=1), has_numbers.any(axis=0))]


def _matrix_at(numbers: Floats, top: int, left: int) -> Floats | None:
    """Return the matrix whose first entry is there, if it has one, and only labels at its left."""
    rest = numbers[top:, left:]
    size = int(np.argmin([*(rest.diagonal() > 0), False]))
    labels = numbers[top : top + size, :left]
    if size < 2 or np.nansum(labels % 1) or not np.isnan(rest[:size, size:]).all():
        return None
    block = rest[:size, :size]
    triangles = np.tri(size, k=-1, dtype=bool), ~np.tri(size, dtype=bool)
    if any(np.isnan(block[triangle]).all() for triangle in triangles):
        block = np.where(np.isnan(block), block.T, block)
    scales = np.sqrt(block.diagonal())
    is_symmetric = np.all(np.abs(block - block.T) <= _NEARLY_SYMMETRIC * np.outer(scales, scales))
    return block if is_symmetric else None


def _cells(path: Path) -> Floats:
    """Return a table of all the cells' values, with NaN for text."""
    with path.open("rb") as file:
        binary_format = format_of(file.peek(SIGNATURE_BYTES)[:SIGNATURE_BYTES])
        if binary_format is None:
            return _of_lines(list(chain.from_iterable(LineReader(file).lines())), None)
    if is_workbook(path):
        return _of_lines(list(chain.from_iterable(xlsx_lines(path, None))), "\t")
    with ExitStack() as stack:
        source = open_source(str(path), ReadOptions(), None, stack)
        return _of_source(source) if isinstance(source, Source) else np.empty((0, 0))


def _of_source(source: Source) -> Floats:
    """Read typed columns. They are put in the rows' order if both have the same names."""
    layout = source.layout
    labels = sorted({*np.flatnonzero(source.sample.text.any(axis=0)).tolist(), *source.marked})
    variables = [i for i in range(layout.width) if i not in labels]
    rows = stacked(list(source.read(Roles(numbered(layout.width), variables, labels[:1], []))))
    places = {layout.name_of(column): place for place, column in enumerate(variables)}
    row_names = rows.labels or []
    has_distinct_names = len(places) == len(variables)
    if has_distinct_names and Counter(row_names) == Counter(places.keys()):
        return rows.values[:, [places[str(name)] for name in row_names]]
    return rows.values


def _of_lines(lines: list[Line], delimiter: str | None) -> Floats:
    delimiter = delimiter or find_delimiter(lines)
    rows = [
        NumberedRow(number, split(line, delimiter))
        for number, line in enumerate(lines, 1)
        if not is_blank(line)
    ]
    read_cell = CellReader(find_decimal(rows[-_PROBED_ROWS:], delimiter))
    shape = len(rows), max((len(row.cells) for row in rows), default=0)
    numbers = np.full(shape, np.nan)
    for place, (_, cells) in enumerate(rows):
        numbers[place, : len(cells)], _ = read_cell.read_all(cells)
    return numbers[:, _in_order_of_rows([row.cells for row in rows], shape[1])]


def _in_order_of_rows(rows: list[list[str]], width: int) -> list[int]:
    """Return the places of the columns, put in the rows' order if both have the same names."""
    table = [[cell.strip() for cell in row] for row in rows if len(row) == width]
    for top, header in enumerate(table[:_PROBED_ROWS]):
        for label_place in 0, width - 1:
            row_names = [row[label_place] for row in table[top + 1 : top + width]]
            places = {name: place for place, name in enumerate(header) if place != label_place}
            if len(places) == width - 1 and sorted(places) == sorted(row_names):
                return [label_place, *(places[name] for name in row_names)]
    return list(range(width))
