"""From the lines that could name the columns to one name for each."""

import re
from collections.abc import Mapping

from corrcusum.reading.text.dialect import SPACES

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/].*|-*|units?|deg ?[cfk]?|psi[ag]?|rpm|pp[mb]|min|sec|h|k|usd|eur|db"
    r"|[kmµμunc]?(m|g|s|v|a|w|l|pa|bar|hz|wh|n|j)[²³]?",
    re.IGNORECASE,
)


def choose_header(candidates: list[tuple[int, list[str]]], delimiter: str) -> tuple[int, list[str]]:
    """The last line that fits is the header, unless it holds units for the one above it."""
    line, cells = candidates[-1]
    for upper_line, upper in reversed(candidates[:-1]):
        # With few columns, or spaces between them, a title can have the right width by chance.
        rival = delimiter != SPACES and len(cells) > 3 and _variety(upper) >= _variety(cells)
        if line - upper_line > 2 or not (_is_units(cells) or rival):
            break
        line, cells = upper_line, upper
    return line, cells


def join_levels(
    line: int, header: list[str], above: Mapping[int, list[str]], numeric: list[int]
) -> tuple[list[int], list[str]]:
    """Join a header that repeats itself with the lines beside it that tell its columns apart.

    `above` has the lines of full width above the data. Returns the lines used, and the names.
    """
    levels = {line: header}

    def names(levels: Mapping[int, list[str]]) -> list[str]:
        rows = [levels[i] if i == max(levels) else _filled(levels[i]) for i in sorted(levels)]
        return [" ".join(" ".join(parts).split()) for parts in zip(*rows)]

    def distinct(levels: Mapping[int, list[str]]) -> int:
        joined = names(levels)
        return len({joined[i] for i in numeric})

    for other in (line - 1, line + 1, line - 2, line + 2):
        cells = above.get(other)
        if cells and len(levels) < 3 and not _is_units([c for c in cells if c.strip()]):
            levels = max(levels, levels | {other: cells}, key=distinct)
    used, joined = list(levels), names(levels)
    below = above.get(max(levels) + 1, [])
    if len(levels) > 1 and _variety(below) == 1 and below[0].strip():  # pandas names its index here
        used, joined[0] = [*used, max(levels) + 1], below[0].strip()
    return used, joined


def _filled(cells: list[str]) -> list[str]:
    """A merged cell leaves blanks to its right."""
    filled = cells[:2]
    for cell in cells[2:]:
        filled.append(cell if cell.strip() else filled[-1])
    if not filled[1].strip() and _variety(cells) > 1:
        filled = [cell if cell.strip() else cells[0] for cell in filled]
    return filled


def _is_units(cells: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell.strip())) for cell in cells) > len(cells)


def _variety(cells: list[str]) -> int:
    return len({cell.strip() for cell in cells} - {""})
