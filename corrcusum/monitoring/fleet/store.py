"""A fleet's state: one SQLite file, in which a machine's own state can change alone."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from corrcusum.core.errors import InputError
from corrcusum.core.storage.archive import FLEET_KIND, check_version, is_archive

FORMAT_VERSION = 1
_OURS = int.from_bytes(b"CCSM")  # SQLite's application id
_TABLES = f"""
BEGIN;
CREATE TABLE about (name TEXT PRIMARY KEY, json TEXT);
CREATE TABLE states (name TEXT PRIMARY KEY, archive BLOB);
PRAGMA application_id = {_OURS};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
FLEET = ""  # the name under which is kept what belongs to no machine


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def about(self) -> dict[str, Any]:
        """Of the fleet, and of each machine in the order that they came."""
        rows = self._database.execute("SELECT name, json FROM about ORDER BY rowid")
        return {json.loads(name): json.loads(text) for name, text in rows}

    def state(self, name: str) -> bytes:
        query = "SELECT archive FROM states WHERE name = ?"
        return next((x for (x,) in self._database.execute(query, [json.dumps(name)])), b"")

    def save(self, about: dict[str, Any], states: dict[str, bytes]) -> None:
        """All of it, or none."""
        with self._database as database:
            for table, column, values in (
                ("about", "json", {name: json.dumps(x) for name, x in about.items()}),
                ("states", "archive", states),
            ):
                database.executemany(
                    f"INSERT INTO {table} VALUES (?, ?) "
                    f"ON CONFLICT (name) DO UPDATE SET {column} = excluded.{column}",
                    [(json.dumps(name), value) for name, value in values.items()],
                )


@contextmanager
def open_store(path: Path, durable: bool) -> Iterator[Store]:
    if is_archive(path):
        raise InputError(f"{path}: this is not the state of a fleet; give --by a new state file")
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            if not database.execute("PRAGMA page_count").fetchone()[0]:
                database.executescript(_TABLES)
            if database.execute("PRAGMA application_id").fetchone()[0] != _OURS:
                raise InputError(f"{path}: not a corrcusum {FLEET_KIND}")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            check_version(path, FLEET_KIND, version, FORMAT_VERSION)
            yield Store(database)
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: not a corrcusum {FLEET_KIND}, or damaged ({error})") from None
