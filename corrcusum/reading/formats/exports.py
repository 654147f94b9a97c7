"""What two common loggers leave behind: Home Assistant's history, and an SQLite database."""

import json
import re
import shlex
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from corrcusum.core.errors import MALFORMED_CONTENT, InputError, damage, listing
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.text.one_line import Line, plain_cells

HOME_ASSISTANT_MISSING = "unavailable", "unknown"
_HISTORY_COLUMNS = "entity_id", "state", "last_changed"
_REPLY = re.compile(r'\s*\[[\s,\[\]]*\[\s*\{(?=.{0,5000}"entity_id"\s*:)', re.DOTALL)
_HISTORY = re.compile(r'"?entity_id"?([,;\t])"?state"?\1"?last_(changed|updated)"?\1(.+)')


def home_assistant_lines(
    header: str, lines: Iterator[Sequence[Line]]
) -> Iterator[Sequence[Line]] | None:
    """Cut a history with attributes down to its first three fields, or return None for any other.

    Only a thermostat's lines have the attributes, so the lines differ in width.
    """
    found = _HISTORY.fullmatch(header)
    if found is None:
        return None
    delimiter = found[1]
    attributes = listing(found[3].replace('"', "").split(delimiter))
    warn(f"each entity's state is watched, but not its attributes: {attributes}", CHOICE)
    field = rf'("([^"]|"")*"|[^{delimiter}]*)'
    three_fields = re.compile(delimiter.join([field] * 3))

    def cut(line: Line) -> Line:
        if not isinstance(line, str):
            return line[:3]
        kept = three_fields.match(line)
        return kept[0] if kept else line

    return ([cut(line) for line in block] for block in lines)


def is_home_assistant_reply(opening: str) -> bool:
    return _REPLY.match(opening) is not None


def home_assistant_reply(text: str) -> list[Line]:
    """Return the history that its REST API answers with, as the lines of its CSV export.

    That has a list for each entity. In the minimal form, only the first of each has its name.
    """
    with damage("this history from Home Assistant", *MALFORMED_CONTENT):
        lines: list[Line] = [_HISTORY_COLUMNS]
        for states in filter(None, json.loads(text)):
            entity = states[0]["entity_id"]
            for state in states:
                time = state.get("last_changed") or state["last_updated"]
                lines.append(plain_cells([entity, str(state["state"]), time]))
    return lines


def sqlite_refusal(path: str) -> InputError:
    """Make the error for a database, with the pipe that would read its longest table."""
    uri = f"{Path(path).resolve().as_uri()}?mode=ro"
    with (
        damage("this SQLite database", sqlite3.Error),
        closing(sqlite3.connect(uri, uri=True)) as database,
    ):
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
        tables = [_quoted(name) for (name,) in database.execute(query)]
        rows = {x: database.execute(f"SELECT count(*) FROM {x}").fetchone()[0] for x in tables}
    tables.sort(key=lambda table: -rows[table])
    select = shlex.quote(f"SELECT * FROM {tables[0] if tables else 'readings'}")
    others = f" (it also has {listing(tables[1:])})" if len(tables) > 1 else ""
    return InputError(
        f"this is an SQLite database, which is not read; pipe a table in{others}:\n"
        f"  sqlite3 -csv -header {shlex.quote(path)} {select} | corrcusum monitor -"
    )


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
