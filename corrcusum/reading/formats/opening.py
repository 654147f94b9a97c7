"""Open any supported file as typed columns. The content, not the name, tells the format."""

import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from typing import cast

from corrcusum.core import limits
from corrcusum.core.errors import InputError, damage, listing
from corrcusum.core.storage.archive import is_archive
from corrcusum.reading.formats.exports import home_assistant_lines, sqlite_refusal
from corrcusum.reading.formats.json_lines import json_lines
from corrcusum.reading.formats.numpy_files import mat_source, npy_source, npz_source
from corrcusum.reading.formats.prometheus import prometheus_source
from corrcusum.reading.formats.signatures import format_of, is_prometheus
from corrcusum.reading.formats.workbook import xlsx_lines
from corrcusum.reading.table import Layout, Place, ReadOptions, Source
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.source import text_source
from corrcusum.reading.text.transposing import transposed


def is_stream(path: str) -> bool:
    """Whether it can be read only once.

    Asking the file is no use: a Windows pipe says it can seek.
    """
    return path == "-" or not Path(path).is_file()


def open_source(
    path: str,
    options: ReadOptions,
    earlier: Layout | None,
    stack: ExitStack,
    skip_to: Place | None = None,
) -> Source | Layout:
    """Open a file, or standard input for "-". With no data rows, there is only a layout."""
    opened = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    file = cast(BufferedIOBase, opened)
    kind = None
    if not is_stream(path):
        kind = format_of(file.read(128))
        file.seek(0)
    if kind in ("Parquet", "Feather"):
        from corrcusum.reading.formats import arrow  # text and arrays may never need Arrow

        opener = arrow.parquet_source if kind == "Parquet" else arrow.feather_source
        return opener(Path(path), options, earlier)
    if kind in (".npy", ".mat"):
        return (npy_source if kind == ".npy" else mat_source)(Path(path), options, earlier)
    if kind == "SQLite":
        raise sqlite_refusal(path)
    if kind == "zip":
        return _zip_source(path, options, earlier, stack)
    reader = LineReader(file, options.encoding, is_stream(path), options.growing, skip_to)
    return _lines_source(reader.lines(), options, earlier, reader)


def _lines_source(
    lines: Iterator[list[str]],
    options: ReadOptions,
    earlier: Layout | None,
    reader: LineReader | None = None,
) -> Source | Layout:
    first = next((block for block in lines if any(block)), [])
    lines, opening = chain([first], lines), next(filter(str.strip, first), "").strip()
    tabbed = replace(options, delimiter="\t")
    if is_prometheus("".join(line[:5000] for line in first[:200])):
        return prometheus_source("".join(chain.from_iterable(lines)), options, earlier)
    if re.match(r'\{\s*"', opening) and opening.endswith("}"):
        known = earlier.header if earlier else None
        lines = json_lines(lines, 1 if earlier else options.enough_rows, known, options.machine)
        return text_source(
            lines,
            replace(
                tabbed,
                followed=options.followed or options.machine,
                header=True,
                decimal=options.decimal or ".",
            ),
            earlier,
            first_number=0,
        )
    if re.match(r'[\[{]$|\[\s*[\[{]|\{\s*"', opening) and not options.skip_rows:
        raise InputError(
            "this is one JSON document, which is not read; write one object a line (JSON "
            "Lines), or CSV"
        )
    if readings := home_assistant_lines(opening, lines):
        return text_source(readings, options, earlier)
    if options.transpose:
        return text_source(transposed(lines, options.delimiter), tabbed, earlier, place="field")
    return text_source(lines, options, earlier, reader=reader)


def _zip_source(
    path: str, options: ReadOptions, earlier: Layout | None, stack: ExitStack
) -> Source | Layout:
    if is_archive(path):
        raise InputError("this is a saved baseline or state, for --baseline or --state")
    with damage("this zip file"):
        archive = stack.enter_context(zipfile.ZipFile(path))
    names = [
        n
        for n in archive.namelist()
        if not re.search(r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)", n, re.IGNORECASE)
    ]
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise InputError(
            "this is an xlsb or OpenDocument workbook, which is not read; save it as xlsx or CSV"
        )
    if "[Content_Types].xml" in names:
        return _lines_source(
            xlsx_lines(Path(path), options.sheet), replace(options, delimiter="\t"), earlier
        )
    if names and all(name.endswith(".npy") for name in names):
        return npz_source(Path(path), options, earlier)
    chosen = [options.sheet] if options.sheet in names else names
    if len(chosen) != 1:
        raise InputError(
            f"this zip file holds {listing(names) or 'nothing'}; pick one table with --sheet"
        )
    # Unpacked first, so that its checksum is known to be right before any row is used.
    unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "table"
    limits.check(
        archive.getinfo(chosen[0]).file_size,
        shutil.disk_usage(unpacked.parent).free,
        "bytes to unpack",
    )
    with damage("this zip file"), archive.open(chosen[0]) as member, unpacked.open("wb") as file:
        shutil.copyfileobj(member, file)
    if zipfile.is_zipfile(unpacked) and not chosen[0].lower().endswith((".xlsx", ".npz")):
        raise InputError("this zip file holds another; unpack it")
    return open_source(str(unpacked), replace(options, growing=False, sheet=None), earlier, stack)
