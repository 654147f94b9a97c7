"""A fleet's state: one SQLite file, in which a machine's own state can change alone.

The table `about` has a JSON object for the fleet and one for each machine. The table `states` has
a state file of each machine, as a run on it alone would have written it. That is replaced only now
and then, so that a few new rows cost little. Meanwhile the table `patches` has what has changed.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from zstandard import ZstdError

from corrcusum.core.errors import InputError
from corrcusum.core.storage.archive import FLEET_KIND, check_version, is_archive
from corrcusum.monitoring.fleet.machine import Machine
from corrcusum.monitoring.fleet.patches import patch_between, patched
from corrcusum.monitoring.fleet.silence import Attendance, Silence, Stretch
from corrcusum.monitoring.state.bookmark import digest_at
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.state.schema import load_layout, store_layout
from corrcusum.monitoring.telling.feed import FeedMemory
from corrcusum.reading.table import Layout, Place
from corrcusum.reading.text.one_line import Cells, as_text, stored_cells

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

Json = dict[str, Any]


@dataclass
class FleetMemory:
    """What belongs to no one machine."""

    setup: Json  # the settings, which a later run must share
    unsent: list[OutputLine] = field(default_factory=list)
    undelivered: list[str] = field(default_factory=list)  # to --on-alarm
    undelivered_events: list[str] = field(default_factory=list)  # to --on-event
    feed: FeedMemory = field(default_factory=FeedMemory)
    heard: list[Stretch] = field(default_factory=list)  # in which any machine reported
    files: dict[str, str] = field(default_factory=dict)  # each file's machine, with --by file
    layout: Layout | None = None  # the rest is about a table that names its machines
    place: Place | None = None
    digest: str | None = None  # of the table up to that place
    takes_turns: bool = False  # whether the machines' lines come mixed

    def mark_place(self, path: str, place: Place | None) -> None:
        self.place = place
        self.digest = digest_at(path, place.offset) if place else None

    def place_in(self, path: str) -> Place | None:
        """Return the place that was reached, if this is still the same file."""
        if self.place and self.digest == digest_at(path, self.place.offset):
            return self.place
        return None


class Store:
    """An open state of a fleet. Names are kept as JSON, so that any text is allowed."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def load(self) -> tuple[FleetMemory | None, dict[str, Machine]]:
        """Return the fleet's memory, if it has run before, and its machines as they came."""
        rows = self._database.execute("SELECT name, json FROM about ORDER BY rowid")
        about = {json.loads(name): json.loads(text) for name, text in rows}
        memory = _load_memory(about.pop(_FLEET)) if _FLEET in about else None
        return memory, {name: _load_machine(stored) for name, stored in about.items()}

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
        self._put("about", "json", {machine.name: json.dumps(_store_machine(machine))})

    def save(self, memory: FleetMemory, machines: Sequence[Machine]) -> None:
        """Save all of this and all that has been noted, or none of it."""
        about = {_FLEET: _store_memory(memory)}
        about |= {machine.name: _store_machine(machine) for machine in machines}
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
    except (sqlite3.DatabaseError, ZstdError) as error:
        raise InputError(f"{path}: not a corrcusum {FLEET_KIND}, or damaged ({error})") from None


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return database.execute(f"PRAGMA {name}").fetchone()[0]


# The stored form. Its keys are the format, and stay as they are if an attribute is renamed.


def _store_memory(memory: FleetMemory) -> Json:
    return {
        "setup": memory.setup,
        "unsent": memory.unsent,
        "undelivered": list(memory.undelivered),  # a copy, since the notifier's thread changes it
        "undelivered_events": list(memory.undelivered_events),
        "feed": asdict(memory.feed),
        "heard": memory.heard,
        "files": memory.files,
        "layout": store_layout(memory.layout) if memory.layout else None,
        "place": [*memory.place, memory.digest] if memory.place else None,
        "turns": memory.takes_turns,
    }


def _load_memory(stored: Json) -> FleetMemory:
    *place, digest = stored.get("place") or [None]
    return FleetMemory(
        setup=stored["setup"],
        unsent=[OutputLine(*line) for line in stored["unsent"]],
        undelivered=stored["undelivered"],
        undelivered_events=stored.get("undelivered_events", []),
        feed=FeedMemory(**stored.get("feed", {})),
        heard=stored["heard"],
        files=stored["files"],
        layout=load_layout(stored["layout"]) if stored.get("layout") else None,
        place=Place(*place) if place else None,
        digest=digest,
        takes_turns=stored.get("turns", False),
    )


def _store_machine(machine: Machine) -> Json:
    return {
        "name": machine.name,
        "totals": machine.totals,
        "error": machine.error,
        "given": [machine.input_hash, machine.options_hash],
        "waiting": store_lines(machine.waiting),
        "latest": store_lines(machine.latest),
        "lines": machine.lines_since,
        "pulse": asdict(machine.attendance),
        "silences": machine.silence_alarms,
        "incidents": machine.incidents,
    }


def _load_machine(stored: Json) -> Machine:
    input_hash, options_hash = stored["given"]
    return Machine(
        name=stored["name"],
        totals=stored["totals"],
        error=stored["error"],
        input_hash=input_hash,
        options_hash=options_hash,
        waiting=_load_lines(stored["waiting"]),
        latest=_load_lines(stored["latest"]),
        lines_since=stored["lines"],
        attendance=_load_attendance(stored["pulse"]),
        silence_alarms=stored["silences"],
        incidents=stored["incidents"],
    )


def store_lines(lines: list[Cells]) -> str:
    return "".join(f"{as_text(line)}\n" for line in lines)


def _load_lines(stored: str) -> list[Cells]:
    return [stored_cells(line) for line in stored.split("\n")[:-1]]


def _load_attendance(stored: Json) -> Attendance:
    return Attendance(
        times=stored["times"],
        first=stored["first"],
        habits=stored["habits"],
        silences=[Silence(**silence) for silence in stored["silences"]],
        told=[Silence(**silence) for silence in stored["told"]],
        set_back=stored["set_back"],
        offset=stored.get("offset", 0.0),
        new_stretches=stored.get("new_stretches", []),
    )
