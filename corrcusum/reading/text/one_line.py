"""What a line is: text that has yet to be cut, or cells that another format has cut already.

A workbook, JSON Lines and a fleet give cells. They have titles, footers and later headers as text
does, so the rules of this package take either kind of line.
"""

import re
from collections.abc import Iterable

Cells = tuple[str, ...]
Line = str | Cells

_NOT_IN_A_CELL = re.compile(r'[\t\r\n"]')
_COMMENT = re.compile(r"\s*#(?!N/?A\b|NV\b|[A-Z/0]+[!?]|\w+[,;\t] ?-?\.?\d)")


class BrokenLine(str):
    """Stands for a line of another format that could not be read. Its text says why."""


def plain_cells(texts: Iterable[str], quote: str = " ") -> Cells:
    """Put spaces for tabs and line breaks, so that `as_text` can be undone, and replace quotes.

    States and baselines hold the names of columns in this form.

    >>> plain_cells(["flow\\n(l/s)", "head"])
    ('flow (l/s)', 'head')
    """
    cells = tuple(texts)
    if not _NOT_IN_A_CELL.search("".join(cells)):
        return cells
    return tuple(_NOT_IN_A_CELL.sub(" ", cell.replace('"', quote)) for cell in cells)


def as_text(line: Line) -> str:
    """Return a line as a state stores it, and as the rules about its look see it."""
    return line if isinstance(line, str) else "\t".join(line)


def stored_cells(text: str) -> Cells:
    """Return the cells of which `as_text` made this."""
    return tuple(text.split("\t"))


def is_blank(line: Line) -> bool:
    """Whether the line has nothing but delimiters, as a spreadsheet's empty row does."""
    return not as_text(line).strip(' \t,;|"\xa0')


def is_comment(line: Line) -> bool:
    """Whether it is text that starts with a # that is not part of a cell, such as #N/A or #17."""
    return isinstance(line, str) and _COMMENT.match(line) is not None


def has_cells(line: Line) -> bool:
    return not (is_blank(line) or is_comment(line) or isinstance(line, BrokenLine))
