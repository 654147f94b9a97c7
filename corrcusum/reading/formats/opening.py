"""Opens any supported file as typed columns. The content, not the name, tells the format."""

import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from typing import cast

from corrcusum.core import limits
from corrcusum.core.errors import InputError, damage, listing
from corrcusum.core.storage.archive import is_archive
from corrcusum.core.storage.in_memory import CellsInMemory, InMemory
from corrcusum.reading.formats.exports import (
    HOME_ASSISTANT_MISSING,
    home_assistant_lines,
    home_assistant_reply,
    is_home_assistant_reply,
    sqlite_refusal,
)
from corrcusum.reading.formats.influx import refuse_error_as_json
from corrcusum.reading.formats.json_lines import json_lines
from corrcusum.reading.formats.numpy_files import mat_source, npy_source, npz_source
from corrcusum.reading.formats.prometheus import prometheus_source
from corrcusum.reading.formats.signatures import SIGNATURE_BYTES, format_of, is_prometheus
from corrcusum.reading.formats.workbook import xlsx_lines
from corrcusum.reading.shape.holding import logs_only_changes
from corrcusum.reading.table import Layout, Place, ReadOptions, Source
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.one_line import Line, as_text
from corrcusum.reading.text.source import text_source
from corrcusum.reading.text.transposing import transposed

Opener = Callable[[Path, ReadOptions, Layout | None], Source | Layout]

_WORKBOOK_PART = "[Content_Types].xml"
_OPENING_LINES = 200
_LONGEST_HEADER = 1000  # characters, that are searched for the names of an export
_JSON_OBJECT = re.compile(r'\{\s*"')
_JSON_DOCUMENT = re.compile(r'[\[{]$|\[\s*[\[{]|\{\s*"')
_NO_TABLE = re.compile(r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)", re.IGNORECASE)  # in a zip file


def _parquet_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    from corrcusum.reading.formats import arrow  # which is slow to import, and often not needed

    return arrow.parquet_source(path, options, earlier)


def _feather_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    from corrcusum.reading.formats import arrow

    return arrow.feather_source(path, options, earlier)


# The binary formats, by the names that `signatures.py` gives them.
OPENERS: dict[str, Opener] = {
    "Parquet": _parquet_source,
    "Feather": _feather_source,
    ".npy": npy_source,
    ".mat": mat_source,
}


def is_stream(path: str) -> bool:
    """Whether it can be read only once.

    Asking the file is no use: a Windows pipe says it can seek.
    """
    return path == "-" or not (isinstance(path, InMemory) or Path(path).is_file())


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with damage("this zip file"), zipfile.ZipFile(path) as archive:
        return _WORKBOOK_PART in archive.namelist()


def open_source(
    path: str,
    options: ReadOptions,
    earlier: Layout | None,
    stack: ExitStack,
    skip_to: Place | None = None,
) -> Source | Layout:
    """Open a file, or standard input for "-". With no data rows, there is only a layout."""
    if isinstance(path, CellsInMemory):
        return _cells_source(iter([path.content]), options, earlier)
    if isinstance(path, InMemory):
        from corrcusum.reading.formats.in_memory import in_memory_source  # which imports Arrow

        return in_memory_source(path.content, options, earlier)
    opened = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    file = cast(BufferedIOBase, opened)
    if not is_stream(path):
        binary_format = format_of(file.read(SIGNATURE_BYTES))
        file.seek(0)
        if binary_format == "SQLite":
            raise sqlite_refusal(path)
        if binary_format == "zip":
            return _zip_source(path, options, earlier, stack)
        if binary_format:
            return OPENERS[binary_format](Path(path), options, earlier)
    reader = LineReader(file, options.encoding, is_stream(path), options.growing, skip_to)
    return _text_file_source(reader, options, earlier)


