"""Decides, once and from its first lines, how a text file is laid out."""

import re
from typing import NamedTuple

import numpy as np

from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.reading.shape.roles import switch_columns
from corrcusum.reading.table import Layout, ReadOptions, Sample
from corrcusum.reading.text.cells import MISSING, CellReader
from corrcusum.reading.text.dialect import (
    Dialect,
    NumberedRow,
    find_decimal,
    find_delimiter,
    split,
)
from corrcusum.reading.text.doubts import leave_doubt
from corrcusum.reading.text.head import Head
from corrcusum.reading.text.one_line import Line, as_text, has_cells, is_blank
from corrcusum.reading.text.preamble import Preamble, find_preamble, first_table
from corrcusum.reading.text.quantities import find_units, unit_to_keep
from corrcusum.reading.text.status_words import find_status_words
from corrcusum.reading.text.switches import with_positions

_OPENING_LINES = 30  # of a log, which its header is surely about
_UNIT_ROWS = 12  # in which units are looked for
_MOST_COLUMNS_WITH_UNITS = 10_000
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08]")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?')  # a first line that Excel writes


class Survey(NamedTuple):
    """All that was decided. The rest of the file is read by this, and changes none of it."""

    layout: Layout
    dialect: Dialect
    preamble: Preamble
    heading_lines: list[Line]  # all those above the data
    read_cell: CellReader
    sample: Sample
    first_cells: list[str]  # of the sample's rows


class Outline(NamedTuple):
    """How lines split into cells, and where the data starts, if the lines have any."""

    dialect: Dialect
    preamble: Preamble | None


def find_outline(head: Head, options: ReadOptions, earlier: Layout | None) -> Outline:
    """Find the outline of a stream. `earlier` is the layout of a part that another run read."""
    outline = _outline_of(head.lines, options, head.first_number, earlier)
    if (options.followed or options.machine) and len(head.lines) > _OPENING_LINES:
        outline = _preferring_first_width(outline, head, options, earlier)
    if outline.preamble is None and earlier:
        preamble = _rows_without_numbers(head.lines, outline.dialect.delimiter, earlier)
        return outline._replace(preamble=preamble)
    return outline


def has_rows(lines: list[Line], options: ReadOptions, count: int) -> bool:
    """Whether these first lines have at least so many rows of data, and need no more."""
    if len(lines) < count:
        return False
    dialect, preamble = _outline_of(lines, options, 1, None)
    rows = _data_rows(lines, dialect, preamble, 1) if preamble else []
    if len(rows) < count:
        return False
    return len(rows) >= options.patience or not leave_doubt(rows, dialect.delimiter, options)


def survey(
    head: Head, dialect: Dialect, preamble: Preamble, options: ReadOptions, earlier: Layout | None
) -> Survey:
    """Settle how each cell is read. A part that goes on from `earlier` keeps that very layout."""
    rows = _data_rows(first_table(head.lines), dialect, preamble, head.first_number)
    rows = rows[: options.max_rows]
    layout = _layout_of(preamble, dialect, earlier)
    layout.decimal = options.decimal or layout.decimal or find_decimal(rows, dialect.delimiter)
    known_units = dict(options.units) | dict(earlier.named_units() if earlier else ())
    if known_units and layout is not earlier:
        own_units = _units_of(first_table(head.lines), dialect.delimiter, None)
        layout.units = _units_by_name(layout, own_units, known_units)
        dialect = dialect._replace(units=layout.units)
    dialect = dialect._replace(decimal=layout.decimal)
    if dialect.units:  # whose conversion needed the decimal mark
        cells = [dialect.cells(head.lines[row.number - head.first_number]) for row in rows]
    else:
        cells = [row.cells for row in rows]

    read_cell = _cell_reader(layout, options)
    sample = _sample(cells, read_cell, layout.width)
    is_new = layout is not earlier
    if is_new:
        layout.switches = switch_columns(layout, options, sample)
    sample = with_positions(sample, layout.switches)
    if is_new:
        is_too_short = head.ended and len(rows) < options.enough_rows
        layout.unsettled = head.texts if is_too_short else None
        layout.words = find_status_words(sample, layout.header)
    if is_new and layout.words:
        read_cell = _cell_reader(layout, options)
        sample = with_positions(_sample(cells, read_cell, layout.width), layout.switches)

    heading_lines = head.lines[: preamble.start]
    first_cells = [row[0] for row in cells]
    return Survey(layout, dialect, preamble, heading_lines, read_cell, sample, first_cells)


