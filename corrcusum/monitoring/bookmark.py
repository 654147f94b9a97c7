"""Which rows a state has taken, so that feeding them again does not count them twice."""

import hashlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum import limits
from corrcusum.saving import Saved, keys
from corrcusum.arrays import finite
from corrcusum.errors import InputError, Note, counted, warn
from corrcusum.reading.table import Block, Place

Prints = NDArray[np.uint64]

_RECENT = 2000  # rows whose prints are kept
_PROOF = 8  # different rows that must match, in a stream whose rows can repeat
_STARTS = 12  # inputs whose first rows are remembered
_BYTES = 4096
_PATIENCE = 1.0  # seconds in which a pipe may still be catching up on old rows


class Bookmark(Saved):
    """Knows an input by its first rows or the last ones taken, and a plain file by its bytes."""

    stored = keys(rows="_rows", recent="_recent", starts="_starts", last_time="_last_time", place="_place")

    def __init__(self) -> None:
        self._rows, self._recent = 0, np.empty(0, dtype=np.uint64)
        self._starts: list[list[Any]] = []  # the rows before an input began, and its first prints
        self._last_time: float | None = None
        self._place: list[Any] | None = None  # an offset, its line, its row, and a digest
        self._new_input = True

    def place_in(self, path: str) -> Place | None:
        """Where to go on reading, if this is the file that was read before."""
        if self._place and self._place[3] == _digest(path, self._place[0]):
            return Place(*self._place[:2])
        return None

    def unseen(self, blocks: Iterator[Block], sought: bool) -> Iterator[Block]:
        """The blocks, less the rows already taken. `sought` says that they start at the place."""
        if sought and self._place:
            old = self._rows - self._place[2]
            warn(
                f"went past the first {counted(self._place[1], 'line')}, which the state has taken",
                Note,
            )
        else:
            old, blocks = self._recognise(blocks) if self._rows else (0, blocks)
        self._new_input, left = not (sought or old), old
        for block in blocks:
            if left and len(block.values):
                if (
                    len(block.values) >= left
                    and _prints(block.part(np.s_[left - 1 : left]))[0] != self._recent[-1]
                ):
                    raise InputError(
                        "it begins with rows that the state has taken, but does not go on "
                        "as they did; "
                        "feed only the new rows, or use a new state file"
                    )
                block, left = block.part(np.s_[left:]), max(left - len(block.values), 0)
                if not left:
                    warn(f"skipped {counted(old, 'row')} that the state has taken", Note)
            if not left:
                yield block
        if left:
            warn(f"the state has already taken all {counted(old - left, 'row')}", Note)

    def record(self, block: Block, path: str) -> None:
        """Note that these rows have been taken."""
        if block.place and self._starts and self._is_proof(self._starts[-1][1]):
            self._place = [*block.place, self._rows, _digest(path, block.place.offset)]
        if not len(block.values):
            return
        if self._new_input:
            self._starts = [
                *self._starts[:1],
                *self._starts[1:][2 - _STARTS :],
                [self._rows, self._recent[:0]],
            ]
            self._new_input, self._place = False, None
        for start in self._starts:
            if start[0] + len(start[1]) == self._rows and len(set(start[1])) < _PROOF:
                first = np.concatenate([start[1], _prints(block.part(np.s_[:_RECENT]))])[:_RECENT]
                firsts = np.sort(np.unique(first, return_index=True)[1])
                start[1] = first[: firsts[_PROOF - 1] + 1] if len(firsts) >= _PROOF else first
        self._recent = np.concatenate([self._recent, _prints(block.part(np.s_[-_RECENT:]))])[
            -_RECENT:
        ]
        self._rows += len(block.values)
        if block.times is not None and np.isfinite(block.times[-1]):
            self._last_time = float(block.times[-1])

    def _recognise(self, blocks: Iterator[Block]) -> tuple[int, Iterator[Block]]:
        """How many rows at the start of this input are old, and the input whole."""
        ahead: list[Block] = []
        deadline = np.inf
        seen, time, old, cells = self._recent[:0], np.nan, 0, 0
        for block in blocks:
            ahead += [] if block.idle else [block]
            if len(block.values):
                seen, cells = np.concatenate([seen, _prints(block)]), cells + block.values.size
                time = np.nan if block.times is None else block.times[-1]
            if not len(seen):
                continue
            deadline = min(deadline, monotonic() + _PATIENCE)
            old, sure = self._match(seen)
            waited = block.idle and monotonic() > deadline
            past = self._last_time is not None and time > self._last_time
            earlier = self._last_time is not None and self._last_time - time > 3600
            if sure or past or cells > limits.HELD_CELLS or (waited and not (old or earlier)):
                old *= sure
                break
        return old * self._is_proof(seen), chain(ahead, blocks)

    def _match(self, seen: Prints) -> tuple[int, bool]:
        """The old rows if the input goes on as it has begun, and whether that is already sure."""
        recent = self._recent
        for end in np.flatnonzero(seen == recent[-1])[::-1][:_RECENT].tolist():
            overlap = min(end + 1, len(recent))
            if np.array_equal(
                seen[end + 1 - overlap : end + 1], recent[-overlap:]
            ) and self._is_proof(recent[-overlap:]):
                return end + 1, True
        for before, first in reversed(self._starts):
            if np.array_equal(seen[: len(first)], first[: len(seen)]) and self._is_proof(first):
                return self._rows - before, len(seen) >= len(first)
        for at in np.flatnonzero(recent == seen[0]).tolist():
            if np.array_equal(recent[at : at + len(seen)], seen):
                return len(recent) - at, False
        return 0, False

    def _is_proof(self, prints: Prints) -> bool:
        return len(np.unique(prints)) >= _PROOF or len(np.unique(self._recent)) == len(self._recent)


def _prints(block: Block) -> Prints:
    """A number for each row that stands for its values and its label."""
    values = finite(block.values + 0.0)  # the sum turns -0 into 0
    labels = block.labels or [None] * len(values)
    rows = (
        row.tobytes() + (label or "").encode(errors="replace") for row, label in zip(values, labels)
    )
    return np.frombuffer(
        b"".join(hashlib.blake2b(row, digest_size=8).digest() for row in rows), "<u8"
    )


def _digest(path: str, offset: int) -> str | None:
    """Of a file's first bytes, and of those just before the offset."""
    if path == "-" or not Path(path).is_file():
        return None
    with Path(path).open("rb") as file:
        head = file.read(min(_BYTES, offset))
        file.seek(max(offset - _BYTES, 0))
        return hashlib.sha256(head + file.read(min(_BYTES, offset))).hexdigest()
