"""A followed input with no rows: a log that was just rotated, or a server's error in its place."""

import re

from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.reading.table import Layout
from corrcusum.reading.text.cells import MISSING
from corrcusum.reading.text.dialect import SPACES, split
from corrcusum.reading.text.one_line import Line, has_cells

_SHOWN_CHARACTERS = 100
_PLAIN_WORDS = re.compile(r"[\w .:!-]*[A-Za-z]{5}[\w .:!-]*")


def check_no_rows(lines: list[Line], unfinished: str, delimiter: str, layout: Layout) -> None:
    """Nothing, or a header, is no fault. Other words get a warning, and in the next run an error.

    `unfinished` is a last line that has no end, and `layout` that of the earlier runs.
    """
    newest = next(filter(has_cells, reversed(lines)), "")
    cells = split(newest or unfinished, delimiter)
    words = [cell for cell in cells if cell.strip().lower() not in MISSING]
    shown = " ".join(words)[:_SHOWN_CHARACTERS]
    if layout.series:
        found = f"'{shown}'" if shown else "empty"
        raise InputError(f"it is {found}, and no answer from Prometheus, so nothing is watched")

    last_run_had_only_words = layout.only_words
    has_whole_line = bool(newest) or _is_a_message(unfinished, layout)
    layout.only_words = has_whole_line and not _is_header(cells, delimiter, layout)
    if layout.only_words:
        message = f"it has no row, so nothing is watched; it ends '{shown}'"
        if last_run_had_only_words:
            raise InputError(f"{message}. The last run had no row either")
        warn(message)


def _is_a_message(unfinished: str, layout: Layout) -> bool:
    """Half a line is more likely the start of a header or a row, unless it is plain words."""
    first_name = layout.header[0] if layout.header else ""
    return (
        bool(_PLAIN_WORDS.fullmatch(unfinished[:_SHOWN_CHARACTERS]))
        and unfinished not in first_name
    )


def _is_header(cells: list[str], delimiter: str, layout: Layout) -> bool:
    has_its_width = len(cells) == layout.width and delimiter != SPACES
    return has_its_width or any(cell and cell in (layout.header or ()) for cell in cells)
