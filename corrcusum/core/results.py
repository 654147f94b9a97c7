"""The results folder: CSV tables, and a record of what made them."""

import csv
import json
import math
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from corrcusum import __version__
from corrcusum.core import limits, storage
from corrcusum.core.errors import InputError, damage, listing, printable
from corrcusum.core.storage.archive import check_version

FORMAT_VERSION = 4
RECORD = "run.json"

Row = dict[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_PLAIN = re.compile(r"-(\d+\.?\d*(e[-+]\d+)?|inf)")


@contextmanager
def table_writer(
    path: Path, columns: Sequence[str], digits: int = 9
) -> Iterator[Callable[[Iterable[Any]], object]]:
    """Write a table line by line. It appears under its name only when it is whole.

    The last few digits of a result differ between processors, so a table that is meant to be
    reproduced leaves them out; and more of them, the more numbers it has.
    """
    with storage.atomic_write(path) as file:
        file.write(table_line(columns))
        yield lambda values: file.write(table_line(values, digits))


def table_line(values: Iterable[Any], digits: int = 15) -> str:
    return ",".join(_cell(value, digits) for value in values) + "\n"


def claim_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or in which those names are not ours."""
    storage.check_writable(folder)
    with suppress(ValueError, LookupError, TypeError, OSError):
        if "corrcusum" in json.loads((folder / RECORD).read_bytes())["versions"]:
            return
    if taken := [name for name in (RECORD, *names) if (folder / name).exists()]:
        raise InputError(
            f"{folder}: this is not a corrcusum results folder, and its {listing(taken)} would be "
            "replaced; choose another for --out"
        )


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], digits: int = 9) -> None:
    with table_writer(path, list(rows[0]), digits) as write:
        for row in rows:
            write(row.values())


def read_table(path: Path, trimmed: bool = False) -> Iterator[dict[str, str]]:
    """A table that may be `trimmed`, by emptying or deleting it, then has no rows."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    if not (path.exists() and path.stat().st_size):
        if trimmed:
            return
        raise InputError(f"{path}: this file of the results is missing or empty; run it again")
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            if None in row.values() and not file.read(1):
                return  # a run is writing this line now
            yield {key: value.removeprefix("'") for key, value in row.items()}


def read_events(folder: Path) -> Iterator[dict[str, Any]]:
    """A run on data has its explained alarms, and how each ended, here, from format version 2."""
    if (path := folder / "events.jsonl").exists():
        with path.open(encoding="utf-8") as file:
            yield from (json.loads(line) for line in file if line.endswith("\n"))


def number(cell: str) -> float:
    return float(cell) if cell else math.nan


def write_record(folder: Path, kind: str, source: str, config: Mapping[str, Any]) -> None:
    """This is what makes a folder a results folder."""
    versions = {name: _version(name) for name in ("numpy", "scipy", "matplotlib")}
    record = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "source": source,
        "seed": config.get("seed"),
        "versions": {"corrcusum": __version__, "python": platform.python_version(), **versions},
        "config": config,
    }
    with storage.atomic_write(folder / RECORD) as file:
        file.write(json.dumps(record, indent=2) + "\n")


def read_record(folder: Path) -> dict[str, Any]:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder}: not a results folder: it has no {RECORD}")
    with damage(f"{folder / RECORD}: the record"):
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        check_version(folder, "results folder", record["format_version"], FORMAT_VERSION)
    return record


_version = cache(metadata.version)


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    if not isinstance(value, str):
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    text = printable(value)
    if text.startswith(_FORMULA_STARTS) and not _PLAIN.fullmatch(text):
        text = f"'{text}"  # or a spreadsheet would run it as a formula
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
