"""The results folder: CSV tables, and a record of what made them."""

import csv
import json
import math
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from corrcusum import __version__, storage
from corrcusum.errors import InputError

FORMAT_VERSION = 1
RECORD = "run.json"

Row = dict[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_PLAIN = re.compile(r"-(\d+\.?\d*(e[-+]\d+)?|inf)")


@contextmanager
def table_writer(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Iterable[Any]], None]]:
    """Write a table line by line. It appears under its name only when it is whole."""
    with storage.atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        yield lambda values: writer.writerow(map(_cell, values))


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    with table_writer(path, list(rows[0])) as write:
        for row in rows:
            write(row.values())


def read_table(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            yield {key: value.removeprefix("'") for key, value in row.items()}


def number(cell: str) -> float:
    return float(cell) if cell else math.nan


def write_record(folder: Path, kind: str, source: str, config: Mapping[str, Any]) -> None:
    """Write this last: it is what makes a folder a results folder."""
    versions = {name: import_module(name).__version__ for name in ("numpy", "scipy", "matplotlib")}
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
    record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    storage.check_version(folder, "results folder", record["format_version"], FORMAT_VERSION)
    return record


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS) and not _PLAIN.fullmatch(value):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return int(value) if isinstance(value, bool) else value
