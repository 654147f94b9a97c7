"""Whose a results folder is: it has one writer at a time, and holds one run.

The record says which files are that run's. No other is ever replaced or removed, outside the two
hidden folders that are wholly ours.
"""

import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from corrcusum.core import results, storage
from corrcusum.core.errors import MALFORMED_CONTENT, InputError, listing

# Each figure has this among its metadata, and the LaTeX table begins with that.
FIGURE_MARK = "Drawn by corrcusum"
TABLE_MARK = "% Means, with one standard error."
_TABLE_END = rb"\end{tabular"
_FIGURE_ENDINGS = ".png", ".pdf", ".svg"
_STAGING = ".saving"
KEPT_WORK = ".tasks"
_KEEPING_WORK = "sweep", "schedule"  # the kinds of run that do

_FIGURES = {"histograms": ["histogram"], "monitor": ["detect"]}  # any other has its config's name
# What a record that lists no files stands for, besides the tables of its kind.
_PATTERNS = {
    "monitor": ("overview.zip", "overview-tail.zip", "report.html", "matrices/alarm-*-*.csv"),
    "fleet": ("machines.csv", "alarms.csv", "columns.csv", "backtest.csv", "report.html"),
    "sweep": ("covariances/matrix_*.npy",),
}


@contextmanager
def claimed(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Be the folder's only writer. `names` are those of the files that may be written."""
    storage.check_writable(folder)
    names = list(names)
    if _record(folder) is None:  # which then gets not even a lock
        refuse_replacing(folder, [results.RECORD, *names])
    with storage.locked(folder / results.RECORD, drafts="*"):
        refuse_replacing(folder, names)
        yield


def refuse_replacing(folder: Path, names: Iterable[str]) -> None:
    """Refuse to go on if any of these files is there, and is not one that we wrote."""
    present = [folder / name for name in dict.fromkeys(names) if (folder / name).exists()]
    ours = own_files(folder) if present else []
    has_run = _record(folder) is not None

    def may_be_written(path: Path) -> bool:
        is_subfolder_of_run = has_run and path.is_dir() and not path.suffix
        return path in ours or is_subfolder_of_run or _bears_our_mark(path)

    taken = [_name(path, folder) for path in present if not may_be_written(path)]
    if taken:
        raise InputError(
            f"{folder}: its {listing(taken)} would be replaced, and corrcusum did not write that; "
            "move it away, or choose another folder for --out"
        )


@contextmanager
def saving(folder: Path, record: dict[str, Any]) -> Iterator[Path]:
    """Yield a place for a run's files, which then take the place of the folder's last run.

    Until all are written, that run stays whole. While they are moved, the record says that the
    folder is unfinished, so that a kill leaves nothing that could pass for a run.
    """
    staging = folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)
    try:
        yield staging
        names = sorted(_name(path, staging) for path in staging.rglob("*") if path.is_file())
        refuse_replacing(folder, names)
        results.save_record(staging, record | {"files": names})
        _drop_kept_work(folder, record["kind"])
        clear(folder, record | {"files": names})
        for name in [*names, results.RECORD]:
            (folder / name).parent.mkdir(exist_ok=True)
            (staging / name).replace(folder / name)
        storage.sync_folder(folder)
    except OSError as error:
        if error.filename:
            error.filename = str(error.filename).replace(str(staging), str(folder))
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def make_way_for(folder: Path, kind: str) -> bool:
    """Remove a run of any other kind, and say whether the folder has one of this kind."""
    record = _record(folder)
    if record is None:
        return False
    if record.get("kind") == kind and not record.get(results.UNFINISHED):
        return True
    _drop_kept_work(folder, kind)
    clear(folder, record | {"files": []})
    return False


def clear(folder: Path, next_record: dict[str, Any]) -> None:
    """Remove the folder's run, and leave an unfinished record that also covers the next one."""
    earlier = own_files(folder)
    names = [*next_record["files"], *(_name(path, folder) for path in earlier)]
    results.save_record(folder, next_record | {"files": names, results.UNFINISHED: True})
    for path in earlier:
        path.unlink()
    for parent in sorted({each for path in earlier for each in path.parents}, reverse=True):
        if folder in parent.parents:
            with suppress(OSError):  # which has files of the user's
                parent.rmdir()


def own_files(folder: Path) -> list[Path]:
    """Return those of the folder's run, but for its record."""
    record = _record(folder)
    if record is None:
        return []
    kind = record.get("kind", "")
    if "files" in record:
        paths = [folder / name for name in record["files"]]
    else:
        tables = set(results.TABLES.get(kind, ())) - {"paths.csv"}  # which no such run wrote
        patterns = *tables, *_PATTERNS.get(kind, ())
        paths = [path for pattern in patterns for path in folder.glob(pattern)]
    paths += _own_figures(folder, record)
    if kind == "fleet":
        for machine in folder.glob(f"machines/*/{results.RECORD}"):
            paths += [machine, *own_files(machine.parent)]
    inside = [path for path in paths if ".." not in path.parts[len(folder.parts) :]]
    return [path for path in dict.fromkeys(inside) if folder in path.parents and path.is_file()]


def _drop_kept_work(folder: Path, next_kind: str) -> None:
    record = _record(folder)
    if record and record.get("kind") in _KEEPING_WORK and next_kind not in _KEEPING_WORK:
        shutil.rmtree(folder / KEPT_WORK, ignore_errors=True)


def _own_figures(folder: Path, record: dict[str, Any]) -> list[Path]:
    """Any run may have been drawn again, in other formats. An earlier release left no mark."""
    try:
        config = record["config"]
        names = _FIGURES.get(record["kind"]) or [
            run["name"] for run in config.get("runs") or [config]
        ]
        is_unmarked = "files" not in record or record["kind"] == "monitor"
    except MALFORMED_CONTENT:
        return []
    has_its_name = re.compile(rf"({'|'.join(map(re.escape, names))})(_\d+)?").fullmatch
    named = [
        path
        for path in folder.iterdir()
        if path.suffix in _FIGURE_ENDINGS and has_its_name(path.stem)
    ]
    table = folder / "results.tex"
    tables = [table] if record["kind"] == "sweep" and _bears_our_mark(table) else []
    return [path for path in named if is_unmarked or _bears_our_mark(path)] + tables


def _bears_our_mark(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix == ".tex":
        text = path.read_bytes().strip()
        return text.startswith(TABLE_MARK.encode()) and text.rstrip(b"}").endswith(_TABLE_END)
    return path.suffix in _FIGURE_ENDINGS and FIGURE_MARK.encode() in path.read_bytes()


def _record(folder: Path) -> dict[str, Any] | None:
    """Return the folder's record, if it has one of ours."""
    try:
        record = json.loads((folder / results.RECORD).read_bytes())
        return record if "corrcusum" in record["versions"] else None
    except (*MALFORMED_CONTENT, OSError):
        return None


def _name(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix()
