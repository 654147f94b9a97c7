"""What two common loggers leave behind: Home Assistant's history, and an SQLite database."""

import re
import shlex
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from corrcusum.core.errors import InputError, damage, listing
from corrcusum.core.notes import CHOICE, warn

_HISTORY = re.compile(r'"?entity_id"?([,;\t])"?state"?\1"?last_(changed|updated)"?\1(.+)')


def home_assistant_lines(header: str, lines: Iterator[list[str]]) -> Iterator[list[str]] | None:
    """The first three fields, if the header has more: only a thermostat's lines have those."""
    if not (found := _HISTORY.fullmatch(header)):
        return None
    attributes = listing(found[3].replace('"', "").split(found[1]))
    warn(f"each entity's state is watched, but not its attributes: {attributes}", CHOICE)
    field = rf'("([^"]|"")*"|[^{found[1]}]*)'
    three = re.compile(found[1].join([field] * 3))
    return ([kept[0] if (kept := three.match(x)) else x for x in some] for some in lines)


def sqlite_refusal(path: str) -> InputError:
    """With the pipe that reads its longest table."""
    uri = f"{Path(path).resolve().as_uri()}?mode=ro"
    with damage("this SQLite database"), closing(sqlite3.connect(uri, uri=True)) as database:
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
        tables = [_quoted(name) for (name,) in database.execute(query)]
        tables.sort(key=lambda x: -database.execute(f"SELECT count(*) FROM {x}").fetchone()[0])
    select = shlex.quote(f"SELECT * FROM {tables[0] if tables else 'readings'}")
    others = f" (it also has {listing(tables[1:])})" * (len(tables) > 1)
    return InputError(
        f"this is an SQLite database, which is not read; pipe a table in{others}:\n"
        f"  sqlite3 -csv -header {shlex.quote(path)} {select} | corrcusum monitor -"
    )


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
