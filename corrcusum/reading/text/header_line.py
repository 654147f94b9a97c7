"""Whether one line above the data could name its columns, and what the names would be."""

import re
from itertools import pairwise

from corrcusum.core.errors import InputError, counted
from corrcusum.reading.text.body import Body, has_decimals, is_whole_number
from corrcusum.reading.text.cells import is_date, is_number, parse_number
from corrcusum.reading.text.dialect import SPACES, split, trim
from corrcusum.reading.text.one_line import Line, as_text

_MOSTLY_DECIMALS = 0.7  # of the body's cells, for whole numbers above them to be unlike data
_FAR_STEPS = 4  # times the largest step between rows, for a first row to be unlike them
_MOSTLY_FAR = 0.7  # of the columns
_FEWEST_ROWS_BELOW = 8
_LONG_COUNT = 5  # columns numbered 1, 2, 3 and so on, which no row of data would be


def as_header(line: Line, delimiter: str, body: Body) -> list[str] | None:
    """Return a name for each of the body's columns, or None if the line does not fit them.

    >>> body = Body([["Mon", "2.5", "3.5"]], frozenset())
    >>> as_header("flow,head", ",", body), as_header("Pump test,,", ",", body)
    (['', 'flow', 'head'], None)
    """
    cells = split(line, delimiter)
    if delimiter == SPACES and len(cells) > body.width:  # aligned names may hold single spaces
        cells = re.split(r"\s{2,}|\t", as_text(line).strip())
    if len(cells) == body.width + 1 and cells[-1].strip().lower() in ("comment", "comments"):
        cells.pop()  # instruments name a last column that they leave out
    trim(cells, body.width)
    if 0 < len(cells) < body.width:
        cells = _padded(cells, delimiter, body)
    return cells if len(cells) == body.width and _names_most_variables(cells, body) else None


def comment_as_header(line: str, delimiter: str, body: Body) -> list[str] | None:
    """Read a comment as a header. Its # marks the line, or else is the first column's name.

    >>> comment_as_header("# flow head", " ", Body([["2.5", "3.5"]], frozenset()))
    ['flow', 'head']
    """
    names = as_header(line.lstrip(" #") or "#", delimiter, body)
    if names:
        return names
    names = as_header(line, delimiter, body)
    if names and delimiter == SPACES:  # any remark splits into words, so the # must head counts
        has_counts = all(is_whole_number(row[0]) for row in body.rows)
        return names if has_counts and names[0].startswith("#") else None
    return names


def numbers_are_names(cells: list[str], body: Body, forced: bool | None, number: int) -> bool:
    """Whether a first row of numbers is a header after all, such as channel numbers.

    `forced` is what the user said, if anything. If the row could be either, that is an error.

    >>> numbers_are_names(["0", "1", "2"], Body([["0.5", "2.5", "3.5"]], frozenset()), None, 1)
    True
    """
    if len(cells) != body.width:
        return False
    if forced is not None:
        return forced
    places = [i for i in body.numeric if is_number(cells[i])]
    names = [cells[i].strip() for i in places]
    if len(names) < 2 or len(set(names)) < len(names):
        return False
    are_whole = all(map(is_whole_number, names))
    if _has_header_corner(cells[0].strip(), are_whole, body):
        return True
    if not are_whole or any(is_date(cells[i]) for i in body.dated):
        return False

    below = [row[i] for row in body.rows if row is not cells for i in places]
    is_unlike_body = sum(map(has_decimals, below)) > _MOSTLY_DECIMALS * len(below)
    if _counts_from_start(names) and (is_unlike_body or len(names) >= _LONG_COUNT):
        return True
    if is_unlike_body or _stands_apart(cells, places, body):
        raise InputError(
            f"line {number}: these whole numbers could be column names or data; "
            "say which with --header or --no-header"
        )
    return False


def refuse_misfit_header(cells: list[str], body: Body, number: int) -> None:
    """Refuse a line just above the data that looks like a header, but has another width."""
    filled = sum(bool(cell.strip()) for cell in cells)
    has_split_decimals = body.width == 2 * filled and all(row[-1].isdigit() for row in body.rows)
    is_like_header = 2 * filled >= body.width and (filled > 2 or has_split_decimals)
    if is_like_header and len(cells) != body.width:
        raise InputError(
            f"line {number}: the header has {counted(len(cells), 'field')}, and the rows "
            f"{body.width}. Check for a missing name or unquoted decimal commas (--delimiter, "
            "--decimal), or skip the line with --no-header"
        )


def _padded(cells: list[str], delimiter: str, body: Body) -> list[str]:
    """Add the names that a short header is known to leave out."""
    missing = body.width - len(cells)
    if not any(cell.strip() for row in body.rows for cell in row[len(cells) :]):
        return cells + [""] * missing  # only the data rows end in a delimiter
    if missing == 1 and len(cells) > 1 and body.starts_with_labels:
        return ["", *cells]  # R and pandas leave out the name of the row labels
    if missing == 2 and delimiter == SPACES and body.dated[:2] == [0, 1]:
        return ["", "", *cells]  # and a date with its time is two cells here
    return cells


def _names_most_variables(cells: list[str], body: Body) -> bool:
    used = [i for i in body.numeric if any(row[i].strip() for row in body.rows)]
    may_have_blank_corner = len(used) > 1 and body.starts_with_labels and bool(cells[-1].strip())
    named = [i for i in used if cells[i].strip() or (i == 0 and may_have_blank_corner)]
    return 2 * len(named) > len(used)


def _has_header_corner(corner: str, are_whole: bool, body: Body) -> bool:
    """Whether the first cell is blank or a word, where the data has numbers or dates.

    So it is in ",0,1,2" as pandas writes it, and in "time,400.5,401.0" over a spectrum.
    """
    if not body.starts_with_values or is_number(corner) or is_date(corner):
        return False
    if not corner:
        return are_whole and body.starts_with_labels
    return not body.is_missing(corner) and (are_whole or body.starts_with_labels)


def _stands_apart(cells: list[str], places: list[int], body: Body) -> bool:
    """Whether nearly all are much further from the next row than any of the next few are apart."""
    rows = body.rows_after(cells)
    far = 0
    for i in places:
        below = [number for row in rows if (number := parse_number(row[i], ".")) is not None]
        largest_step = max((abs(b - a) for a, b in pairwise(below)), default=0)
        if len(below) >= _FEWEST_ROWS_BELOW and largest_step:
            far += abs(float(cells[i]) - below[0]) > _FAR_STEPS * largest_step
    return far > _MOSTLY_FAR * len(places)


def _counts_from_start(names: list[str]) -> bool:
    """Whether whole numbers are 0, 1, 2 and so on, or 1, 2, 3."""
    numbers = [int(name) for name in names]
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
