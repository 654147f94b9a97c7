"""Marks the old rows in each block of an input, as soon as that can be told."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Mask
from corrcusum.core.errors import InputError
from corrcusum.monitoring.state.matchers import ByTime
from corrcusum.monitoring.state.overlap import Overlap
from corrcusum.monitoring.state.traits import Traits
from corrcusum.reading.table import Block, Table


class SiftedBlock(NamedTuple):
    """A block, with its old rows, and those of them that could not be checked in full."""

    block: Block
    old: Mask
    unchecked: Mask


class Sifter:
    """Holds blocks back while their rows wait for a verdict."""

    def __init__(self, overlap: Overlap, by_time: ByTime) -> None:
        self._overlap = overlap
        self._by_time = by_time
        self._held: deque[Block] = deque()
        # These have the verdicts so far on the rows of the held blocks.
        self._old: Mask = np.zeros(0, dtype=bool)
        self._unchecked: Mask = np.zeros(0, dtype=bool)

    def sift(
        self, table: Table, traits_of: Callable[[Block], Traits], begins_file: bool
    ) -> Iterator[SiftedBlock]:
        """Yield every block of the table. `begins_file` is False if it starts in mid-file."""
        blocks = table.blocks
        while True:
            try:
                block = next(blocks, None)
            except InputError:  # the rows before a bad line must not be left waiting
                yield from self._release(ended=True, idle=False)
                raise
            if block is None:
                yield from self._release(ended=True, idle=False)
                return
            if len(block.values):
                self._overlap.add(traits_of(block), begins_file or block.headed)
                begins_file = False
            if not (block.idle and self._held):
                self._held.append(block)
            holds_too_much = len(self._overlap) * len(table.columns) > limits.HELD_CELLS
            yield from self._release(ended=holds_too_much, idle=block.idle)

    def _release(self, ended: bool, idle: bool) -> Iterator[SiftedBlock]:
        """Yield each block as soon as it can be, since the next may repeat its rows."""
        while self._held:
            if len(self._held[0].values) <= len(self._old):
                yield self._pop()
                continue
            verdict = self._overlap.verdict(ended, idle)
            if not verdict.rows:
                return
            self._old = np.append(self._old, np.full(verdict.rows, verdict.old))
            self._unchecked = np.append(self._unchecked, np.full(verdict.rows, not verdict.checked))

    def _pop(self) -> SiftedBlock:
        block = self._held.popleft()
        old, self._old = np.split(self._old, [len(block.values)])
        unchecked, self._unchecked = np.split(self._unchecked, [len(block.values)])
        old_by_time = self._by_time.old_rows(block, old)
        return SiftedBlock(block, old | old_by_time, unchecked | old_by_time)
