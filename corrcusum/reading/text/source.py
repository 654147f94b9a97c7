"""Turns lines of text or of cells into a `Source`: survey the first, then stream the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from corrcusum.core.errors import InputError, listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.formats import influx
from corrcusum.reading.table import Block, Layout, ReadOptions, Roles, Source
from corrcusum.reading.text.head import Head, read_head
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.no_rows import check_no_rows
from corrcusum.reading.text.one_line import Line, as_text, is_comment, stored_cells
from corrcusum.reading.text.records import RecordParser
from corrcusum.reading.text.survey import Survey, find_outline, has_rows, survey


def text_source(
    blocks: Iterator[Sequence[Line]],
    options: ReadOptions,
    earlier: Layout | None = None,
    line_word: str = "line",
    first_number: int = 1,
    reader: LineReader | None = None,
    are_cells: bool = False,
) -> Source | Layout:
    """Open blocks of lines as a source. With no data rows, there is only a layout to return.

    `earlier` is the layout of the part of this stream that an earlier run read. `line_word` is
    what a message calls a line. The `reader` of a plain file can say where its lines end.
    """
    replayed: list[Line] = list(earlier.unsettled or ()) if earlier else []
    if are_cells:
        replayed = [stored_cells(as_text(line)) for line in replayed]
        options = replace(options, delimiter="\t")  # as in the text that a state has of them
    if replayed or (earlier and not earlier.width):
        earlier = None  # it has decided nothing
    if earlier:
        options = replace(options, patience=0)
    is_enough = partial(has_rows, options=options, count=1 if earlier else options.enough_rows)
    keeps_rows = options.growing and options.patience > 0
    head = read_head(blocks, first_number, options.skip_rows, replayed, is_enough, keeps_rows)

    dialect, preamble = find_outline(head, options, earlier)
    if preamble is None:
        influx.refuse_error(head.texts)
        if not head.ended:
            lines = f"{len(head.lines):,} {line_word}s"
            raise InputError(f"there is no row of numbers in the first {lines}")
        if earlier and options.growing:
            unfinished = reader.unfinished if reader else ""
            check_no_rows(head.lines, unfinished, dialect.delimiter, earlier)
        return earlier or Layout(unsettled=head.texts)

    found = survey(head, dialect, preamble, options, earlier)
    skipped = [i + head.first_number for i in preamble.skipped if not is_comment(head.lines[i])]
    if skipped:
        where = f"{line_word} {listing(skipped)}"
        warn(f"skipped titles, units or limits above the data: {where}", CHOICE)
    return Source(
        found.layout, found.sample, partial(_read, found, head, options, line_word, reader)
    )


def _read(
    found: Survey,
    head: Head,
    options: ReadOptions,
    line_word: str,
    reader: LineReader | None,
    roles: Roles,
) -> Iterator[Block]:
    """Set up a parser at the first data line, or at the place that the reader is to skip to."""
    parser = RecordParser(found, roles, options, line_word)
    if found.preamble.header:
        parser.headers.adopt(found.layout.header, quietly=True)
    shape = None
    if influx.key_columns(found.layout.header) and found.dialect.delimiter == ",":
        headings = map(as_text, found.heading_lines)
        header_line = next((line for line in headings if influx.VALUE in line), "")
        shape = influx.OneShape(found.layout.header or [], header_line)
    skipped = reader.skip_ahead() if reader else None
    if skipped is None:
        start = found.preamble.start
        return _stream(parser, head.lines_from(start), start + head.first_number, reader, shape)
    blocks, place = skipped
    parser.headers.adopt(place.header or found.layout.header, quietly=True)
    return _stream(parser, blocks, place.lines + 1, reader, shape)


def _stream(
    parser: RecordParser,
    blocks: Iterator[Sequence[Line]],
    number: int,
    reader: LineReader | None,
    shape: influx.OneShape | None,
) -> Iterator[Block]:
    """Yield the rows, and after each block of lines an empty block with the place reached."""
    if parser.is_from_influx:
        blocks = influx.up_to_any_error(blocks)
    if shape:
        blocks = shape.applied(blocks)
    try:
        for lines in blocks:
            block = None
            for block in parser.parse(lines, number):
                yield block
            number += len(lines)
            is_settled = parser.is_settled and not (shape and shape.later)
            place = reader.place(number - 1) if reader and is_settled else None
            if block and place:
                place = place._replace(header=parser.headers.later)
                yield block.part(slice(0))._replace(place=place)
        parser.check_newest()
    finally:
        parser.finish()
