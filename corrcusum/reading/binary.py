"""Formats that are not text: NumPy, Parquet and xlsx."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum import limits
from corrcusum.arrays import Floats, Mask
from corrcusum.errors import InputError, Note, import_extra, listing, warn
from corrcusum.reading.cells import CellReader
from corrcusum.reading.roles import Roles, Sample, assign_roles, find_asides
from corrcusum.reading.table import Block, Layout, ReadOptions, Table
from corrcusum.reading.text import tab_line

_BLOCK_CELLS = 500_000
_SAMPLE_ROWS = 200

# Some rows of a typed table: a 2-D array with one line for each column, or a list of columns.
Columns = NDArray[Any] | Sequence[NDArray[Any]]


def npy_table(path: Path, options: ReadOptions, earlier: Layout | None) -> Table:
    def load() -> NDArray[Any]:
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise InputError(f"this .npy file cannot be read ({error})") from None
        return array.T if options.transpose else array

    array = load()
    fields = array.dtype.names
    if array.ndim != (1 if fields else 2) or array.dtype.kind == "c":
        raise InputError(
            f"expected real numbers of shape (rows, columns), with at least 2 columns, "
            f"not {array.dtype} of shape {array.shape}"
        )
    width = len(fields) if fields else array.shape[1]
    limits.check(width, limits.COLUMNS, "columns")
    step = max(_BLOCK_CELLS // max(width, 1), 10)

    def pieces() -> Iterator[Columns]:
        for start in range(0, len(array), step):
            rows = load()[start : start + step]  # mapped afresh, so that old pages are let go
            yield [rows[name] for name in fields] if fields else rows.T

    return _typed_table(pieces(), list(fields) if fields else None, options, earlier)


def parquet_table(path: Path, options: ReadOptions, earlier: Layout | None) -> Table:
    parquet = import_extra("pyarrow.parquet", "parquet", "reading Parquet")
    if options.transpose:
        raise InputError("a Parquet file cannot be transposed")

    def guarded() -> Iterator[Any]:
        try:
            with parquet.ParquetFile(path) as file:
                yield file.schema_arrow.names
                rows = max(_BLOCK_CELLS // max(len(file.schema_arrow), 1), 10)
                for batch in file.iter_batches(rows):
                    yield [column.to_numpy(zero_copy_only=False) for column in batch.columns]
        except (ValueError, OSError, NotImplementedError) as error:
            raise InputError(f"this Parquet file cannot be read ({error})") from None

    pieces = guarded()
    header = ["index" if name.startswith("__index_") else name.strip() for name in next(pieces)]
    return _typed_table(pieces, header, options, earlier)


def xlsx_lines(path: Path, sheet: str | None) -> Iterator[list[str]]:
    """A worksheet as tab-separated lines: it has the same titles, units and footers as text."""
    openpyxl = import_extra("openpyxl", "xlsx", "reading xlsx")
    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"this zip file is not an xlsx workbook ({error})") from None
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"there is no sheet '{sheet}'; the sheets are {listing(names)}")
        if sheet is None and len(names) > 1:
            warn(f"reading the first sheet of {listing(names)}; --sheet picks another", Note)
        page = book[sheet or names[0]]
        page.reset_dimensions()  # some programs record a wrong size, which would hide rows
        rows, width = page.iter_rows(values_only=True), 0
        while block := list(islice(rows, 1000)):
            width = width or max(map(len, block))
            yield [tab_line([*map(_text, row), *[""] * (width - len(row))]) for row in block]


def _text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _typed_table(
    pieces: Iterator[Columns],
    header: list[str] | None,
    options: ReadOptions,
    earlier: Layout | None,
) -> Table:
    first = next(pieces, None)
    if first is None:
        return Table([], iter(()), earlier or Layout())
    limits.check_shape(limits.MIN_BATCH_SIZE, len(first))
    read_cell = CellReader(options.decimal, options.na)
    head = (
        first[:, :_SAMPLE_ROWS]
        if isinstance(first, np.ndarray)
        else [c[:_SAMPLE_ROWS] for c in first]
    )
    sample = Sample(*_numbers(head, read_cell), lambda row, column: _text(head[column][row]))
    layout = Layout(len(first), header)
    if earlier and earlier.goes_on_with(layout.width, header):
        layout = earlier
    else:
        layout.asides = find_asides(sample, header)
    roles = assign_roles(layout, options, sample)
    return Table(roles.columns, _blocks(chain([first], pieces), roles, read_cell), layout)


def _blocks(pieces: Iterator[Columns], roles: Roles, read_cell: CellReader) -> Iterator[Block]:
    done = 0
    for piece in pieces:
        chosen = (
            piece[roles.variables]
            if isinstance(piece, np.ndarray)
            else [piece[i] for i in roles.variables]
        )
        values, text = _numbers(chosen, read_cell)
        good = int(text.any(axis=1).argmax()) if text.any() else len(values)
        cells = zip(*(piece[i][:good] for i in roles.labels))
        labels = [" ".join(map(_text, parts)) or None for parts in cells]
        yield Block(values[:good], labels if roles.labels else None)
        if good < len(values):
            column = int(text[good].argmax())
            raise InputError(
                f"row {done + good + 1}: column {roles.columns[column]}: "
                f"{_text(chosen[column][good])!r} is not a number; if it marks a missing value, "
                "name it with --na"
            )
        done += good


def _numbers(columns: Columns, read_cell: CellReader) -> tuple[Floats, Mask]:
    """The values with shape (rows, columns), and which cells are text."""
    if isinstance(columns, np.ndarray) and columns.dtype.kind in "fiub":
        values = np.array(columns.T, dtype=float, order="C")
        for code in read_cell.codes:  # compared in the file's own precision
            values[(columns == code).T] = np.nan
        return values, np.zeros(values.shape, dtype=bool)
    parts = []
    for column in columns:
        if column.dtype.kind in "fiu":
            parts.append(_numbers(column[None], read_cell))
        else:
            read, text = read_cell.read_all(map(_text, column))
            parts.append((read[:, None], text[:, None]))
    return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])
