"""Finished work, kept in the results folder so that a later run need not do it again.

Each piece is filed under a hash of all that it depends on, our own code included. So stale work is
never found, and results have the same bytes with and without it.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import corrcusum
from corrcusum.core import storage
from corrcusum.core.folders import KEPT_WORK
from corrcusum.core.workers import Job, Workers
from corrcusum.experiments.progress import progress_bar
from corrcusum.experiments.simulation.seeds import digest

_OF_A_TASK, _OF_OTHER_WORK = ".json", ".value"  # endings, of files that are both JSON
_LAST_RUN = "last-run.txt"  # the names of the pieces that it used
_OUR_FILE = re.compile(r"\.?[0-9a-f]{64}\.(json|value|npy)(\.\d+\.tmp)?")
_SUBJECTS = "core", "paper", "auto", "engine", "reading", "experiments"  # that a result depends on
_LIBRARIES = "numpy", "scipy", "numba"


class Kept:
    """A piece is an array, or anything that JSON can hold.

    With no results folder nothing is kept, and with `fresh` nothing earlier is used.
    """

    def __init__(self, folder: Path | None = None, fresh: bool = False) -> None:
        self._folder = folder / KEPT_WORK if folder else None
        self._fresh = fresh
        self._used: set[str] = set()
        self.reused: dict[str, None] = {}  # the titles of the `results` of which some were found

    def get(self, key: object, ending: str = _OF_A_TASK) -> Any:
        """Return the piece, or None if there is none. The key counts by its repr."""
        name = digest(key, _version())
        if self._folder is None or (self._fresh and name not in self._used):
            return None
        self._used.add(name)
        with suppress(OSError, ValueError):
            return json.loads((self._folder / f"{name}{ending}").read_bytes())
        with suppress(OSError, ValueError, EOFError):
            return np.load(self._folder / f"{name}.npy")
        return None

    def put(self, key: object, piece: Any, ending: str = _OF_A_TASK) -> None:
        if self._folder is None:
            return
        name = digest(key, _version())
        self._used.add(name)
        if isinstance(piece, np.ndarray):
            with storage.atomic_write(self._folder / f"{name}.npy", binary=True) as file:
                np.save(file, piece)
        else:
            with storage.atomic_write(self._folder / f"{name}{ending}") as file:
                json.dump(piece, file)

    def results(
        self,
        workers: Workers,
        function: Callable[..., Any],
        jobs: Iterable[Job],
        title: str,
        before: Callable[[list[Any]], object] = lambda _: None,
    ) -> dict[Any, Any]:
        """Do what `Workers.results` does, but for what is kept. `before` hears which are left."""
        keys = {job: (function.__name__, *map(identity_of, job)) for job in jobs}
        found = {job: self.get(key, _OF_OTHER_WORK) for job, key in keys.items()}
        left = [job for job, piece in found.items() if piece is None]
        if len(left) < len(found):
            self.reused[title] = None
        before(left)
        with progress_bar(desc=title, total=len(left)) as bar:
            for place, piece in workers.as_finished(function, left):
                found[left[place]] = piece
                self.put(keys[left[place]], piece, _OF_OTHER_WORK)
                bar.update()
        return found

    def tidy(self) -> None:
        """Once a run is saved, remove all that neither it nor the one before it has used."""
        if self._folder is None or not self._folder.is_dir():
            return
        index = self._folder / _LAST_RUN
        wanted = self._used | set(index.read_text("utf-8").split() if index.exists() else ())
        for path in list(self._folder.iterdir()):
            if _OUR_FILE.fullmatch(path.name) and path.stem not in wanted:
                path.unlink()
        with storage.atomic_write(index) as file:
            file.write("\n".join(sorted(self._used)))


def identity_of(value: Any) -> object:
    """Return what stands for a value in a key. One with a user's code or data says that itself."""
    return value.identity() if hasattr(value, "identity") else value


@cache
def _version() -> tuple[str, ...]:
    package = Path(corrcusum.__file__).parent
    files = sorted(file for subject in _SUBJECTS for file in (package / subject).rglob("*.py"))
    code = hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()
    versions = []
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(metadata.version(name))
    return corrcusum.__version__, code, *versions
