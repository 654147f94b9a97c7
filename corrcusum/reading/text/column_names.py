"""Makes one name for each column, from the lines that could name them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from corrcusum.reading.text.dialect import SPACES

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/].*|-*|units?|deg ?[cfk]?|psi[ag]?|rpm|pp[mb]|min|sec|h|k|usd|eur|db"
    r"|[kmµμunc]?(m|g|s|v|a|w|l|pa|bar|hz|wh|n|j)[²³]?",
    re.IGNORECASE,
)
_NEAR_LINES = 2  # between two parts of one header
_MOST_LEVELS = 3
_FEW_COLUMNS = 3  # with so few, a title can have the right width by chance

Levels = Mapping[int, list[str]]  # the cells of some lines, by their places


class Candidate(NamedTuple):
    """A line that fits the data's columns."""

    line: int
    names: list[str]


def choose_header(candidates: list[Candidate], delimiter: str) -> Candidate:
    """Choose the last line that fits, unless it has units or plainer words than the one above.

    >>> choose_header([Candidate(0, ["flow", "head"]), Candidate(1, ["l/s", "m"])], ",").names
    ['flow', 'head']
    """
    chosen = candidates[-1]
    for upper in reversed(candidates[:-1]):
        may_be_title = delimiter == SPACES or len(chosen.names) <= _FEW_COLUMNS
        is_as_good = not may_be_title and _variety(upper.names) >= _variety(chosen.names)
        if chosen.line - upper.line > _NEAR_LINES or not (_is_units(chosen.names) or is_as_good):
            break
        chosen = upper
    return chosen


def join_levels(
    header: Candidate, above: Levels, numeric: list[int]
) -> tuple[list[int], list[str]]:
    """Join a header that repeats itself with the lines beside it that tell its columns apart.

    `above` has the lines of full width above the data. Returns the lines used, and the names.

    >>> header = Candidate(1, ["", "in", "out", "in", "out"])
    >>> join_levels(header, {0: ["", "A", "", "B", ""]}, [1, 2, 3, 4])[1]
    ['', 'A in', 'A out', 'B in', 'B out']
    """

    def count_distinct(levels: Levels) -> int:
        names = _joined_names(levels)
        return len({names[i] for i in numeric})

    levels = {header.line: header.names}
    for distance in (-1, 1, -2, 2):
        line = header.line + distance
        cells = above.get(line)
        if not cells or len(levels) == _MOST_LEVELS:
            continue
        is_units = _is_units([cell for cell in cells if cell.strip()])
        if not is_units and count_distinct(levels | {line: cells}) > count_distinct(levels):
            levels[line] = cells

    used = list(levels)
    names = _joined_names(levels)
    below = above.get(max(levels) + 1, [])
    if len(levels) > 1 and _variety(below) == 1 and below[0].strip():  # pandas names its index here
        used.append(max(levels) + 1)
        names[0] = below[0].strip()
    return used, names


def _joined_names(levels: Levels) -> list[str]:
    *upper, lowest = (levels[line] for line in sorted(levels))
    rows = [*map(_filled, upper), lowest]
    return [" ".join(" ".join(parts).split()) for parts in zip(*rows)]


def _filled(cells: list[str]) -> list[str]:
    """Fill in the blanks that a merged cell leaves to its right."""
    filled = cells[:2]
    for cell in cells[2:]:
        filled.append(cell if cell.strip() else filled[-1])
    first_is_merged = _variety(cells) > 1 and not filled[1].strip()  # or else it is a corner
    if first_is_merged:
        return [cell if cell.strip() else cells[0] for cell in filled]
    return filled


def _is_units(cells: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell.strip())) for cell in cells) > len(cells)


def _variety(cells: list[str]) -> int:
    """Count the different cells that are not blank."""
    return len({cell.strip() for cell in cells} - {""})
