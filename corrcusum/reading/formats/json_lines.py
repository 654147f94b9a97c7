"""Turns JSON Lines into lines of cells, under a header of the keys in the first records."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from corrcusum.core.notes import warn
from corrcusum.reading.formats.typed import text_of
from corrcusum.reading.text.one_line import BrokenLine, Cells, Line, plain_cells

_HEAD_RECORDS = 1000
_MOST_KEYS = 5000
_MOST_STRANGERS = 20  # keys that are not added, and are told of
_TORN_LINE = BrokenLine("it is no whole JSON object")

Record = dict[str, Any]


def flattened(record: Mapping[Any, Any], prefix: str = "") -> Record:
    """Join the keys of nested mappings with dots.

    >>> flattened({"cpu": {"user": 3}})
    {'cpu.user': 3}
    """
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def json_lines(
    blocks: Iterator[list[str]], enough: int, known: list[str] | None, grows: bool
) -> Iterator[list[Line]]:
    """Yield the header, and then a line for each of the input's.

    An idle stream's keys are settled on `enough` records. `known` is the header of an earlier part
    of the stream. If it `grows`, a record with a new key comes under a new header.
    """
    head: list[Record | str] = []
    is_idle = False
    for lines in blocks:
        head += map(_record, lines)
        is_idle = not lines
        if len(head) >= (enough if is_idle else _HEAD_RECORDS):
            break
    first_keys = [key for record in head if isinstance(record, dict) for key in record]
    arranger = _Arranger(known or first_keys, grows)

    yield [arranger.header(), *(line for record in head for line in arranger.lines(record))]
    if is_idle:
        yield []
    for lines in blocks:
        yield [line for text in lines for line in arranger.lines(_record(text))]


class _Arranger:
    """Puts each record's values in the order of the header."""

    def __init__(self, keys: list[str], grows: bool) -> None:
        self._keys = dict.fromkeys(keys)
        self._grows = grows
        self._strangers: set[str] = set()

    def header(self) -> Cells:
        return plain_cells(self._keys)

    def lines(self, record: Record | str) -> Iterator[Line]:
        """Yield a record's line, after a new header if it needs one."""
        if isinstance(record, str):
            yield record
            return
        new_keys = record.keys() - self._keys.keys() - self._strangers
        if new_keys and self._grows and len(self._keys) < _MOST_KEYS:
            self._keys.update(dict.fromkeys(record))
            yield self.header()
        elif new_keys and len(self._strangers) < _MOST_STRANGERS:
            self._strangers |= new_keys
            for key in sorted(new_keys):
                warn(f"'{key}' is not in the first records, so it is not monitored")
        yield plain_cells([text_of(record.get(key)) or "NA" for key in self._keys])


def _record(line: str) -> Record | str:
    """Return the record, or a line that stands for a blank or a broken one."""
    if not line.strip():
        return ""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return _TORN_LINE
    return flattened(record) if isinstance(record, dict) else _TORN_LINE
