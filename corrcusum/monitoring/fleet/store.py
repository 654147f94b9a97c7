"""A fleet's state: one SQLite file, in which a machine's own state can change alone.

The table `about` has a JSON object for the fleet and one for each machine, as `schema.py` states
them. The table `states` has a state file of each machine, as a run on it alone would have written
it. That is replaced only now and then, so that a few new rows cost little. Meanwhile the table
`patches` has what has changed.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from zstandard import ZstdError

from corrcusum.core.errors import InputError
from corrcusum.core.storage.archive import FLEET_KIND, Damaged, check_version, is_archive
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.memory import FleetMemory
from corrcusum.monitoring.fleet.patches import patch_between, patched
from corrcusum.monitoring.fleet.schema import load_machine, load_memory, store_machine, store_memory

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"CCSM")  # by which SQLite files tell whose they are
# This also brings a file of version 1, which had no patches, up to date.
_TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS about (name TEXT PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS states (name TEXT PRIMARY KEY, archive BLOB);
CREATE TABLE patches (name TEXT PRIMARY KEY, patch BLOB);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_LARGEST_PATCH = 0.1  # of its state, beyond which the state is written whole
_FLEET = ""  # the name under which is kept what belongs to no machine


class Store:
    """An open state of a fleet. Names are kept as JSON, so that any text is allowed."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def load(self) -> tuple[FleetMemory | None, dict[str, Machine]]:
        """Return the fleet's memory, if it has run before, and its machines as they came."""
        rows = self._database.execute("SELECT name, json FROM about ORDER BY rowid")
        about = {json.loads(name): json.loads(text) for name, text in rows}
        memory = load_memory(about.pop(_FLEET)) if _FLEET in about else None
        return memory, {name: load_machine(stored) for name, stored in about.items()}

    def state(self, name: str) -> bytes:
        """Return a machine's state file, which is empty if it has none yet."""
        base = self._get("states", "archive", name)
        patch = self._get("patches", "patch", name)
        return patched(base, patch) if patch else base

    def note(self, machine: Machine, state: bytes | None) -> None:
        """Take a machine as it is now, with its state if it has one. The next `save` keeps both."""
        if state:
            base = self._get("states", "archive", machine.name)
            patch = patch_between(base, state) if base else b""
            if not base or len(patch) > _LARGEST_PATCH * len(base):
                self._put("states", "archive", {machine.name: state})
                patch = b""
            self._put("patches", "patch", {machine.name: patch})
        self._put("about", "json", {machine.name: json.dumps(store_machine(machine))})

    def save(self, memory: FleetMemory, machines: Sequence[Machine]) -> None:
        """Save all of this and all that has been noted, or none of it."""
        about = {_FLEET: store_memory(memory)}
        about |= {machine.name: store_machine(machine) for machine in machines}
        with self._database:
            self._put("about", "json", {name: json.dumps(tree) for name, tree in about.items()})

    def _get(self, table: str, column: str, name: str) -> bytes:
        query = f"SELECT {column} FROM {table} WHERE name = ?"
        row = self._database.execute(query, [json.dumps(name)]).fetchone()
        return row[0] if row else b""

    def _put(self, table: str, column: str, values: Mapping[str, str | bytes]) -> None:
        self._database.executemany(
            f"INSERT INTO {table} VALUES (?, ?) "
            f"ON CONFLICT (name) DO UPDATE SET {column} = excluded.{column}",
            [(json.dumps(name), value) for name, value in values.items()],
        )


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """Open a fleet's state, or begin one. With no path it lasts only as long as this run."""
    if path and is_archive(path):
        raise InputError(f"{path}: this is not the state of a fleet; give --by a new state file")
    try:
        with closing(sqlite3.connect(path or "")) as database:
            database.execute(f"PRAGMA synchronous = {'EXTRA' if path else 'OFF'}")
            if _pragma(database, "page_count") == 0:
                database.executescript(_TABLES)
            if _pragma(database, "application_id") != _APPLICATION_ID:
                raise InputError(f"{path}: not a corrcusum {FLEET_KIND}")
            version = _pragma(database, "user_version")
            check_version(path or "", FLEET_KIND, version, FORMAT_VERSION)
            if version < FORMAT_VERSION:
                database.executescript(_TABLES)
            yield Store(database)
    except sqlite3.OperationalError as error:
        raise InputError(f"{path or 'the temporary folder'}: {error}") from None
    except (sqlite3.DatabaseError, ZstdError, Damaged) as error:
        raise InputError(f"{path}: not a corrcusum {FLEET_KIND}, or damaged ({error})") from None


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return database.execute(f"PRAGMA {name}").fetchone()[0]
