"""`--by file`: which machine each file is, and a name for its folder that any disk takes."""

import hashlib
import re
from collections import Counter
from pathlib import Path

from corrcusum.core.errors import InputError
from corrcusum.monitoring.fleet.spool import check_count
from corrcusum.reading.formats.opening import is_stream

_ROTATED = re.compile(r"(?<=\.[a-z]{3})(\.\d+|-\d{8})(\.gz)?$|(?<=\.jsonl)\.\d+(\.gz)?$")
_ENDINGS = re.compile(r"(\.[a-z][a-z]{2,6})?(\.gz|\.zip)?$", re.IGNORECASE)
_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,39}")


def by_machine(sources: tuple[str, ...], names: dict[str, str]) -> dict[str, list[str]]:
    """A folder stands for its files, and a rotated log goes with the one that took its place.

    `names` has those that files were given before, and gets the new ones.
    """
    logs: dict[str, list[str]] = {}
    for source in sources:
        inside = sorted(Path(source).glob("[!.]*")) if Path(source).is_dir() else None
        if inside is None and is_stream(source):
            raise InputError("--by file cannot read a pipe; name the machines in a column")
        for path in [Path(source)] if inside is None else filter(Path.is_file, inside):
            logs.setdefault(_ROTATED.sub("", str(path.absolute())), []).append(str(path))
    check_count(len(logs))
    stems = {log: _ENDINGS.sub("", Path(log).name, count=1) or Path(log).name for log in logs}
    counts, taken = Counter(stems.values()), {names[log] for log in logs if log in names}
    for log in [log for log in logs if log not in names]:
        stem = stems[log]
        choices = [stem] * (counts[stem] == 1) + [f"{Path(log).parent.name}/{stem}", log]
        names[log] = next(name for name in choices if name not in taken)
        taken.add(names[log])
    for paths in logs.values():
        paths.sort(key=lambda path: (not _ROTATED.search(path), Path(path).stat().st_mtime))
    return {names[log]: list(dict.fromkeys(paths)) for log, paths in logs.items()}


def folder_name(machine: str) -> str:
    if _PLAIN.fullmatch(machine):
        return machine
    digest = hashlib.sha256(machine.encode(errors="backslashreplace")).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', machine).strip('-')[:40] or 'machine'}+{digest[:10]}"
