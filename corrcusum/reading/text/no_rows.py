"""A followed input with no rows: a log that was just rotated, or a server's error in its place."""

import re

from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.reading.table import Layout
from corrcusum.reading.text.cells import MISSING
from corrcusum.reading.text.dialect import has_cells, split

_SHOWN = 100  # characters
_WORDS = re.compile(r"[\w .:!-]*[A-Za-z]{5}[\w .:!-]*")


def check_no_rows(lines: list[str], unfinished: str, delimiter: str, layout: Layout) -> None:
    """Nothing, or a header, is no fault. Other words get a warning, and in the next run an error.

    `unfinished` is a last line that has no end, and `layout` that of the earlier runs.
    """
    newest = next(filter(has_cells, reversed(lines)), "")
    cells = split(newest or unfinished, delimiter)
    shown = " ".join(cell for cell in cells if cell.strip().lower() not in MISSING)[:_SHOWN]
    if layout.series:
        found = f"'{shown}'" if shown else "empty"
        raise InputError(f"it is {found}, and no answer from Prometheus, so nothing is watched")
    names = layout.header or [""]
    # Half a line is more likely the start of a header or a row, unless it is plain words.
    is_whole = newest or (_WORDS.fullmatch(unfinished[:_SHOWN]) and unfinished not in names[0])
    is_heading = (len(cells) == layout.width and delimiter != " ") or any({*cells} & {*names})
    before, layout.only_words = layout.only_words, bool(is_whole and not is_heading)
    if layout.only_words:
        said = f"it has no row, so nothing is watched; it ends '{shown}'"
        if before:
            raise InputError(f"{said}. The last run had no row either")
        warn(said)
