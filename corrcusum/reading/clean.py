"""Two quick parsers for lines with nothing odd in them. Each gives up at the first doubt."""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import orjson

from corrcusum.arrays import Floats
from corrcusum.reading.dialect import SPACES


class Clean(NamedTuple):
    values: Floats  # of the columns that are not among `others`
    others: dict[int, Sequence[str]]


def parse_clean(lines: list[str], delimiter: str, width: int, others: list[int]) -> Clean | None:
    """Parse lines of `width` cells that are numbers, but for the `others`, which stay text."""
    if delimiter != SPACES and others == list(range(len(others))):
        clean = _as_json(lines, delimiter, width, len(others))
        if clean is not None:
            return clean
    return _with_numpy(lines, delimiter, width, others)


def _as_json(lines: list[str], delimiter: str, width: int, leading: int) -> Clean | None:
    """A line of plain numbers is the inside of a JSON list, which parses twice as fast."""
    pack = struct.Struct(f"{width - leading}d").pack
    rows, labels = [], []
    try:
        for line in lines:
            if leading:
                if '"' in line:
                    return None
                *cells, line = line.split(delimiter, leading)
                labels.append(cells)
            if delimiter != ",":
                if "," in line:
                    return None
                line = line.replace(delimiter, ",")
            rows.append(pack(*orjson.loads(f"[{line}]")))
            if "t" in line or "l" in line:  # true and false would pass for numbers
                return None
    except (orjson.JSONDecodeError, struct.error):
        return None
    if any(len(cells) != leading for cells in labels):
        return None
    values = np.frombuffer(bytearray().join(rows)).reshape(len(lines), width - leading)
    return Clean(values, dict(enumerate(zip(*labels))))


def _with_numpy(lines: list[str], delimiter: str, width: int, others: list[int]) -> Clean | None:
    seen: dict[int, list[str]] = {i: [] for i in others}

    def keeper(cells: list[str]) -> Callable[[str], float]:
        def keep(cell: str) -> float:
            cells.append(cell)
            return 0.0

        return keep

    try:
        values = np.loadtxt(
            lines,
            delimiter=None if delimiter == SPACES else delimiter,
            comments=None,
            quotechar='"',
            converters={i: keeper(cells) for i, cells in seen.items()} or None,
            encoding=None,
            ndmin=2,
        )
    except ValueError:
        return None
    if values.shape != (len(lines), width):
        return None
    return Clean(np.delete(values, others, axis=1) if others else values, dict(seen))
