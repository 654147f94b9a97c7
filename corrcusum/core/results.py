"""Writing and reading a results folder: CSV tables, and a record of what made them.

Commands write their results here, and figures and reports are drawn from these files alone.
"""

import csv
import json
import math
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from corrcusum import __version__
from corrcusum.core import limits, storage
from corrcusum.core.errors import MALFORMED_CONTENT, InputError, damage, printable
from corrcusum.core.storage.archive import check_version

FORMAT_VERSION = 4
RECORD = "run.json"
UNFINISHED = "unfinished"  # a key of the record, while one run takes the place of another
# The tables that each kind of run may write.
TABLES = {
    "histograms": ("fits.csv", "histograms.csv"),
    "schedule": ("trace.csv", "segments.csv", "summary.csv"),
    "sweep": (
        "results.csv",
        "curves.csv",
        "draws.csv",
        "paths.csv",
        "covariances.csv",
        "results.tex",
    ),
    "monitor": (
        "trace.csv",
        "alarms.csv",
        "events.jsonl",
        "columns.csv",
        "backtest.csv",
        "mean-correlation.csv",
    ),
}
ALL_DIGITS = 15  # for a table whose numbers are keys, and so must not be rounded

Row = dict[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*(e[-+]\d+)?|inf)")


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
    """Format one line of CSV, with so many significant digits in each float."""
    return ",".join(_cell(value, digits) for value in values) + "\n"


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], digits: int = 9) -> None:
    """Write a whole table, whose header is the first row's keys."""
    with table_writer(path, list(rows[0]), digits) as write:
        for row in rows:
            write(row.values())


def read_table(path: Path, trimmed: bool = False) -> Iterator[dict[str, str]]:
    """Yield a table's rows, each as its cells by column name.

    `trimmed` marks a table that users may empty or delete to save space, which is then no error.
    """
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    if not (path.exists() and path.stat().st_size):
        if trimmed:
            return
        raise InputError(f"{path}: this file of the results is missing or empty; run it again")
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            is_cut_short = None in row.values()
            if is_cut_short and not file.read(1):
                return  # a run is writing this line now
            yield {key: value.removeprefix("'") for key, value in row.items()}


def read_events(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield a run's explained alarms and how each ended. Folders of version 1 have none."""
    path = folder / "events.jsonl"
    if path.exists():
        with path.open(encoding="utf-8") as file:
            yield from (json.loads(line) for line in file if line.endswith("\n"))


def number(cell: str) -> float:
    """Read a cell as a number, or as NaN if it is empty."""
    return float(cell) if cell else math.nan


def record_of(
    kind: str, source: str, config: Mapping[str, Any], plugins: Sequence[Row] = ()
) -> dict[str, Any]:
    """Return the content of run.json, which says what made the results."""
    versions = {name: _version(name) for name in ("numpy", "scipy", "matplotlib")}
    record = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "source": source,
        "seed": config.get("seed"),
        "versions": {"corrcusum": __version__, "python": platform.python_version(), **versions},
        "config": config,
    }
    return record | ({"plugins": plugins} if plugins else {})


def save_record(folder: Path, record: Mapping[str, Any]) -> None:
    with storage.atomic_write(folder / RECORD) as file:
        file.write(json.dumps(record, indent=2) + "\n")


def write_record(folder: Path, kind: str, source: str, config: Mapping[str, Any]) -> None:
    """Write that of a run on data, whose tables grow in the folder itself."""
    save_record(folder, record_of(kind, source, config))


def read_record(folder: Path) -> dict[str, Any]:
    """Read run.json, and refuse a folder that this release cannot read."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder}: not a results folder: it has no {RECORD}")
    with damage(f"{folder / RECORD}: the record", *MALFORMED_CONTENT):
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        version = record["format_version"]
    check_version(folder, "results folder", version, FORMAT_VERSION)
    if record.get(UNFINISHED):
        raise InputError(f"{folder}: its run was stopped while it was being saved; run it again")
    return record


_version = cache(metadata.version)


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, bool):
        return "1" if value else "0"
    return "" if value is None else str(value)


def _text_cell(value: str) -> str:
    text = printable(value)
    if text.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"  # or a spreadsheet would run it as a formula
    if "," in text or '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text
