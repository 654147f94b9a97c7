"""Open any supported file as a table. The content, not the name, tells the format."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from corrcusum import storage
from corrcusum.errors import InputError, blamed_on
from corrcusum.reading.binary import npy_table, parquet_table, xlsx_lines
from corrcusum.reading.lines import read_lines
from corrcusum.reading.table import Block, Layout, ReadOptions, Table
from corrcusum.reading.text import text_table, transposed


@contextmanager
def open_table(path: str, options: ReadOptions, earlier: Layout | None = None) -> Iterator[Table]:
    """Open a file, or standard input for "-". `earlier` is the layout of a stream's first part."""
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        with blamed_on(path):
            table = _table(cast(BufferedIOBase, file), path, options, earlier)
        yield table._replace(blocks=_blamed(table.blocks, path))


def _blamed(blocks: Iterator[Block], path: str) -> Iterator[Block]:
    with blamed_on(path):
        yield from blocks


def _table(file: BufferedIOBase, path: str, options: ReadOptions, earlier: Layout | None) -> Table:
    magic = b""
    if path != "-" and file.seekable():
        magic = file.read(6)
        file.seek(0)
    if magic == b"\x93NUMPY":
        return npy_table(Path(path), options, earlier)
    if magic.startswith(b"PAR1\x15"):
        return parquet_table(Path(path), options, earlier)
    if magic.startswith(b"PK\x03\x04"):
        if storage.is_archive(path):
            raise InputError("this is a saved baseline or state, for --baseline or --state")
        lines, options = xlsx_lines(Path(path), options.sheet), replace(options, delimiter="\t")
    else:
        lines = read_lines(file, options.encoding)
    if options.transpose:
        lines = transposed(lines, options)
        return text_table(lines, replace(options, delimiter="\t"), earlier, place="field")
    return text_table(lines, options, earlier)
