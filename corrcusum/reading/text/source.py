"""Lines of delimited text to typed columns: survey the first lines, then stream the rest."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from corrcusum.core.errors import InputError, listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.shape.roles import switch_columns
from corrcusum.reading.table import Block, Layout, ReadOptions, Roles, Sample, Source
from corrcusum.reading.text.bad_lines import BadLines
from corrcusum.reading.text.cells import MISSING, CellReader, is_number
from corrcusum.reading.text.dialect import (
    Dialect,
    find_decimal,
    find_delimiter,
    has_cells,
    is_blank,
    is_comment,
    split,
)
from corrcusum.reading.text.later_headers import LaterHeaders
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.no_rows import check_no_rows
from corrcusum.reading.text.preamble import Preamble, find_preamble, first_table
from corrcusum.reading.text.quantities import find_units
from corrcusum.reading.text.records import RecordParser
from corrcusum.reading.text.status_words import find_status_words
from corrcusum.reading.text.switches import with_positions

_SAMPLE_LINES, _OPENING_LINES = 1000, 30
_SAMPLE_CHARACTERS = 100_000


def text_source(
    blocks: Iterator[list[str]],
    options: ReadOptions,
    earlier: Layout | None = None,
    place: str = "line",
    first_number: int = 1,
    reader: LineReader | None = None,
) -> Source | Layout:
    """`earlier` is the layout of the part of this stream that an earlier run read.

    With no data rows, there is only a layout to return. A `reader` says where its lines end.
    """
    replayed = (earlier.unsettled or []) if earlier else []
    earlier = None if replayed or not (earlier and earlier.width) else earlier
    blocks = _skipping(blocks, options.skip_rows)
    head, rest, ended = _read_head(blocks, options, replayed, 1 if earlier else options.enough_rows)
    if head[len(replayed) : 2 * len(replayed)] == _without_headings(replayed):
        head, replayed = replayed + head[2 * len(replayed) :], []  # the same file, grown
    first_number += options.skip_rows - len(replayed)
    dialect, preamble = _survey(head, options, first_number, earlier)
    if (options.followed or options.machine) and len(head) > _OPENING_LINES:
        # A log's lines may change their width, but it is the first that its header names.
        early, first = _survey(head[:_OPENING_LINES], options, first_number, earlier)
        if first and first.header and preamble and first.width != preamble.width:
            named = _data_rows(head[:_OPENING_LINES], early, first, first_number)
            dialect, preamble = (
                (early, first) if len(named) >= _OPENING_LINES / 2 else (dialect, preamble)
            )
    if preamble is None and earlier:
        preamble = _rows_without_numbers(head, dialect.delimiter, earlier)
    if preamble is None:
        if not ended:
            raise InputError(f"there is no row of numbers in the first {len(head):,} {place}s")
        if earlier and options.growing:
            check_no_rows(head, reader.unfinished if reader else "", dialect.delimiter, earlier)
        return earlier or Layout(unsettled=head)

    rows = _data_rows(first_table(head), dialect, preamble, first_number)[: options.max_rows]
    layout = Layout(preamble.width, preamble.header, units=dialect.units)
    if earlier and earlier.goes_on_with(layout.width, layout.header):
        layout, earlier.only_words = earlier, False
    elif earlier and not layout.header and len(earlier.later_header or ()) == layout.width:
        layout.header, layout.decimal = earlier.later_header, earlier.decimal
    layout.decimal = options.decimal or layout.decimal or find_decimal(rows, dialect.delimiter)
    dialect = dialect._replace(decimal=layout.decimal)
    cells = (
        [dialect.cells(head[number - first_number]) for number, _ in rows]
        if dialect.units
        else [c for _, c in rows]
    )
    read_cell = CellReader(layout.decimal, (*options.na, *layout.words))
    sample = _sample(cells, read_cell, layout.width)
    if layout is not earlier:
        layout.switches = switch_columns(layout, options, sample)
    sample = with_positions(sample, layout.switches)
    if layout is not earlier:
        layout.unsettled = head if ended and len(rows) < options.enough_rows else None
        layout.words = find_status_words(sample, layout.header)
        if layout.words:
            read_cell = CellReader(layout.decimal, (*options.na, *layout.words))
            sample = with_positions(_sample(cells, read_cell, layout.width), layout.switches)
    if skipped := [i + first_number for i in preamble.skipped if not is_comment(head[i])]:
        warn(f"skipped titles, units or limits above the data: {place} {listing(skipped)}", CHOICE)

    def read(roles: Roles) -> Iterator[Block]:
        blank = np.all((np.isnan(sample.numbers) & ~sample.text)[:, roles.variables], axis=0)
        bad_lines, firsts = (
            BadLines(options.bad_lines, place, options.followed),
            [r[0] for r in cells],
        )
        headers = LaterHeaders(layout, roles, options, head[: preamble.start], read_cell, place)
        parser = RecordParser(layout, roles, dialect, read_cell, headers, bad_lines, blank, firsts)
        if preamble.header:
            headers.adopt(layout.header, quietly=True)
        body: Iterator[list[str]] = chain([head[preamble.start :] + rest], blocks)
        number = preamble.start + first_number
        if reader and (skip := reader.skip_ahead()):
            body, number = skip[0], skip[1].lines + 1
            headers.adopt(skip[1].header or layout.header, quietly=True)
        return _stream(parser, body, number, reader)

    return Source(layout, sample, read)


def _skipping(blocks: Iterator[list[str]], count: int) -> Iterator[list[str]]:
    for lines in blocks:
        if len(lines) > count or not lines:
            yield lines[count:] if count else lines
        count = max(count - len(lines), 0)


def _without_headings(lines: list[str]) -> list[str]:
    return [line if any(map(is_number, re.split(r"[\s,;|]", line))) else "" for line in lines]


def _read_head(
    blocks: Iterator[list[str]], options: ReadOptions, replayed: list[str], enough_rows: int
) -> tuple[list[str], list[str], bool]:
    """The lines to survey, the lines read beyond them, and whether the stream has ended."""
    head, size, surveyed = list(replayed), 0, 0
    repeats = set(replayed) - set(_without_headings(replayed))
    for lines in blocks:
        for i, line in enumerate(lines):
            head.append("" if line in repeats else line)
            size += len(line)
            wide = size > 20 * _SAMPLE_CHARACTERS and len(head) >= 24
            wide |= size > 100 * _SAMPLE_CHARACTERS and len(head) >= 12
            if len(head) >= _SAMPLE_LINES or wide or (size > _SAMPLE_CHARACTERS and len(head) > 99):
                return head, lines[i + 1 :], False
        if not lines and len(head) > surveyed and len(head) >= enough_rows:
            # A live stream is idle. Waiting for more rows than a batch could delay an alarm.
            surveyed = len(head)
            dialect, preamble = _survey(head, options, 1)
            if preamble and len(_data_rows(head, dialect, preamble, 1)) >= enough_rows:
                return head, [], False
    return head, [], True


def _survey(
    head: list[str], options: ReadOptions, first_number: int, earlier: Layout | None = None
) -> tuple[Dialect, Preamble | None]:
    if any(re.search(r"[\x01-\x08]", line) for line in head[:5]):
        raise InputError("this is not a text file; if it is, give its --encoding")
    head = first_table(head)
    declared = re.fullmatch(r'"?sep=(.)"?', head[0]) if head else None  # as Excel writes it
    delimiter = options.delimiter or (declared[1] if declared else find_delimiter(head))
    body = [line for line in head if has_cells(line)]
    late = [split(line, delimiter) for line in body[len(body) // 2 :][:12]]
    widest = max(map(len, late), default=0)
    units = find_units([row for row in late if len(row) == widest]) if widest < 10_000 else []
    dialect = Dialect(delimiter, earlier.units if earlier and earlier.width == widest else units)
    return dialect, find_preamble(
        ["", *head[1:]] if declared else head, dialect, options, first_number
    )


def _rows_without_numbers(head: list[str], delimiter: str, earlier: Layout) -> Preamble | None:
    """Find the rows of a resumed part in which every value is missing. They still count."""
    for start, line in enumerate(head):
        cells = [cell.strip().lower() for cell in split(line, delimiter)]
        missing = sum(cell in MISSING for cell in cells)
        if len(cells) == earlier.width <= missing + len(earlier.asides) and not is_blank(line):
            return Preamble(earlier.width, None, start, [])
    return None


def _data_rows(
    head: list[str], dialect: Dialect, preamble: Preamble, first_number: int
) -> list[tuple[int, list[str]]]:
    above = set(head[: preamble.start])
    rows = (
        (number, dialect.cells(line))
        for number, line in enumerate(head[preamble.start :], preamble.start + first_number)
        if has_cells(line) and line not in above
    )
    return [(number, cells) for number, cells in rows if len(cells) == preamble.width]


def _sample(rows: list[list[str]], read_cell: CellReader, width: int) -> Sample:
    numbers, text = np.empty((len(rows), width)), np.empty((len(rows), width), dtype=bool)
    for i, cells in enumerate(rows):
        numbers[i], text[i] = read_cell.read_all(cells)
    return Sample(numbers, text, lambda row, column: rows[row][column])


def _stream(
    parser: RecordParser, blocks: Iterator[list[str]], number: int, reader: LineReader | None
) -> Iterator[Block]:
    try:
        for lines in blocks:
            block = None
            for block in parser.parse(lines, number):
                yield block
            number += len(lines)
            if block and reader and parser.settled and (place := reader.place(number - 1)):
                place = place._replace(header=parser.headers.later)
                yield block.part(np.s_[:0])._replace(place=place)
        parser.bad_lines.check_newest()
    finally:
        parser.finish()
