"""Tells whether a pipe's first few rows might be read otherwise if more had come with them.

A file's layout is decided from its first thousand lines. A live pipe's is decided from a few, so
that mistakes in the command show at once, unless that would make the result depend on its speed.
"""

from collections.abc import Sequence
from itertools import pairwise

from corrcusum.core.notes import PROGRESS, warn
from corrcusum.reading.table import ReadOptions
from corrcusum.reading.text.cells import is_date, parse_number
from corrcusum.reading.text.dialect import NumberedRow, find_decimal

_MOST = 0.75  # of a column's cells


def leave_doubt(rows: Sequence[NumberedRow], delimiter: str, options: ReadOptions) -> bool:
    """Whether more rows are worth waiting for. If so, the user is told why."""
    doubt = _doubt_of(rows, delimiter, options)
    if doubt:
        waiting = f"waiting for up to {options.patience:,} rows to settle how to read them"
        warn(f"{waiting}, since {doubt}", PROGRESS, topic="doubt")
    return bool(doubt)


def _doubt_of(rows: Sequence[NumberedRow], delimiter: str, options: ReadOptions) -> str:
    decimal = options.decimal or find_decimal(rows, delimiter)
    if decimal is None and delimiter != ",":
        return "no number has had a decimal mark yet; --decimal would settle that"
    if options.columns:
        return ""
    for place, cells in enumerate(zip(*(row.cells for row in rows))):
        numbers = [parse_number(cell, decimal) for cell in cells if cell.strip()]
        readings = [number for number in numbers if number is not None]
        if len(readings) < _MOST * len(numbers) and not is_date(cells[-1]):
            return f"column {place + 1} has had words; --columns would settle that"
        rises = sum(a < b for a, b in pairwise(readings))
        if rises > _MOST * len(readings) and place > 0:  # a count belongs in the first column
            return f"column {place + 1} may be a count; --columns would settle that"
    return ""
