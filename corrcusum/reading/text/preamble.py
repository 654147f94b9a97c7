"""Where the data starts, and which line above it, if any, names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from corrcusum.core.errors import InputError, counted
from corrcusum.reading.table import ReadOptions
from corrcusum.reading.text.cells import CellReader, is_date, is_number
from corrcusum.reading.text.column_names import choose_header, join_levels
from corrcusum.reading.text.dialect import (
    SPACES,
    Dialect,
    has_cells,
    is_blank,
    is_comment,
    split,
    trim,
)

_SETTING = re.compile(
    r"\D*\b(limits?|gains?|offsets?|scale|factor|codes?|transform|range|min|max|high|low|upper|lower"
    r"|alarm|setpoint|id|channel|type|decimals)\b\D*|\D+:",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"\s*\d+\s*")


class Preamble(NamedTuple):
    width: int
    header: list[str] | None
    start: int  # the index of the first data line
    skipped: list[int]  # the indices of titles and units


class _Body:
    """What the sample's later rows look like, column by column."""

    def __init__(self, rows: Sequence[list[str]], missing: frozenset[str]) -> None:
        self.missing = missing
        weights = Counter[int]()
        for cells in rows:
            weights[len(cells)] += sum(map(is_number, cells[:50])) ** 2
        self.width = max(weights, key=lambda width: weights[width])
        full = [row for row in rows if len(row) == self.width and any(map(is_number, row[:50]))]
        self.rows = full[len(full) // 2 :][:12]
        self.numeric: list[int] = []
        self.dated: list[int] = []
        for i in range(min(self.width, 200) if self.rows else 0):
            cells = [row[i] for row in self.rows if not self.is_missing(row[i])]
            if 2 * sum(map(is_number, cells)) >= len(cells):
                self.numeric.append(i)
            elif 2 * sum(map(is_date, cells)) > len(cells):
                self.dated.append(i)

    def is_missing(self, cell: str) -> bool:
        return cell.strip().lower() in self.missing

    def is_data(self, cells: list[str], after_header: bool) -> bool:
        whole = len(cells) == self.width
        # Dashes and blanks say nothing: a units row has them too.
        told = [c for c in ([cells[i] for i in self.numeric] if whole else cells) if c.strip(" -")]
        values = [c for c in told[:200] if is_number(c) or self.is_missing(c)]
        mostly_values = 2 * len(values) > len(told[:200])
        dated = any(is_date(cells[i]) for i in self.dated if i < len(cells))
        if after_header:
            return (
                mostly_values or (dated and whole) or any(re.search(r"\d[.,]\d", c) for c in values)
            )
        sparse = 2 * sum(bool(cell.strip()) for cell in cells) <= self.width
        first = cells[0].strip()
        if sparse and not (is_number(first) or is_date(first) or self.is_missing(first)):
            return False  # such as "Interval,10,,,"
        return (mostly_values and (whole or not sparse)) or (whole and dated and not told)


def find_preamble(
    lines: Sequence[str], dialect: Dialect, options: ReadOptions, first_number: int = 1
) -> Preamble | None:
    """Survey the first lines of a file. None means that they hold no data row."""
    delimiter = dialect.delimiter
    rows = {i: dialect.cells(line) for i, line in enumerate(lines) if has_cells(line)}
    body = _Body(list(rows.values()), CellReader(na=options.na).missing) if rows else None
    if body is None or not body.rows:
        return None
    candidates: list[tuple[int, list[str]]] = []
    settings = _settings(rows, body)
    for start, cells in rows.items():
        if start in settings:
            continue
        if body.is_data(cells, bool(candidates)):
            below = [i for i in range(start + 1, start + 4) if i in rows]
            if not (candidates or "".join(cells[1:]).strip()) and any(
                not body.is_data(rows[i], False) and _as_header(lines[i], delimiter, body)
                for i in below
            ):
                continue  # a title that is only a date or a number
            if candidates or not _names_columns(cells, body, options.header, start + first_number):
                break
            candidates.append((start, cells))
        elif names := _as_header(lines[start], delimiter, body):
            candidates.append((start, names))
    else:
        return None
    above = [i for i in range(start) if not is_blank(lines[i])]
    if not candidates and above and is_comment(lines[above[-1]]):
        names = _comment_as_header(lines[above[-1]], delimiter, body)
        candidates += [(above[-1], names)] if names else []
    if options.header is False:
        return Preamble(body.width, None, start, above)
    if not candidates:
        if above and above[-1] in rows and delimiter != SPACES:
            _refuse_misfit_header(rows[above[-1]], body, above[-1] + first_number)
        return Preamble(body.width, None, start, above)
    line, header = choose_header(candidates, delimiter)
    whole = {i: rows[i] for i in above if len(rows.get(i, ())) == body.width and i not in settings}
    used, header = join_levels(line, header, whole if delimiter != SPACES else {}, body.numeric)
    return Preamble(body.width, header, start, [i for i in above if i not in used])


def first_table(lines: list[str]) -> list[str]:
    """The lines up to a blank one that ends a table and has words below it."""
    numeric = 0
    for i, line in enumerate(lines):
        if not is_blank(line):
            numeric = numeric + 1 if re.match(r'[\s"]*[-+.]?\d', line) else 0
        elif numeric >= 10 and re.match(r'[\s"]*[^\W\d]{3}', "".join(lines[i + 1 : i + 3])):
            below = next(filter(str.strip, lines[i + 1 : i + 3]))
            if not any(map(is_number, re.split(r"[\s,;|]+", below)[1:])):
                return lines[:i]
    return lines


def _settings(rows: dict[int, list[str]], body: _Body) -> set[int]:
    """Lines of numbers above the data that a word introduces, such as limits or gains."""
    worded: list[int] = []
    for i, cells in rows.items():
        first = cells[0].strip()
        if not body.is_data(cells, True):
            continue
        if (
            is_number(first)
            or is_date(first)
            or body.is_missing(first)
            or len(worded) == len(rows) // 2
        ):
            break
        if 0 not in body.numeric + body.dated and not _SETTING.fullmatch(first):
            break
        worded.append(i)
    else:
        return set()
    if len(worded) == len(rows) // 2:
        return set()
    names = [
        k for k in rows if k < i and len(rows[k]) >= body.width and not any(map(is_number, rows[k]))
    ]
    return {
        k
        for k in worded
        if names and (k < names[-1] or 0 in body.dated or _SETTING.fullmatch(rows[k][0].strip()))
    }


def _comment_as_header(line: str, delimiter: str, body: _Body) -> list[str] | None:
    """Its # marks the line, or else is the first column's name."""
    if names := _as_header(line.lstrip(" #") or "#", delimiter, body):
        return names
    names = _as_header(line, delimiter, body)
    if names and delimiter == SPACES:  # any remark splits into words, so the # must head counts
        counts = all(_WHOLE.fullmatch(row[0]) for row in body.rows)
        return names if counts and names[0].startswith("#") else None
    return names


def _as_header(line: str, delimiter: str, body: _Body) -> list[str] | None:
    cells = split(line, delimiter)
    if delimiter == SPACES and len(cells) > body.width:  # aligned names may hold single spaces
        cells = re.split(r"\s{2,}|\t", line.strip())
    if len(cells) == body.width + 1 and cells[-1].strip().lower() in ("comment", "comments"):
        cells.pop()  # instruments name a last column that they leave out
    trim(cells, body.width)
    if 0 < len(cells) < body.width:
        if not any(cell.strip() for row in body.rows for cell in row[len(cells) :]):
            cells += [""] * (body.width - len(cells))  # only the data rows end in a delimiter
        elif len(cells) == body.width - 1 and len(cells) > 1 and _starts_with_labels(body):
            cells.insert(0, "")  # R and pandas leave out the name of the row labels
        elif len(cells) == body.width - 2 and delimiter == SPACES and body.dated[:2] == [0, 1]:
            cells[:0] = "", ""  # and a date with its time is two cells here
    if len(cells) != body.width:
        return None
    used = [i for i in body.numeric if any(row[i].strip() for row in body.rows)]
    corner = len(used) > 1 and _starts_with_labels(body) and bool(cells[-1].strip())
    named = sum(bool(cells[i].strip()) or (corner and not i) for i in used)
    return cells if 2 * named > len(used) else None


def _starts_with_labels(body: _Body) -> bool:
    first = [row[0] for row in body.rows]
    if all(map(_WHOLE.fullmatch, first)):
        return all(int(a) < int(b) for a, b in pairwise(first))
    return 0 not in body.numeric


def _names_columns(cells: list[str], body: _Body, forced: bool | None, number: int) -> bool:
    """Whether a first row of numbers is a header after all, such as channel numbers."""
    if forced is not None or len(cells) != body.width:
        return bool(forced) and len(cells) == body.width
    places = [i for i in body.numeric if is_number(cells[i])]
    names = [cells[i].strip() for i in places]
    if len(set(names)) < max(len(names), 2):
        return False
    whole = all(map(_WHOLE.fullmatch, names))
    corner = cells[0].strip()
    if 0 in body.numeric + body.dated and not (is_number(corner) or is_date(corner)):
        if whole and not corner and _starts_with_labels(body):
            return True
        if not body.is_missing(corner) and (whole or _starts_with_labels(body)):
            return True
    if not whole or any(is_date(cells[i]) for i in body.dated):
        return False
    below = [row[i] for row in body.rows if row is not cells for i in places]
    unlike_body = sum(bool(re.search(r"\d[.,]\d", cell)) for cell in below) > 0.7 * len(below)
    counting = [int(name) - int(names[0]) for name in names] == list(range(len(names)))
    if counting and int(names[0]) <= 1 and (unlike_body or len(names) > 4):
        return True
    if unlike_body:
        raise InputError(
            f"line {number}: these whole numbers could be column names or data; "
            "say which with --header or --no-header"
        )
    return False


def _refuse_misfit_header(cells: list[str], body: _Body, number: int) -> None:
    width, filled = body.width, sum(bool(cell.strip()) for cell in cells)
    split_decimals = width == 2 * filled and all(row[-1].isdigit() for row in body.rows)
    if 2 * filled >= width and (filled > 2 or split_decimals) and len(cells) != width:
        raise InputError(
            f"line {number}: the header has {counted(len(cells), 'field')}, and the rows {width}. "
            "Check for a missing name or unquoted decimal commas (--delimiter, --decimal), or "
            "skip the line with --no-header"
        )
