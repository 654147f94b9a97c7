"""JSON Lines as tab-separated lines, under a header of the keys in the first records."""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from corrcusum.core.notes import warn
from corrcusum.reading.formats.typed import text_of
from corrcusum.reading.text.dialect import tab_line

_MOST_KEYS = 5000


def flattened(record: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """{"cpu": {"user": 3}} to {"cpu.user": 3}."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= (
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {f"{prefix}{key}": value}
        )
    return flat


def json_lines(
    blocks: Iterator[list[str]], enough: int, known: list[str] | None, grows: bool
) -> Iterator[list[str]]:
    """`known` is the header of an earlier part of the stream.

    If it `grows`, a record with a new key comes under a new header.
    """
    head: list[dict[str, Any] | str] = []
    idle = False
    for lines in blocks:
        head, idle = head + list(map(_record, lines)), not lines
        if len(head) >= (1000 if lines else enough):
            break
    keys = dict.fromkeys(known or (key for r in head if isinstance(r, dict) for key in r))
    told = set(keys)

    def as_lines(record: dict[str, Any] | str) -> Iterator[str]:
        if isinstance(record, str):
            yield record
            return
        if grows and not record.keys() <= told and len(keys) < _MOST_KEYS:
            keys.update(dict.fromkeys(record))
            told.update(record)
            yield tab_line(list(keys))
        for key in sorted(record.keys() - told) if len(told) < len(keys) + 20 else ():
            warn(f"'{key}' is not in the first records, so it is not monitored")
            told.add(key)
        yield tab_line([text_of(record.get(key)) or "NA" for key in keys])

    yield [tab_line(list(keys)), *chain.from_iterable(map(as_lines, head))]
    yield from [[]] * idle
    for lines in blocks:
        yield [text for line in lines for text in as_lines(_record(line))]


def _record(line: str) -> dict[str, Any] | str:
    """The record, or a line that stands for a blank or a broken one."""
    if not line.strip():
        return ""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return "0"
    return flattened(record) if isinstance(record, dict) else "0"
