"""Turns an xlsx sheet into lines of cells, since it has the same titles and footers as text."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import Any

from corrcusum.core.errors import InputError, damage, import_extra, listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.formats.typed import text_of
from corrcusum.reading.text.one_line import Line, as_text, is_comment, plain_cells

_BARE_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_VALUE_OF_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f[^>]*?(?:/>|>[^<]*</f>)<v>([^<]+)</v>')
_ADVICE = "so they count as missing; open the workbook in a spreadsheet program and save it again"
_ROWS_AT_ONCE = 1000
_CHUNK_BYTES = 1 << 22
_MOST_NAMED = 5  # cells


def xlsx_lines(path: Path, sheet: str | None) -> Iterator[list[Line]]:
    """Yield the lines of that sheet, or with None of the first."""
    openpyxl = import_extra("openpyxl", "xlsx", "reading xlsx")
    with path.open("rb") as file, damage("this xlsx workbook"):
        with _quietly():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"there is no sheet '{sheet}'; the sheets are {listing(names)}")
        if sheet is None and len(names) > 1:
            warn(f"reading the first sheet of {listing(names)}; --sheet picks another", CHOICE)
        if not names:
            raise InputError("this workbook has no sheet of cells, or is damaged")
        page = book[sheet or names[0]]
        _name_bare_formulas(path, page._worksheet_path)
        is_uncalculated = book.calculation and book.calculation.fullCalcOnLoad
        placeholders = _placeholders(path, page._worksheet_path) if is_uncalculated else []
        if placeholders:
            cells = listing(placeholders)
            warn(f"formulas such as those in {cells} were never worked out and show 0, {_ADVICE}")
            with _quietly():
                page = openpyxl.load_workbook(file, read_only=True)[page.title]
        page.reset_dimensions()  # some programs record a wrong size, which would hide rows
        rows = page.iter_rows(values_only=True)
        if placeholders:
            rows = (
                [None if cell.data_type == "f" else cell.value for cell in row] for row in page.rows
            )
        width = 0
        while block := _next_rows(rows):
            width = width or max(map(len, block))
            yield [_line_of(row, width) for row in block]


def _line_of(row: Sequence[Any], width: int) -> Line:
    """Return a row's cells, or its text if it is a comment that was pasted in with the table."""
    cells = plain_cells([*map(text_of, row), *[""] * (width - len(row))])
    text = as_text(cells)
    return text if is_comment(text) else cells


def _quietly() -> AbstractContextManager[Any]:
    """openpyxl warns of styles and extensions that it drops, which do not matter here."""
    return warnings.catch_warnings(action="ignore")


def _next_rows(rows: Iterator[Any]) -> list[Any]:
    with _quietly():
        return list(islice(rows, _ROWS_AT_ONCE))


def _name_bare_formulas(path: Path, member: str) -> None:
    """Warn of formulas with no saved value.

    Reading to the end also checks the sheet against its checksum, before any row is used.
    """
    cells: list[str] = []
    with zipfile.ZipFile(path) as archive, archive.open(member) as xml:
        for chunk in iter(lambda: xml.read(_CHUNK_BYTES), b""):
            numeric = (cell for cell in _BARE_FORMULA.finditer(chunk) if b't="str"' not in cell[0])
            cells += [cell[1].decode() for cell in islice(numeric, _MOST_NAMED - len(cells))]
    if cells:
        warn(f"formulas such as those in {listing(cells)} have no saved value, {_ADVICE}")


def _placeholders(path: Path, member: str) -> list[str]:
    """Name a few formulas' cells, if all have the 0 that a program such as XlsxWriter gives."""
    cells: list[str] = []
    with zipfile.ZipFile(path) as archive, archive.open(member) as xml:
        for chunk in iter(lambda: xml.read(_CHUNK_BYTES), b""):
            found = _VALUE_OF_FORMULA.findall(chunk)
            if any(value != b"0" for _, value in found):
                return []
            cells += [cell.decode() for cell, _ in found[: _MOST_NAMED - len(cells)]]
    return cells
