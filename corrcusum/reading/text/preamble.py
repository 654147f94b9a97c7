"""Finds where the data starts, and which of the lines above it, if any, names the columns.

Lines are known here by their places among the first lines, from 0.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from corrcusum.reading.table import ReadOptions
from corrcusum.reading.text.body import Body
from corrcusum.reading.text.cells import CellReader, is_number
from corrcusum.reading.text.column_names import Candidate, choose_header, join_levels
from corrcusum.reading.text.dialect import SPACES, Dialect
from corrcusum.reading.text.header_line import (
    as_header,
    comment_as_header,
    numbers_are_names,
    refuse_misfit_header,
)
from corrcusum.reading.text.one_line import Line, as_text, has_cells, is_blank, is_comment

_SETTING = re.compile(
    r"\D*\b(limits?|gains?|offsets?|scale|factor|codes?|transform|range|min|max|high|low|upper|lower"
    r"|alarm|setpoint|id|channel|type|decimals)\b\D*|\D+:",
    re.IGNORECASE,
)
_STARTS_WITH_NUMBER = re.compile(r'[\s"]*[-+.]?\d')
_STARTS_WITH_WORD = re.compile(r'[\s"]*[^\W\d]{3}')
_FEWEST_TABLE_ROWS = 10  # for a blank line below them to end a table
_LINES_BELOW_TITLE = 3  # within which its header comes


class Preamble(NamedTuple):
    """What is above the data."""

    width: int  # of the data
    header: list[str] | None
    start: int  # the first data line
    skipped: list[int]  # the lines of titles and units


def find_preamble(
    lines: Sequence[Line], dialect: Dialect, options: ReadOptions, first_number: int = 1
) -> Preamble | None:
    """Survey the first lines of a file. The result is None if they hold no row of data.

    >>> lines = ["Pump test", "time,flow,head", "s,l/s,m", "0,1.5,20.1", "1,1.6,20.3"]
    >>> find_preamble(lines, Dialect(",", []), ReadOptions())
    Preamble(width=3, header=['time', 'flow', 'head'], start=3, skipped=[0, 2])
    """
    rows = {i: dialect.cells(line) for i, line in enumerate(lines) if has_cells(line)}
    if not rows:
        return None
    body = Body(list(rows.values()), CellReader(na=options.na).missing)
    if not body.rows:
        return None
    top = _Top(lines, rows, body, dialect.delimiter, _settings(rows, body), first_number)

    start, candidates = _scan(top, options.header)
    if start is None:
        return None
    above = [i for i in range(start) if not is_blank(lines[i])]
    if options.header is False:
        return Preamble(body.width, None, start, above)
    candidates = candidates or _comment_just_above(top, above)
    if not candidates:
        if above and above[-1] in rows and top.delimiter != SPACES:
            refuse_misfit_header(rows[above[-1]], body, above[-1] + first_number)
        return Preamble(body.width, None, start, above)

    chosen = choose_header(candidates, top.delimiter)
    used, header = join_levels(chosen, _possible_levels(top, above), body.numeric)
    return Preamble(body.width, header, start, [i for i in above if i not in used])


def first_table(lines: list[Line]) -> list[Line]:
    """Return the lines up to a blank one that ends a table and has words below it.

    >>> len(first_table(["1,2"] * 10 + ["", "Notes,", "3,4"]))
    10
    """
    numeric_lines = 0
    texts = list(map(as_text, lines))
    for i, text in enumerate(texts):
        if not is_blank(text):
            numeric_lines = numeric_lines + 1 if _STARTS_WITH_NUMBER.match(text) else 0
        elif numeric_lines >= _FEWEST_TABLE_ROWS and _are_words(texts[i + 1 : i + 3]):
            return lines[:i]
    return lines


class _Top(NamedTuple):
    """The first lines, and what is known of them before any is judged."""

    lines: Sequence[Line]
    rows: dict[int, list[str]]  # the cells of each line that has any
    body: Body
    delimiter: str
    settings: set[int]
    first_number: int


def _scan(top: _Top, forced_header: bool | None) -> tuple[int | None, list[Candidate]]:
    """Go down to the first line of data. Return its place, and each line that could be a header."""
    body = top.body
    candidates: list[Candidate] = []
    for i, cells in top.rows.items():
        if i in top.settings:
            continue
        is_data = body.is_data_below_header(cells) if candidates else body.is_first_data(cells)
        if not is_data:
            names = as_header(top.lines[i], top.delimiter, body)
            if names:
                candidates.append(Candidate(i, names))
        elif candidates:
            return i, candidates
        elif _is_numeric_title(top, i):
            continue
        elif numbers_are_names(cells, body, forced_header, i + top.first_number):
            candidates.append(Candidate(i, cells))
        else:
            return i, candidates
    return None, candidates


def _is_numeric_title(top: _Top, i: int) -> bool:
    """Whether a line is only a date or a number, such as "2024-03-01,,", with a header below."""
    if "".join(top.rows[i][1:]).strip():
        return False
    below = [k for k in range(i + 1, i + 1 + _LINES_BELOW_TITLE) if k in top.rows]
    return any(
        not top.body.is_first_data(top.rows[k]) and as_header(top.lines[k], top.delimiter, top.body)
        for k in below
    )


def _comment_just_above(top: _Top, above: list[int]) -> list[Candidate]:
    """With no other header, the line "# time flow head" may be one."""
    if not above or not is_comment(top.lines[above[-1]]):
        return []
    names = comment_as_header(as_text(top.lines[above[-1]]), top.delimiter, top.body)
    return [Candidate(above[-1], names)] if names else []


def _possible_levels(top: _Top, above: list[int]) -> dict[int, list[str]]:
    """Return the lines that could be further levels of the header: those of its full width."""
    if top.delimiter == SPACES:
        return {}
    full = [i for i in above if len(top.rows.get(i, ())) == top.body.width]
    return {i: top.rows[i] for i in full if i not in top.settings}


def _settings(rows: dict[int, list[str]], body: Body) -> set[int]:
    """Find the lines of numbers above the data that a word introduces, as in "High limit,90,12".

    One counts if a line of names is below it, or if it cannot be a row of data.
    """
    introduced, start = _introduced_lines(rows, body)
    names = [
        i
        for i, cells in rows.items()
        if i < start and len(cells) >= body.width and not any(map(is_number, cells))
    ]
    if not names:
        return set()
    return {
        i
        for i in introduced
        if i < names[-1] or 0 in body.dated or _SETTING.fullmatch(rows[i][0].strip())
    }


def _introduced_lines(rows: dict[int, list[str]], body: Body) -> tuple[list[int], int]:
    """Return the first lines of numbers that begin with a word, and the first one that does not.

    If half of all the lines begin so, the words are the rows' own labels, and there are none.
    """
    introduced: list[int] = []
    for i, cells in rows.items():
        if len(introduced) == len(rows) // 2:
            break
        if not body.is_data_below_header(cells):
            continue
        is_odd_here = body.starts_with_values or _SETTING.fullmatch(cells[0].strip())
        if body.is_value(cells[0]) or not is_odd_here:
            return introduced, i
        introduced.append(i)
    return [], 0


def _are_words(lines: list[str]) -> bool:
    """Whether the first of these lines that is not empty has a word first, and no number after."""
    if not _STARTS_WITH_WORD.match("".join(lines)):
        return False
    first = next(line for line in lines if line.strip())
    return not any(map(is_number, re.split(r"[\s,;|]+", first)[1:]))
