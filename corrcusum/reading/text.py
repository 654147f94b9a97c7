"""Lines of delimited text to a table: survey the first lines, then stream the rest."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from corrcusum import limits
from corrcusum.errors import InputError, Note, listing, warn
from corrcusum.reading.cells import MISSING, CellReader, is_number
from corrcusum.reading.dialect import (
    find_decimal,
    find_delimiter,
    has_cells,
    is_blank,
    is_comment,
    split,
)
from corrcusum.reading.preamble import Preamble, find_preamble
from corrcusum.reading.records import RecordParser
from corrcusum.reading.roles import Sample, assign_roles, find_asides
from corrcusum.reading.table import Block, Layout, ReadOptions, Table

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 100_000


def text_table(
    blocks: Iterator[list[str]],
    options: ReadOptions,
    earlier: Layout | None = None,
    place: str = "line",
) -> Table:
    """`earlier` is the layout of the part of this stream that an earlier run read."""
    replayed = (earlier.unsettled or []) if earlier else []
    earlier = None if replayed or not (earlier and earlier.width) else earlier
    first_number = 1 - len(replayed)
    head, rest, ended = _read_head(blocks, options, replayed, 1 if earlier else options.enough_rows)
    delimiter, preamble = _survey(head, options, first_number)
    if preamble is None and earlier:
        preamble = _rows_without_numbers(head, delimiter, earlier)
    if preamble is None:
        if not ended:
            raise InputError(f"there is no row of numbers in the first {len(head):,} {place}s")
        return Table([], iter(()), earlier or Layout(unsettled=head))

    rows = _data_rows(head, delimiter, preamble, first_number)
    layout = Layout(preamble.width, preamble.header)
    if earlier and earlier.goes_on_with(layout.width, layout.header):
        layout = earlier
    layout.decimal = options.decimal or layout.decimal or find_decimal(rows, delimiter)
    read_cell = CellReader(layout.decimal, options.na)
    sample = _sample([cells for _, cells in rows], read_cell, layout.width)
    if layout is not earlier:
        layout.asides = find_asides(sample, layout.header)
        layout.unsettled = head if ended and len(rows) < options.enough_rows else None
    if skipped := [i + first_number for i in preamble.skipped if not is_comment(head[i])]:
        warn(f"skipped titles or units above the data: {place} {listing(skipped)}", Note)
    roles = assign_roles(layout, options, sample)
    if len(roles.variables) < 2 and not layout.unsettled:
        limits.check_shape(limits.MIN_BATCH_SIZE, len(roles.variables))
    blank = np.all((np.isnan(sample.numbers) & ~sample.text)[:, roles.variables], axis=0)
    above = head[: preamble.start]
    parser = RecordParser(layout, roles, delimiter, read_cell, above, place, blank)
    body = chain([head[preamble.start :] + rest], blocks)
    return Table(roles.columns, _stream(parser, body, preamble.start + first_number), layout)


def transposed(blocks: Iterable[list[str]], options: ReadOptions) -> Iterator[list[str]]:
    """The same cells with one line for each column, separated by tabs."""
    lines: list[str] = []
    size = 0
    for block in blocks:
        lines += block
        size += sum(map(len, block))
        limits.check(size, 4 * limits.TABLE_CELLS, "characters in a file to transpose")
    delimiter = options.delimiter or find_delimiter(lines)
    rows = {
        number: split(line, delimiter) for number, line in enumerate(lines, 1) if has_cells(line)
    }
    widths = Counter(len(cells) for cells in rows.values() if any(map(is_number, cells)))
    width = max(widths, key=lambda width: width * widths[width], default=0)
    for number, cells in rows.items():
        if len(cells) != width and 2 * sum(map(is_number, cells)) > len(cells):
            raise InputError(f"line {number}: it has {len(cells)} fields, and the others {width}")
    # A title may be padded to the full width.
    kept = [cells for cells in rows.values() if len(cells) == width and "".join(cells[1:]).strip()]
    yield [tab_line(cells) for cells in zip(*kept)]


def tab_line(cells: Iterable[str]) -> str:
    return "\t".join(re.sub(r'[\t\r\n"]', " ", cell) for cell in cells)


def _read_head(
    blocks: Iterator[list[str]], options: ReadOptions, replayed: list[str], enough_rows: int
) -> tuple[list[str], list[str], bool]:
    """The lines to survey, the lines read beyond them, and whether the stream has ended."""
    head, size, surveyed = list(replayed), 0, 0
    repeats = {line for line in replayed if not any(map(is_number, re.split(r"[\s,;|]", line)))}
    for lines in blocks:
        for i, line in enumerate(lines):
            head.append("" if line in repeats else line)
            size += len(line)
            wide = size > 100 * _SAMPLE_CHARACTERS and len(head) >= 12
            if len(head) >= _SAMPLE_LINES or wide or (size > _SAMPLE_CHARACTERS and len(head) > 99):
                return head, lines[i + 1 :], False
        if not lines and len(head) > surveyed and len(head) >= enough_rows:
            # A live stream is idle. Waiting for more rows than a batch could delay an alarm.
            surveyed = len(head)
            delimiter, preamble = _survey(head, options, 1)
            if preamble and len(_data_rows(head, delimiter, preamble, 1)) >= enough_rows:
                return head, [], False
    return head, [], True


def _survey(
    head: list[str], options: ReadOptions, first_number: int
) -> tuple[str, Preamble | None]:
    if any("\0" in line for line in head[:5]):
        raise InputError("this is not a text file; if it is, give its --encoding")
    declared = re.fullmatch(r'"?sep=(.)"?', head[0]) if head else None  # as Excel writes it
    delimiter = options.delimiter or (declared[1] if declared else find_delimiter(head))
    lines = ["", *head[1:]] if declared else head
    return delimiter, find_preamble(lines, delimiter, options, first_number)


def _rows_without_numbers(head: list[str], delimiter: str, earlier: Layout) -> Preamble | None:
    """Find the rows of a resumed part in which every value is missing. They still count."""
    for start, line in enumerate(head):
        cells = [cell.strip().lower() for cell in split(line, delimiter)]
        missing = sum(cell in MISSING for cell in cells)
        if len(cells) == earlier.width <= missing + len(earlier.asides) and not is_blank(line):
            return Preamble(earlier.width, None, start, [])
    return None


def _data_rows(
    head: list[str], delimiter: str, preamble: Preamble, first_number: int
) -> list[tuple[int, list[str]]]:
    above = set(head[: preamble.start])
    rows = (
        (number, split(line, delimiter))
        for number, line in enumerate(head[preamble.start :], preamble.start + first_number)
        if has_cells(line) and line not in above
    )
    return [(number, cells) for number, cells in rows if len(cells) == preamble.width]


def _sample(rows: list[list[str]], read_cell: CellReader, width: int) -> Sample:
    numbers, text = np.empty((len(rows), width)), np.empty((len(rows), width), dtype=bool)
    for i, cells in enumerate(rows):
        numbers[i], text[i] = read_cell.read_all(cells)
    return Sample(numbers, text, lambda row, column: rows[row][column])


def _stream(parser: RecordParser, blocks: Iterator[list[str]], number: int) -> Iterator[Block]:
    for lines in blocks:
        yield from parser.parse(lines, number)
        number += len(lines)
    parser.finish()
