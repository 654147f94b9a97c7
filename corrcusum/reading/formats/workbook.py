"""An xlsx worksheet as tab-separated lines: it has the same titles, units and footers as text."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from corrcusum.core.errors import InputError, damage, import_extra, listing
from corrcusum.core.notes import CHOICE, hushed, warn
from corrcusum.reading.formats.typed import text_of
from corrcusum.reading.text.dialect import tab_line

_BARE_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def xlsx_lines(path: Path, sheet: str | None) -> Iterator[list[str]]:
    openpyxl = import_extra("openpyxl", "xlsx", "reading xlsx")
    with path.open("rb") as file, damage("this xlsx workbook"):
        with hushed():  # about styles, which do not matter
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"there is no sheet '{sheet}'; the sheets are {listing(names)}")
        if sheet is None and len(names) > 1:
            warn(f"reading the first sheet of {listing(names)}; --sheet picks another", CHOICE)
        page = book[sheet or names[0]]
        _name_bare_formulas(path, page._worksheet_path)
        page.reset_dimensions()  # some programs record a wrong size, which would hide rows
        rows, width = page.iter_rows(values_only=True), 0
        while block := list(islice(rows, 1000)):
            width = width or max(map(len, block))
            yield [tab_line([*map(text_of, row), *[""] * (width - len(row))]) for row in block]


def _name_bare_formulas(path: Path, member: str) -> None:
    """Reading to the end also checks the sheet against its checksum, before any row is used."""
    cells: list[str] = []
    with zipfile.ZipFile(path) as archive, archive.open(member) as xml:
        while chunk := xml.read(1 << 22):
            found = (m for m in _BARE_FORMULA.finditer(chunk) if b't="str"' not in m[0])
            cells += [m[1].decode() for m in islice(found, 5 - len(cells))]
    if cells:
        warn(
            f"formulas such as those in {listing(cells)} have no saved value, so they count as "
            "missing; open the workbook in a spreadsheet program and save it again"
        )
