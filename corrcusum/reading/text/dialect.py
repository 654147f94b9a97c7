"""How a file separates its cells, and how it writes a decimal point."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from corrcusum.core.errors import InputError
from corrcusum.reading.text.cells import is_number, parse_number
from corrcusum.reading.text.one_line import Line, as_text, has_cells
from corrcusum.reading.text.quantities import is_quantity, without_unit

SPACES = " "  # as a delimiter, this stands for any run of white space
_PROBED_LINES = 40
_PROBED_CHARACTERS = 2000  # of each
_PROBED_CELLS = 1000
_QUOTED_OR_BARE = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class NumberedRow(NamedTuple):
    number: int  # of its line
    cells: list[str]


class Dialect(NamedTuple):
    """How a line becomes cells."""

    delimiter: str
    units: list[tuple[int, str]]  # (column, what follows its numbers)
    decimal: str | None = None

    def cells(self, line: Line) -> list[str]:
        """Split a line, and take the units off its numbers."""
        cells = split(line, self.delimiter)
        for i, unit in self.units:
            if i < len(cells):
                cells[i] = without_unit(cells[i], unit, self.decimal)
        return cells


def split(line: Line, delimiter: str) -> list[str]:
    """Split a line of text into cells, of which any may be in quotes."""
    if not isinstance(line, str):
        return list(line)
    if '"' not in line:
        return line.split() if delimiter == SPACES else line.split(delimiter)
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def trim(cells: list[str], width: int) -> None:
    """Drop, in place, the empty cells that trailing delimiters leave beyond `width`."""
    while len(cells) > width and not cells[-1].strip():
        cells.pop()


def find_delimiter(lines: Sequence[Line]) -> str:
    """Return the delimiter that leaves the most text in cells that are numbers.

    >>> find_delimiter(["flow;head", "1,5;20,1"]), find_delimiter(["1.5  20.1"])
    (';', ' ')
    """
    with_cells = [as_text(line)[:_PROBED_CHARACTERS] for line in lines if has_cells(line)]
    body = with_cells[-_PROBED_LINES:]
    scores = {delimiter: _characters_in_numbers(body, delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if not scores[best]:  # there are no numbers yet, or only white space between them
        best = max(scores, key=lambda delimiter: sum(line.count(delimiter) for line in body))
    elif _header_settles_on(best, with_cells[0], body[-5:]):
        return best
    # Splitting at spaces also frees numbers from labels such as "5 Jan 2024", so against
    # a tab or a semicolon it must win clearly.
    margin = 1 if best == "," else 2
    return SPACES if _characters_in_numbers(body, SPACES) > margin * scores[best] else best


def find_decimal(rows: Sequence[NumberedRow], delimiter: str) -> str | None:
    """Return the decimal mark that the rows show, or None if no number has a mark.

    >>> find_decimal([NumberedRow(1, ["1,234", "20,5"])], ";")
    ','
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, _DoubtfulCell] = {}  # the first with each mark
    for number, cells in rows:
        for column, cell in enumerate(cells[:_PROBED_CELLS]):
            if "." not in cell and "," not in cell:
                continue
            fitting = [mark for mark in votes if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting:
                doubtful.setdefault(
                    "," if "," in cell else ".", _DoubtfulCell(number, column, cell)
                )
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    return _likelier_mark(doubtful, rows, delimiter) if doubtful else None


class _DoubtfulCell(NamedTuple):
    """One like 1,234, whose mark may be a decimal one or may separate thousands."""

    number: int
    column: int
    text: str


def _likelier_mark(
    doubtful: dict[str, _DoubtfulCell], rows: Sequence[NumberedRow], delimiter: str
) -> str:
    """Decide, where every number with a mark is doubtful, or else ask the user."""
    mark = "," if "," in doubtful else "."
    cell = doubtful[mark]
    usual_mark = "," if delimiter == ";" else "."  # semicolons go with decimal commas
    column = [row.cells[cell.column].strip() for row in rows if cell.column < len(row.cells)]
    has_numbers_under_1000 = sum(text.isdigit() for text in column) > len(column) / 10
    is_likely = mark == usual_mark or (mark == "." and not has_numbers_under_1000)
    if is_likely and len(doubtful) == 1:
        return mark
    raise InputError(
        f"line {cell.number}: '{cell.text.strip()}' could have a decimal mark or a thousands "
        "separator; say which mark is the decimal one with --decimal . or --decimal ,"
    )


def _characters_in_numbers(lines: list[str], delimiter: str) -> int:
    rows = [split(line, delimiter) for line in lines]
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    may_have_units = delimiter != SPACES
    numbers = [cell for cell in cells if is_number(cell) or (may_have_units and is_quantity(cell))]
    return sum(len(cell.strip()) for cell in numbers)


def _header_settles_on(delimiter: str, first: str, last_lines: list[str]) -> bool:
    """Whether a header has the rows' width by this delimiter and not by spaces, as over dates."""

    def has_one_width(tried: str) -> bool:
        return len({len(split(line, tried)) for line in (first, *last_lines)}) == 1

    is_header = not any(map(is_number, split(first, delimiter)))
    return is_header and has_one_width(delimiter) and not has_one_width(SPACES)
