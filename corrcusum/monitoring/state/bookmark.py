"""Skipping the rows that a state has taken, so that feeding them again does not count twice."""

import hashlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.errors import InputError, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import PROGRESS, WARNING, warn
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Saved, keys
from corrcusum.monitoring.state.overlap import PROOF, Overlap, is_proof
from corrcusum.monitoring.state.taken import Taken, Traits, plain_prints
from corrcusum.reading.table import Block, Place, ReadOptions, Table

_BYTES = 4096


class Bookmark(Saved):
    """Knows a plain file by its bytes, and the rows of any input by their content."""

    stored = keys(taken="_taken", place="_place", doubted="_doubted", span="_span")

    def __init__(self) -> None:
        self._taken = Taken()
        self._place: list[Any] | None = None  # an offset, its line, its row, a digest, and a header
        self._doubted: str | None = None  # the print of an unchecked row that ended an idle run
        self._span: list[float] = []  # the earliest and the latest time that were taken
        self._columns: list[Name] = []
        self._seen = np.zeros(0, dtype=np.uint64)  # a few of this input's prints
        self._sought = self._begun = False

    def restore(self, tree: Tree) -> None:
        if "taken" in tree:
            super().restore(tree)
            return
        self._taken.restore_version_3(tree)
        self._place = tree["place"]
        self._span = [] if tree["last_time"] is None else [0.0, tree["last_time"]]

    @property
    def times(self) -> tuple[Ints, Floats]:
        """Of the rows that it has samples of, and how far each is before the last."""
        taken, known = self._taken, np.isfinite(self._taken.samples.times)
        return taken.rows - 1 - taken.sampled[known], taken.samples.times[known]

    def place_in(self, path: str) -> Place | None:
        """Where to go on reading, if this is the file that was read before."""
        if self._place and self._place[3] == digest_at(path, self._place[0]):
            return Place(*self._place[:2], *self._place[4:])
        return None

    def unseen(self, table: Table, sought: bool, options: ReadOptions) -> Iterator[Block]:
        """The table's blocks, less the rows already taken. If `sought`, they start at the place."""
        self._columns, self._sought, self._begun = table.columns, sought, sought
        if sought and self._place:
            lines = counted(self._place[1], "line")
            warn(f"went past the first {lines}, which the state has taken", PROGRESS)
        return self._told(self._sifted(table, options))

    def record(self, block: Block, path: str) -> None:
        """Note that these rows have been taken."""
        taken = self._taken
        # A few rows that repeat might also begin the file that takes this one's place.
        if block.place and (self._sought or is_proof(self._seen, taken.repeats(True))):
            offset, lines, header = block.place
            self._place = [offset, lines, taken.rows, digest_at(path, offset), header]
        if not len(block.values):
            return
        if not self._begun:
            self._place = None
        taken.add(traits := taken.traits(block, self._columns), block.headed or not self._begun)
        times = [*self._span, *traits.times[np.isfinite(traits.times)].tolist()]
        self._span, self._begun, self._doubted = times and [min(times), max(times)], True, None

    def _sifted(self, table: Table, options: ReadOptions) -> Iterator[tuple[Block, Mask, Mask]]:
        """Each block, with its old rows, and those of them that could not be checked."""
        row = self._place[2] if self._sought and self._place else None
        overlap = Overlap(self._taken, row, strict=options.bad_lines == "stop")
        held, old, unchecked = deque[Block](), np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
        span, first = self._span, not self._sought
        for block in _to_the_end(table.blocks):
            idle = bool(block and block.idle)
            if block and len(block.values):
                overlap.add(self._traits(block, overlap), first or block.headed)
                first = False
            held.extend([block] if block and not (idle and held) else [])
            ended = block is None or len(overlap) * len(table.columns) > limits.HELD_CELLS
            while held:  # a block goes out as soon as it can, since the next may repeat its rows
                if (count := len(held[0].values)) <= len(old):
                    by_time = _by_time(held[0], old[:count], span, table, options) & ~old[:count]
                    yield held.popleft(), old[:count] | by_time, unchecked[:count] | by_time
                    old, unchecked = old[count:], unchecked[count:]
                elif (found := overlap.verdict(ended, idle)).rows:
                    old = np.append(old, np.full(found.rows, found.old))
                    unchecked = np.append(unchecked, np.full(found.rows, not found.checked))
                else:
                    break

    def _told(self, sifted: Iterator[tuple[Block, Mask, Mask]]) -> Iterator[Block]:
        skipped = unsure = watched = 0
        doubted = None
        for block, old, unchecked in sifted:
            skipped, unsure = skipped + int(old.sum()), unsure + int(unchecked.sum())
            if len(old):
                last = block.part(np.s_[-1:])
                doubted = f"{last.labels} {_digest_of(last)}" if unchecked[-1] else None
            if not old.all():
                _tell_of_skipped(f"skipped {counted(skipped, 'row')}", skipped, unsure, False)
                skipped, unsure, watched = 0, 0, watched + 1
            if not len(old) or not old.all():
                yield block.where(~old) if old.any() else block
        rows = f"skipped {'' if watched else 'all '}{counted(skipped, 'row')}"
        _tell_of_skipped(rows, skipped, unsure, doubted is not None)
        earlier, self._doubted = self._doubted, None if watched else doubted
        if earlier and self._doubted and earlier != doubted:
            raise InputError(
                "it changes from run to run, and yet nothing is watched: its newest rows pass for "
                "old ones that the state cannot check. If they are new, use a new state file"
            )

    def _traits(self, block: Block, overlap: Overlap) -> Traits:
        traits = self._taken.traits(block, self._columns)
        if self._taken.plain_rows:
            plain = plain_prints(block)
            traits = traits._replace(prints=np.where(overlap.knows(plain), plain, traits.prints))
        self._seen = np.unique(np.append(self._seen, traits.prints))[:PROOF]
        return traits


