"""A short table of text, such as a list of periods, read however it was saved."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from corrcusum.core.errors import InputError, blamed_on, counted
from corrcusum.reading.formats.signatures import format_of
from corrcusum.reading.formats.workbook import xlsx_lines
from corrcusum.reading.text.dialect import SPACES, has_cells, split, trim
from corrcusum.reading.text.lines import LineReader

_TIME_OF_DAY = re.compile(r"(?<=\d) (\d{1,2}:\d\d\S*( [AP]M)?)")


def named_lines(
    path: str, needed: Sequence[str], flag: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line's number, and its cells under their names in lower case."""
    with blamed_on(path), Path(path).open("rb") as file:
        is_workbook = format_of(file.peek(128)[:128]) == "zip"
        blocks = xlsx_lines(Path(path), None) if is_workbook else LineReader(file).lines()
        lines = [(n, x) for n, x in enumerate(chain.from_iterable(blocks), 1) if has_cells(x)]
        headers = (
            (k, delimiter, names)
            for k, (_, line) in enumerate(lines[:10])
            for delimiter in ("\t", ";", ",", "|", SPACES)
            if {*needed} <= {*(names := [name.lower() for name in _cells(line, delimiter)])}
        )
        if (found := next(headers, None)) is None:
            raise InputError(f"line 1: {flag} needs the columns {' and '.join(needed)}")
        top, delimiter, names = found
        for number, line in lines[top + 1 :]:
            trim(cells := _cells(line, delimiter), len(names))
            if len(cells) > len(names) and names[-1] != "note":
                fields = counted(len(cells), "field")
                raise InputError(f"line {number}: it has {fields}, and the header {len(names)}")
            last = f"{delimiter.strip()} ".join(cells[len(names) - 1 :])
            padded = [*cells, *[""] * len(names)][: len(names) - 1]
            yield number, dict(zip(names, [*padded, last]))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:  # a date keeps its time of day
        line = _TIME_OF_DAY.sub(lambda found: found[0].replace(" ", "\0"), line)
    return [cell.replace("\0", " ").strip() for cell in split(line, delimiter)]
