"""What InfluxDB's answers have beside the readings: columns of its own, and errors."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain

from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.reading.text.one_line import Line, as_text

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


class OneShape:
    """Gives the later tables of an answer the first one's header, whatever tags they have.

    A tag that the first lacks goes before the field, so that each series keeps a name of its own.
    """

    def __init__(self, header: list[str], header_line: str) -> None:
        self._header = header
        self._header_line = header_line
        self.later: list[str] | None = None  # the header in force, if it is not the first

    def applied(self, blocks: Iterator[Sequence[Line]]) -> Iterator[Sequence[Line]]:
        for lines in blocks:
            is_plain = self.later is None and not any(VALUE in line for line in lines)
            yield lines if is_plain else [self._reshaped(as_text(line)) for line in lines]

    def _reshaped(self, line: str) -> str:
        if not line or line.startswith("#") or (self.later is None and VALUE not in line):
            return line
        cells = next(csv.reader([line]))
        if TIME in cells and VALUE in cells:
            self.later = None if cells == self._header else cells
            return self._header_line
        if self.later is None or len(cells) != len(self.later):
            return line
        by_name = dict(zip(self.later, cells))
        keys = [self.later[i] for i in key_columns(self.later)]
        last_key = self._header[key_columns(self._header)[-1]]
        added = [by_name[key] for key in keys if key not in self._header or key == last_key]
        by_name[last_key] = " ".join(filter(None, added))
        text = io.StringIO()
        csv.writer(text, lineterminator="").writerow(by_name.get(name, "") for name in self._header)
        return text.getvalue()


def up_to_any_error(blocks: Iterator[Sequence[Line]]) -> Iterator[Sequence[Line]]:
    """Pass lines on, until a table says that the query has failed. It may have done so part-way."""
    for lines in blocks:
        if _ERROR_HEADERS.isdisjoint(lines):
            yield lines
            continue
        place = next(i for i, line in enumerate(lines) if line in _ERROR_HEADERS)
        if place:
            yield lines[:place]
        refuse_error([as_text(line) for line in chain(lines[place:], *blocks)])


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