def _text_file_source(
    reader: LineReader, options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    """Tell the kinds of text apart by their first line, and open the one that this is."""
    blocks = reader.lines()
    first_block = _opening_lines(blocks)
    blocks = chain([first_block], blocks)
    first_line = _first_line(first_block)
    opening = "".join(line[:5000] for line in first_block[:_OPENING_LINES])

    if is_prometheus(opening):
        return prometheus_source("".join(chain.from_iterable(blocks)), options, earlier)
    if is_home_assistant_reply(opening):
        lines = home_assistant_reply("".join(chain.from_iterable(blocks)))
        return _cells_source(iter([lines]), replace(options, decimal="."), earlier)
    if _JSON_OBJECT.match(first_line) and first_line.endswith("}"):
        refuse_error_as_json(first_line)
        return _json_lines_source(blocks, options, earlier)
    if _JSON_DOCUMENT.match(first_line) and not options.skip_rows:
        raise InputError(
            "this is one JSON document, which is not read; write one object a line (JSON "
            "Lines), or CSV"
        )
    return _table_source(blocks, first_line, options, earlier, reader)


def _cells_source(
    blocks: Iterator[Sequence[Line]], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    """Open a table whose lines come as cells."""
    first_block = next(blocks, [])
    first_line = _first_line(first_block)
    options = replace(options, delimiter="\t")
    return _table_source(chain([first_block], blocks), first_line, options, earlier, None)


def _table_source(
    blocks: Iterator[Sequence[Line]],
    first_line: str,
    options: ReadOptions,
    earlier: Layout | None,
    reader: LineReader | None,
) -> Source | Layout:
    """Open a table of lines. They are text if they have a `reader`, and otherwise cells."""
    are_cells = reader is None
    if logs_only_changes(re.findall(r"\w+", first_line[:_LONGEST_HEADER])):
        options = replace(options, na=(*options.na, *HOME_ASSISTANT_MISSING))
    readings = home_assistant_lines(first_line, blocks)
    if readings:
        return text_source(readings, options, earlier, are_cells=are_cells)
    if options.transpose:
        rows = transposed(blocks, options.delimiter)
        return text_source(rows, replace(options, delimiter="\t"), earlier, line_word="field")
    return text_source(blocks, options, earlier, reader=reader, are_cells=are_cells)


def _first_line(lines: Sequence[Line]) -> str:
    """Return the first that is not blank."""
    return next(filter(None, (as_text(line).strip() for line in lines)), "")


def _opening_lines(blocks: Iterator[list[str]]) -> list[str]:
    """Read to the first line that is not blank. If that opens a JSON document, read far into it."""
    opening: list[str] = []
    for lines in blocks:
        opening += lines
        first_line = _first_line(opening)
        is_document = _JSON_DOCUMENT.match(first_line) and not first_line.endswith("}")
        if first_line and (not is_document or len(opening) >= _OPENING_LINES):
            break
    return opening


def _json_lines_source(
    blocks: Iterator[list[str]], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    if earlier:
        lines = json_lines(blocks, 1, earlier.header, options.machine)
    else:
        lines = json_lines(blocks, options.enough_rows, None, options.machine)
    options = replace(
        options,
        header=True,
        decimal=options.decimal or ".",
        followed=options.followed or options.machine,
    )
    # The count starts at 0, since the header is no line of the file.
    return text_source(lines, options, earlier, first_number=0, are_cells=True)


def _zip_source(
    path: str, options: ReadOptions, earlier: Layout | None, stack: ExitStack
) -> Source | Layout:
    """Open a workbook or an .npz file, which are zip files too, or else the one table inside."""
    if is_archive(path):
        raise InputError("this is a saved baseline or state, for --baseline or --state")
    with damage("this zip file"):
        archive = stack.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise InputError(
            "this is an xlsb or OpenDocument workbook, which is not read; save it as xlsx or CSV"
        )
    if _WORKBOOK_PART in names:
        return _cells_source(xlsx_lines(Path(path), options.sheet), options, earlier)
    if names and all(name.endswith(".npy") for name in names):
        return npz_source(Path(path), options, earlier)

    chosen = [options.sheet] if options.sheet in names else names
    if len(chosen) != 1:
        raise InputError(
            f"this zip file holds {listing(names) or 'nothing'}; pick one table with --sheet"
        )
    unpacked = _unpack(archive, chosen[0], Path(stack.enter_context(tempfile.TemporaryDirectory())))
    return open_source(str(unpacked), replace(options, growing=False, sheet=None), earlier, stack)


def _unpack(archive: zipfile.ZipFile, name: str, folder: Path) -> Path:
    """Unpack a member whole, so that its checksum is known to be right before any row is used."""
    limits.check(archive.getinfo(name).file_size, shutil.disk_usage(folder).free, "bytes to unpack")
    unpacked = folder / "table"
    with damage("this zip file"), archive.open(name) as member, unpacked.open("wb") as file:
        shutil.copyfileobj(member, file)
    if zipfile.is_zipfile(unpacked) and not name.lower().endswith((".xlsx", ".npz")):
        raise InputError("this zip file holds another; unpack it")
    return unpacked