def _to_the_end(blocks: Iterator[Block]) -> Iterator[Block | None]:
    """With None after the last, even if that is a bad line, so that no row is left waiting."""
    try:
        yield from blocks
    except InputError:
        yield None
        raise
    yield None


def _by_time(
    block: Block, old: Mask, span: list[float], table: Table, options: ReadOptions
) -> Mask:
    """Rows that are made anew for each input, so that only their times can show them to be old.

    A server works out a query's rows at whatever moments it is asked for. And a row that is put
    together from several lines lacks some of them, if an input begins among those.
    """
    found = np.zeros(len(old), dtype=bool)
    if block.times is None or not span or not len(old):
        return found
    if table.layout.series:
        return (block.times >= span[0]) & (block.times <= span[1])
    if (options.resample or table.layout.keys) and block.times[0] >= span[0]:
        found[0] = old[1:2].any() or (bool(options.resample) and block.times[0] == span[1])
    return found


def _tell_of_skipped(rows: str, skipped: int, unsure: int, at_the_end: bool) -> None:
    if unsure:
        warn(
            f"{rows} as taken before; for {unsure:,} of them the state could check only their "
            "times, or a sample",
            WARNING if at_the_end else PROGRESS,
            "unchecked",
        )
    elif skipped:
        warn(f"{rows} that the state has taken", PROGRESS)


def _digest_of(block: Block) -> str:
    return hashlib.sha256(block.values.tobytes()).hexdigest()


def digest_at(path: str, offset: int) -> str | None:
    """Of a file's first bytes, and of those just before the offset."""
    if path == "-" or not Path(path).is_file():
        return None
    with Path(path).open("rb") as file:
        head = file.read(min(_BYTES, offset))
        file.seek(max(offset - _BYTES, 0))
        return hashlib.sha256(head + file.read(min(_BYTES, offset))).hexdigest()
