"""`--by file`: which machine each file is, and a name for its folder that any disk takes."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from corrcusum.core.errors import InputError
from corrcusum.monitoring.fleet.spool import check_count
from corrcusum.reading.formats.opening import is_stream

# What logrotate adds to a name, as in pump.csv.1, pump.csv-20240131.gz and pump.jsonl.2.
_ROTATED = re.compile(r"(?<=\.[a-z]{3})(\.\d+|-\d{8})(\.gz)?$|(?<=\.jsonl)\.\d+(\.gz)?$")
_ENDINGS = re.compile(r"(\.[a-z][a-z]{2,6})?(\.gz|\.zip)?$", re.IGNORECASE)
_LONGEST_FOLDER_NAME = 40
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d")
_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]*")  # in small letters, since some disks ignore the case


def by_machine(sources: tuple[str, ...], names: dict[str, str]) -> dict[str, list[str]]:
    """Return each machine's files, the oldest first.

    A folder stands for its files, and a rotated log goes with the one that took its place.
    `names` has the machine of each log that was seen before, and gets the new ones.
    """
    logs: dict[str, list[str]] = {}
    for path in _all_files(sources):
        log = _ROTATED.sub("", str(path.absolute()))
        paths = logs.setdefault(log, [])
        if str(path) not in paths:
            paths.append(str(path))
    check_count(len(logs))
    _name_new_logs(list(logs), names)
    return {names[log]: sorted(paths, key=_age_order) for log, paths in logs.items()}


def folder_name(machine: str) -> str:
    """Return a name for a machine's folder, which no other machine's shares.

    >>> folder_name("pump-1"), folder_name("Pump 1")[:7]
    ('pump-1', 'Pump-1+')
    """
    is_plain = _PLAIN.fullmatch(machine) and not _RESERVED_ON_WINDOWS.fullmatch(machine)
    if is_plain and len(machine) <= _LONGEST_FOLDER_NAME:
        return machine
    readable = re.sub(r"[^A-Za-z0-9]+", "-", machine).strip("-")[:_LONGEST_FOLDER_NAME]
    digest = hashlib.sha256(machine.encode(errors="backslashreplace")).hexdigest()
    return f"{readable or 'machine'}+{digest[:10]}"


def _all_files(sources: tuple[str, ...]) -> Iterator[Path]:
    for source in sources:
        if Path(source).is_dir():
            yield from (path for path in sorted(Path(source).glob("[!.]*")) if path.is_file())
        elif source != "-" and not Path(source).exists():
            raise InputError(f"{source}: no such file or folder")
        elif is_stream(source):
            raise InputError("--by file cannot read a pipe; name the machines in a column")
        else:
            yield Path(source)


def _name_new_logs(logs: list[str], names: dict[str, str]) -> None:
    """Give each the shortest name that is its own: its stem, with its folder, or its whole path."""
    stems = {log: _ENDINGS.sub("", Path(log).name, count=1) or Path(log).name for log in logs}
    stem_counts = Counter(stems.values())
    taken = {names[log] for log in logs if log in names}
    for log, stem in stems.items():
        if log in names:
            continue
        choices = [f"{Path(log).parent.name}/{stem}", log]
        if stem_counts[stem] == 1:
            choices.insert(0, stem)
        names[log] = next(name for name in choices if name not in taken)
        taken.add(names[log])


def _age_order(path: str) -> tuple[bool, float]:
    is_current = not _ROTATED.search(path)
    return is_current, Path(path).stat().st_mtime