def _outline_of(
    lines: list[Line], options: ReadOptions, first_number: int, earlier: Layout | None
) -> Outline:
    if any(_CONTROL_CHARACTER.search(as_text(line)) for line in lines[:5]):
        raise InputError("this is not a text file; if it is, give its --encoding")
    lines = first_table(lines)
    declared = _DECLARED_DELIMITER.fullmatch(as_text(lines[0])) if lines else None
    delimiter = options.delimiter or (declared[1] if declared else find_delimiter(lines))
    dialect = Dialect(delimiter, _units_of(lines, delimiter, earlier))
    if declared:
        lines = ["", *lines[1:]]
    return Outline(dialect, find_preamble(lines, dialect, options, first_number))


def _units_of(lines: list[Line], delimiter: str, earlier: Layout | None) -> list[tuple[int, str]]:
    """Find the units from rows in the middle of the head, which are surely data."""
    with_cells = [line for line in lines if has_cells(line)]
    rows = [split(line, delimiter) for line in with_cells[len(with_cells) // 2 :][:_UNIT_ROWS]]
    width = max(map(len, rows), default=0)
    if earlier and earlier.width == width:
        return earlier.units
    if width >= _MOST_COLUMNS_WITH_UNITS:
        return []
    return find_units([row for row in rows if len(row) == width])


def _units_by_name(
    layout: Layout, own: list[tuple[int, str]], known: dict[Name, str]
) -> list[tuple[int, str]]:
    """Hold each column to the unit that it had in a baseline, or under an earlier header."""
    units: dict[int, str | None] = dict(own)
    for column in range(layout.width):
        wanted = known.get(layout.name_of(column))
        if wanted:
            units[column] = unit_to_keep(units.get(column), wanted)
    return [(column, unit) for column, unit in sorted(units.items()) if unit]


def _preferring_first_width(
    outline: Outline, head: Head, options: ReadOptions, earlier: Layout | None
) -> Outline:
    """A log's lines may change their width, but it is the first width that its header names."""
    opening = head.lines[:_OPENING_LINES]
    dialect, preamble = _outline_of(opening, options, head.first_number, earlier)
    if not (preamble and preamble.header and outline.preamble):
        return outline
    if preamble.width == outline.preamble.width:
        return outline
    rows = _data_rows(opening, dialect, preamble, head.first_number)
    return Outline(dialect, preamble) if len(rows) >= _OPENING_LINES / 2 else outline


def _rows_without_numbers(lines: list[Line], delimiter: str, earlier: Layout) -> Preamble | None:
    """Find the rows of a resumed part in which every value is missing. They still count."""
    variables = earlier.width - len(earlier.set_aside)
    for start, line in enumerate(lines):
        cells = split(line, delimiter)
        missing = sum(cell.strip().lower() in MISSING for cell in cells)
        if len(cells) == earlier.width and missing >= variables and not is_blank(line):
            return Preamble(earlier.width, None, start, [])
    return None


def _layout_of(preamble: Preamble, dialect: Dialect, earlier: Layout | None) -> Layout:
    layout = Layout(preamble.width, preamble.header, units=dialect.units)
    if earlier is None:
        return layout
    if earlier.goes_on_with(layout.width, layout.header):
        earlier.only_words = False
        return earlier
    goes_on_from_later_header = len(earlier.later_header or ()) == layout.width
    if goes_on_from_later_header and not layout.header:
        layout.header = earlier.later_header
        layout.decimal = earlier.decimal
    return layout


def _data_rows(
    lines: list[Line], dialect: Dialect, preamble: Preamble, first_number: int
) -> list[NumberedRow]:
    """Return the lines below the preamble that have its width, and do not repeat any of it."""
    headings = set(lines[: preamble.start])
    rows = []
    for number, line in enumerate(lines[preamble.start :], preamble.start + first_number):
        if has_cells(line) and line not in headings:
            rows.append(NumberedRow(number, dialect.cells(line)))
    return [row for row in rows if len(row.cells) == preamble.width]


def _cell_reader(layout: Layout, options: ReadOptions) -> CellReader:
    return CellReader(layout.decimal, (*options.na, *layout.words))


def _sample(rows: list[list[str]], read_cell: CellReader, width: int) -> Sample:
    numbers = np.empty((len(rows), width))
    text = np.empty((len(rows), width), dtype=bool)
    if len(rows) > width:  # then columns are quicker, since most have nothing but plain numbers
        for place, column in enumerate(zip(*rows)):
            numbers[:, place], text[:, place] = read_cell.read_all(column)
    else:
        for place, cells in enumerate(rows):
            numbers[place], text[place] = read_cell.read_all(cells)
    return Sample(numbers, text, lambda row, column: rows[row][column])
