"""What InfluxDB's answers have beside the readings: columns of its own, and errors."""

import csv
import json
import re
from collections.abc import Iterator, Sequence

from corrcusum.core.errors import InputError
from corrcusum.core.names import Name

TIME = "_time"
VALUE = "_value"
FIELD = "_field"
# These describe the query, and not the data. The first column has no name.
_OF_THE_QUERY = {"", "result", "table", "_start", "_stop"}
_ERROR_HEADERS = {",error,reference", "error,reference"}
_ERROR_AS_JSON = re.compile(r'\{\s*"(code|error)"\s*:\s*"')


def columns_of_query(header: Sequence[Name] | None) -> list[int]:
    """Return the places of Influx's own columns, of which any other table has none."""
    names = list(header or ())
    return [i for i, name in enumerate(names) if name in _OF_THE_QUERY] if TIME in names else []


def key_columns(header: Sequence[Name] | None) -> list[int]:
    """Return the tags and then the field, if the table has a line for each time and series.

    Every column that is not Influx's own is a tag, even if its values are numbers.

    >>> key_columns(["", "table", "_time", "_value", "_field", "probe"])
    [5, 4]
    """
    names = list(header or ())
    if TIME not in names or VALUE not in names:
        return []
    own = {*_OF_THE_QUERY, TIME, VALUE, FIELD}
    tags = [i for i, name in enumerate(names) if name not in own]
    return [*tags, names.index(FIELD)] if FIELD in names else tags


def up_to_any_error(blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    """Pass lines on, until a table says that the query has failed. It may have done so part-way."""
    for lines in blocks:
        if _ERROR_HEADERS.isdisjoint(lines):
            yield lines
            continue
        place = next(i for i, line in enumerate(lines) if line in _ERROR_HEADERS)
        if place:
            yield lines[:place]
        refuse_error([*lines[place:], *(line for later in blocks for line in later)])


def refuse_error(lines: list[str]) -> None:
    """Raise the server's error, if these lines have one."""
    for place, line in enumerate(lines):
        if line in _ERROR_HEADERS:
            cells = next(csv.reader(filter(None, lines[place + 1 :])), [])
            message = next(filter(None, cells), "it gave no reason")
            raise InputError(f"InfluxDB answered with an error: {message}")


def refuse_error_as_json(line: str) -> None:
    """A request that is refused outright gets a JSON object of a code and a message."""
    if not _ERROR_AS_JSON.match(line):
        return
    try:
        reply = json.loads(line)
    except ValueError:
        return
    if reply.keys() in ({"code", "message"}, {"error"}):
        raise InputError(
            f"the server answered with an error: {': '.join(map(str, reply.values()))}"
        )
