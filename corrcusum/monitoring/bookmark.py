"""Which rows a state has taken, so that feeding them again does not count them twice."""

import hashlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum import limits
from corrcusum.arrays import Mask, finite
from corrcusum.errors import InputError, counted
from corrcusum.notes import PROGRESS, warn
from corrcusum.reading.shape.times import is_clock_change
from corrcusum.reading.table import Block, Place
from corrcusum.storage.archive import Tree
from corrcusum.storage.saving import Saved, keys

Prints = NDArray[np.uint64]

_KEPT = 500_000  # rows whose prints are kept
_LATEST = 2000  # of those, which an input is searched for
_PROOF = 8  # different rows that must match, in a stream whose rows can repeat
_STARTS = 12  # inputs and headers whose first rows are remembered
_BYTES = 4096


class Bookmark(Saved):
    """Knows a plain file by its bytes, dated rows by their times, and others by their content."""

    stored = keys(
        rows="_rows",
        recent="_prints",
        starts="_starts",
        last_time="_last_time",
        place="_place",
        behind="_behind",
    )

    def __init__(self) -> None:
        self._rows, self._pieces = 0, [np.empty(0, dtype=np.uint64)]
        self._starts: list[list[Any]] = []  # the rows before an input began, and its first prints
        self._last_time: float | None = None
        self._place: list[Any] | None = None  # an offset, its line, its row, a digest, and a header
        # The latest time of rows that were passed over as too old, though they were never taken.
        self._behind: float | None = None
        self._new_input = True

    def restore(self, tree: Tree) -> None:
        super().restore({"behind": None} | tree)  # format version 2 has none

    def place_in(self, path: str) -> Place | None:
        """Where to go on reading, if this is the file that was read before."""
        if self._place and self._place[3] == _digest(path, self._place[0]):
            return Place(*self._place[:2], *self._place[4:])
        return None

    def unseen(
        self, blocks: Iterator[Block], sought: bool, dated: bool, strict: bool
    ) -> Iterator[Block]:
        """The blocks, less the rows already taken. `sought` says that they start at the place.

        If `strict`, an input that begins with old rows must go on as they did.
        """
        if sought and self._place:
            lines = counted(self._place[1], "line")
            warn(f"went past the first {lines}, which the state has taken", PROGRESS)
            self._new_input = False
            return self._after(self._rows - self._place[2], blocks, strict)
        if dated and self._last_time is not None:
            return self._later(blocks, strict)
        return self._unknown(blocks, strict) if self._rows else blocks

    def record(self, block: Block, path: str) -> None:
        """Note that these rows have been taken."""
        if block.place and self._starts and self._is_proof(self._starts[-1][1]):
            offset, lines, header = block.place
            self._place = [offset, lines, self._rows, _digest(path, offset), header]
        if not len(block.values):
            return
        if self._new_input or block.headed:
            others = self._starts[1:][2 - _STARTS :]
            self._starts = [*self._starts[:1], *others, [self._rows, self._pieces[0][:0]]]
        if self._new_input:
            self._new_input, self._place = False, None
        prints = _prints(block)
        for start in self._starts:
            if start[0] + len(start[1]) == self._rows and len(set(start[1])) < _PROOF:
                first = np.concatenate([start[1], prints])[:_LATEST]
                firsts = np.sort(np.unique(first, return_index=True)[1])
                start[1] = first[: firsts[_PROOF - 1] + 1] if len(firsts) >= _PROOF else first
        self._pieces.append(prints)
        self._rows += len(prints)
        if block.times is not None and len(known := block.times[np.isfinite(block.times)]):
            self._last_time, self._behind = float(known[-1]), None

    @property
    def _prints(self) -> Prints:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)[-_KEPT:]]
        return self._pieces[0]

    @_prints.setter
    def _prints(self, prints: Prints) -> None:
        self._pieces = [prints]

    def _later(self, blocks: Iterator[Block], strict: bool) -> Iterator[Block]:
        """Dated rows are old until one is later than the last taken, or comes straight after it."""
        assert self._last_time is not None
        last_time, taken = self._last_time, np.sort(self._prints)
        last_print, behind = self._prints[-1], True
        old, strangers, newest, ended_well = 0, 0, -np.inf, False
        for block in blocks:
            if block.times is None or not len(block.values):
                yield from [block] if block.idle or not behind else ()
                continue
            if not behind and not np.any(block.times < last_time):
                yield block
                continue
            prints, times = _prints(block), block.times
            known = taken[np.minimum(taken.searchsorted(prints), len(taken) - 1)] == prints
            skipped: Mask = known & ~(times >= last_time)
            if behind:
                # A clock that goes back in autumn, or a second row at one time, is no old row.
                again = (times == last_time) & ended_well
                again |= (times > last_time - 3600) & is_clock_change(last_time, last_time)
                new = np.flatnonzero((times > last_time) | (again & ~known))
                stop = int(new[0]) if len(new) else len(times)
                if len(ends := np.flatnonzero(prints == last_print)):
                    stop, ended_well = int(ends[-1]) + 1, True
                skipped[:stop], behind = True, not (ended_well or len(new))
                strangers += int(np.sum(~known[:stop]))
                newest = np.fmax.reduce(times[:stop][~known[:stop]], initial=newest)
                if strict and not behind and not ended_well and old + stop > strangers:
                    raise _diverged()
            old += int(skipped.sum())
            if not behind and old:
                warn(f"skipped {counted(old, 'row')} that the state has taken", PROGRESS)
                self._new_input, old = False, 0
            if strangers and not ended_well and self._rows <= _KEPT:
                warn(
                    "skipping rows that are older than the last one taken, though the state does "
                    "not know them"
                )
            if not skipped.all():
                yield block.where(~skipped)
        if behind and old:
            warn(f"the state has already taken all {counted(old, 'row')}, or later ones", PROGRESS)
            self._doubt_clock(float(newest))

    def _doubt_clock(self, newest: float) -> None:
        """A log that grows between runs, yet is all in the past, has had its clock set back."""
        earlier, self._behind = self._behind, newest if np.isfinite(newest) else None
        if earlier is not None and newest > earlier and self._rows <= _KEPT:
            self._last_time = self._behind = None
            raise InputError(
                "its newest rows are dated before the last one that the state took, so they were "
                "not watched. If the clock was set back, the next run takes them all"
            )

    def _unknown(self, blocks: Iterator[Block], strict: bool) -> Iterator[Block]:
        old, blocks = self._recognise(blocks)
        self._new_input = not old
        yield from self._after(old, blocks, strict)

    def _after(self, old: int, blocks: Iterator[Block], strict: bool) -> Iterator[Block]:
        left = old
        for block in blocks:
            if left and (count := len(block.values)):
                if (
                    count >= left
                    and _prints(block.part(np.s_[left - 1 : left])) != self._prints[-1]
                ):
                    if strict:
                        raise _diverged()
                    warn(
                        f"the first {counted(old, 'row')} began as old ones did but then "
                        "differed, and were skipped"
                    )
                block, left = block.part(np.s_[left:]), max(left - count, 0)
                if not left:
                    warn(f"skipped {counted(old, 'row')} that the state has taken", PROGRESS)
            if not left or block.idle:
                yield block
        if left:
            warn(f"the state has already taken all {counted(old - left, 'row')}", PROGRESS)

    def _recognise(self, blocks: Iterator[Block]) -> tuple[int, Iterator[Block]]:
        """How many rows at the start of this input are old, and the input whole."""
        ahead: list[Block] = []
        seen, old, cells = self._prints[:0], 0, 0
        for block in blocks:
            ahead += [] if block.idle else [block]
            if len(block.values):
                seen, cells = np.concatenate([seen, _prints(block)]), cells + block.values.size
                old, sure = self._match(seen)
                if sure or cells > limits.HELD_CELLS:
                    old *= sure
                    break
            elif block.idle and len(seen) and not old:  # none of them is a row that is known
                break
        return old * self._is_proof(seen), chain(ahead, blocks)

    def _match(self, seen: Prints) -> tuple[int, bool]:
        """The old rows if the input goes on as it has begun, and whether that is already sure."""
        prints = self._prints
        for end in np.flatnonzero(seen == prints[-1])[::-1][:_LATEST].tolist():
            overlap = prints[-min(end + 1, _LATEST) :]
            if np.array_equal(seen[end + 1 - len(overlap) : end + 1], overlap) and self._is_proof(
                overlap
            ):
                return end + 1, True
        for before, first in reversed(self._starts):
            if np.array_equal(seen[: len(first)], first[: len(seen)]) and self._is_proof(first):
                return self._rows - before, len(seen) >= len(first)
        for at in np.flatnonzero(prints == seen[0])[-_LATEST:].tolist():
            if np.array_equal(prints[at : at + len(seen)], seen):
                return len(prints) - at, len(np.unique(seen)) >= _PROOF
        return 0, False

    def _is_proof(self, prints: Prints) -> bool:
        latest = np.concatenate([piece[-_LATEST:] for piece in self._pieces])[-_LATEST:]
        return len(np.unique(prints)) >= _PROOF or len(np.unique(latest)) == len(latest)


def _diverged() -> InputError:
    return InputError(
        "it begins with rows that the state has taken, but does not go on as they did; feed only "
        "the new rows, or use a new state file"
    )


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
