"""How a file separates its cells, and how it writes a decimal point."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from corrcusum.core.errors import InputError
from corrcusum.reading.text.cells import is_number, parse_number
from corrcusum.reading.text.quantities import is_quantity, without_unit

SPACES = " "
_QUOTED_OR_BARE = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class Dialect(NamedTuple):
    delimiter: str
    units: list[tuple[int, str]]  # (column, what follows its numbers)
    decimal: str | None = None

    def cells(self, line: str) -> list[str]:
        cells = split(line, self.delimiter)
        for i, unit in self.units:
            if i < len(cells):
                cells[i] = without_unit(cells[i], unit, self.decimal)
        return cells


def tab_line(cells: Sequence[str]) -> str:
    line = "\t".join(cells)
    if line.count("\t") >= len(cells):
        line = "\t".join(cell.replace("\t", " ") for cell in cells)
    return re.sub(r'[\r\n"]', " ", line)


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == SPACES else line.split(delimiter)
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0')


def is_comment(line: str) -> bool:
    """Whether the line starts with a # that is not part of a cell, such as #N/A or #17."""
    return re.match(r"\s*#(?!N/?A\b|NV\b|[A-Z/0]+[!?]|\w+[,;\t] ?-?\.?\d)", line) is not None


def has_cells(line: str) -> bool:
    return not is_blank(line) and not is_comment(line)


def trim(cells: list[str], width: int) -> None:
    """Drop, in place, the empty cells that trailing delimiters leave beyond `width`."""
    while len(cells) > width and not cells[-1].strip():
        cells.pop()


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most text in cells that are numbers."""
    body = [line[:2000] for line in lines if has_cells(line)][-40:]

    def score(delimiter: str) -> int:
        rows = (split(line, delimiter) for line in body)
        return sum(
            len(c.strip())
            for row in rows
            if len(row) > 1
            for c in row
            if is_number(c) or (delimiter != SPACES and is_quantity(c))
        )

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if not scores[best]:  # no numbers yet, or white space
        best = max(scores, key=lambda delimiter: sum(line.count(delimiter) for line in body))
    # A header may settle it, as over dates that are written with blanks.
    first = next((line[:2000] for line in lines if has_cells(line)), "")
    widths = [{len(split(line, d)) for line in (first, *body[-5:])} for d in (best, SPACES)]
    if (
        scores[best]
        and len(widths[0]) == 1 < len(widths[1])
        and not any(map(is_number, split(first, best)))
    ):
        return best
    # Splitting at spaces also frees numbers from labels such as "5 Jan 2024", so against
    # a tab or a semicolon it must win clearly.
    margin = 1 if best == "," else 2
    return SPACES if score(SPACES) > margin * scores[best] else best


def find_decimal(rows: Sequence[tuple[int, list[str]]], delimiter: str) -> str | None:
    """The decimal mark that numbered data rows prove, or None if they show neither."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, int, str]] = {}
    for number, cells in rows:
        for column, cell in enumerate(cells[:1000]):
            if "." in cell or "," in cell:
                fits = [mark for mark in votes if parse_number(cell, mark) is not None]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits:
                    doubtful.setdefault("," if "," in cell else ".", (number, column, cell))
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    # Every number with a mark is like 1,234. Semicolons go with decimal commas.
    mark = "," if "," in doubtful else "."
    if mark not in doubtful:
        return None
    number, column, cell = doubtful[mark]
    beside = [cells[column].strip() for _, cells in rows if column < len(cells)]
    some_unmarked = sum(cell.isdigit() for cell in beside) > len(beside) / 10
    expected = "," if delimiter == ";" else "."
    if len(doubtful) == 1 and (mark == expected or (mark == "." and not some_unmarked)):
        return mark
    raise InputError(
        f"line {number}: '{cell.strip()}' could have a decimal mark or a thousands separator; "
        "say which mark is the decimal one with --decimal . or --decimal ,"
    )
