"""Reads a short table of text, such as a list of periods, however it was saved."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from corrcusum.core.errors import InputError, blamed_on, counted
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.reading.formats.signatures import SIGNATURE_BYTES, format_of
from corrcusum.reading.formats.workbook import xlsx_lines
from corrcusum.reading.text.dialect import SPACES, split, trim
from corrcusum.reading.text.lines import LineReader
from corrcusum.reading.text.one_line import Line, has_cells

_TIME_OF_DAY = re.compile(r"(?<=\d) (\d{1,2}:\d\d\S*( [AP]M)?)")
_TITLE_LINES = 10  # among which the header is looked for


class _Header(NamedTuple):
    place: int  # among the lines
    delimiter: str
    names: list[str]


def named_lines(
    path: str, choices: Sequence[Sequence[str]], flag: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each line's number, and its cells under their names in lower case.

    The header must have all the names in one of the `choices`, of which the first is the usual one.
    `flag` is the option that a message is about.
    """
    if isinstance(path, InMemory):
        yield from _named_rows(path, choices, flag)
        return
    with blamed_on(path), Path(path).open("rb") as file:
        is_workbook = format_of(file.peek(SIGNATURE_BYTES)[:SIGNATURE_BYTES]) == "zip"
        blocks = xlsx_lines(Path(path), None) if is_workbook else LineReader(file).lines()
        numbered = enumerate(chain.from_iterable(blocks), 1)
        lines = [(number, line) for number, line in numbered if has_cells(line)]
        opening = [line for _, line in lines[:_TITLE_LINES]]
        header = next(filter(None, (_find_header(opening, names) for names in choices)), None)
        if header is None:
            raise InputError(f"line 1: {flag} needs the columns {' and '.join(choices[0])}")
        for number, line in lines[header.place + 1 :]:
            yield number, _named_cells(line, number, header)


def _named_rows(
    table: InMemory, choices: Sequence[Sequence[str]], flag: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """The same for an Arrow table, whose names count as its first line."""
    names = [name.strip().lower() for name in table.content.column_names]
    if not any(set(needed) <= set(names) for needed in choices):
        raise InputError(f"{table}: {flag} needs the columns {' and '.join(choices[0])}")
    for number, row in enumerate(table.content.to_pylist(), 2):
        cells = ["" if cell is None else str(cell).strip() for cell in row.values()]
        yield number, dict(zip(names, cells))


def _find_header(lines: list[Line], needed: Sequence[str]) -> _Header | None:
    for place, line in enumerate(lines):
        for delimiter in ("\t", ";", ",", "|", SPACES):
            names = [name.lower() for name in _cells(line, delimiter)]
            if set(needed) <= set(names):
                return _Header(place, delimiter, names)
    return None


def _named_cells(line: Line, number: int, header: _Header) -> dict[str, str]:
    """Missing cells are empty. A last column called note may hold the delimiter unquoted."""
    width = len(header.names)
    cells = _cells(line, header.delimiter)
    trim(cells, width)
    if len(cells) > width and header.names[-1] != "note":
        fields = counted(len(cells), "field")
        raise InputError(f"line {number}: it has {fields}, and the header {width}")
    cells += [""] * (width - len(cells))
    last = f"{header.delimiter.strip()} ".join(cells[width - 1 :])
    return dict(zip(header.names, [*cells[: width - 1], last]))


def _cells(line: Line, delimiter: str) -> list[str]:
    if delimiter == SPACES and isinstance(line, str):
        # A date keeps its time of day, so hide the spaces in that.
        line = _TIME_OF_DAY.sub(lambda found: found[0].replace(" ", "\0"), line)
    return [cell.replace("\0", " ").strip() for cell in split(line, delimiter)]
