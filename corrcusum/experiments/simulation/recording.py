"""Real rows from a user's file, which paths take a block at a time."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.errors import InputError, blamed_on, counted, listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.paper.conformal.wandering import wandering_columns
from corrcusum.reading.files import open_table
from corrcusum.reading.table import ReadOptions


@dataclass(frozen=True, eq=False)
class Recording:
    """`rows` has shape (rows, p), with no value missing."""

    path: str
    names: list[Name]
    rows: Floats

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.rows.tobytes()).hexdigest()


def read_recording(path: str) -> Recording:
    """Read a file once, however often it is asked for, unless it has changed."""
    status = Path(path).stat()
    return _read(path, (status.st_ino, status.st_size, status.st_mtime_ns))


def forget_recordings() -> None:
    """So that each run gives its own notes, and holds only its own rows."""
    _read.cache_clear()


@lru_cache(maxsize=64)
def _read(path: str, version: object) -> Recording:
    parts = []
    with open_table(path, ReadOptions()) as table, blamed_on(path):
        for block in table.blocks:
            parts.append(block.values[:, : len(table.columns)])
            size = sum(map(len, parts)) * len(table.columns)
            limits.check(size, limits.TABLE_CELLS, "values in a recording")
    if not table.columns or not parts:
        raise InputError(f"{path}: it is empty, or has no rows of numbers")
    rows = _complete(np.vstack(parts).astype(float), table.columns, path)
    names = [spoken_name(name) for name in table.columns]
    constant = np.flatnonzero(np.ptp(rows, axis=0) == 0)
    if len(constant):
        raise InputError(
            f"{path}: these never vary, so leave them out: {listing(names[j] for j in constant)}"
        )
    wandering = np.flatnonzero(wandering_columns(rows))
    if len(wandering):
        warn(
            f"{path}: some columns wander, as prices do, and will jump from one block to the next; "
            f"give their changes or returns instead: {listing(names[j] for j in wandering)}"
        )
    return Recording(path, table.columns, rows)


def _complete(rows: Floats, names: list[Name], path: str) -> Floats:
    is_there = np.isfinite(rows)
    is_complete = is_there.all(axis=1)
    if is_complete.sum() < len(rows) / 2:
        worst = spoken_name(names[int(is_there.sum(axis=0).argmin())])
        raise InputError(
            f"{path}: most rows lack a value, and {worst} lacks the most; leave it out"
        )
    if not is_complete.all():
        warn(f"{path}: left out {counted(int(np.sum(~is_complete)), 'row')} with a gap", CHOICE)
    return rows[is_complete]


class Blocks:
    """Where each path is in a recording. A block begins at any row, with the same chance."""

    def __init__(self, recording: Recording, block: int, paths: int) -> None:
        self.recording = recording
        self._block = block
        self._next: Ints = np.zeros((paths, 0), dtype=int)  # the rest of each path's block

    def keep(self, paths: Mask) -> None:
        self._next = self._next[paths]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return so many rows of each path, in shape (paths, rows, p)."""
        rows = self.recording.rows
        paths, left = self._next.shape
        blocks = -(-max(count - left, 0) // self._block)
        starts = (rng.random((paths, blocks)) * (len(rows) - self._block + 1)).astype(int)
        fresh = (starts[:, :, None] + np.arange(self._block)).reshape(paths, -1)
        places, self._next = np.hsplit(np.hstack([self._next, fresh]), [count])
        return rows[places]
