"""Skips the rows that a state has taken, so that feeding them again does not count twice."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, PROGRESS, WARNING, Kind, warn
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.monitoring.state.matchers import ByTime, Revisions
from corrcusum.monitoring.state.overlap import PROOF_ROWS, Overlap, is_proof
from corrcusum.monitoring.state.sifting import SiftedBlock, Sifter
from corrcusum.monitoring.state.taken import Taken
from corrcusum.monitoring.state.traits import Traits, version_3_fingerprints
from corrcusum.reading.table import Block, Place, ReadOptions, Table

_DIGEST_BYTES = 4096


class FilePlace(NamedTuple):
    """How far a plain file has been read."""

    offset: int
    lines: int
    rows: int  # that the state had taken by then
    digest: str | None  # by which the file is known again
    header: Any = None  # the one in force there


class Bookmark:
    """Knows a plain file by its bytes, and the rows of any input by their content.

    Attributes
    ----------
    taken, place
        What is remembered of the rows, and of the file that the last came from.
    span
        The earliest and the latest time that were taken, if any.
    doubted_row
        If the last run watched nothing and ended on a row that it could not check, that row.
    """

    def __init__(self) -> None:
        self.taken = Taken()
        self.place: FilePlace | None = None
        self.span: list[float] = []
        self.doubted_row: str | None = None
        # Of the input that is being read.
        self._columns: list[Name] = []
        self._few_fingerprints = np.zeros(0, dtype=np.uint64)
        self._from_place = False  # whether it started at the `place`
        self._has_begun = False  # whether the state has rows of it

    @property
    def times(self) -> tuple[Ints, Floats]:
        """For each sample with a time: how many rows it is before the last, and that time."""
        taken = self.taken
        is_dated = np.isfinite(taken.samples.times)
        return taken.rows - 1 - taken.sampled_rows[is_dated], taken.samples.times[is_dated]

    def place_in(self, path: str) -> Place | None:
        """Return where to go on reading, if this is the file that was read before."""
        place = self.place
        if place and place.digest == digest_at(path, place.offset):
            return Place(place.offset, place.lines, place.header)
        return None

    def unseen(self, table: Table, from_place: bool, options: ReadOptions) -> Iterator[Block]:
        """Return the table's blocks, less the rows that have been taken.

        `from_place` says that the table starts where `place_in` said.
        """
        self._columns = table.columns
        self._from_place = from_place
        self._has_begun = from_place
        if from_place and self.place:
            lines = counted(self.place.lines, "line")
            warn(f"went past the first {lines}, which the state has taken", PROGRESS)
        return table.blocks if options.all_new else self._new_rows(table, options)

    def record(self, block: Block, path: str) -> None:
        """Note that these rows have been taken."""
        taken = self.taken
        if block.place and self._is_distinctive():
            offset, lines, header = block.place
            self.place = FilePlace(offset, lines, taken.rows, digest_at(path, offset), header)
        if not len(block.values):
            return
        if not self._has_begun:
            self.place = None
        traits = taken.traits(block, self._columns)
        taken.add(traits, begins_input=block.headed or not self._has_begun)
        times = [*self.span, *traits.times[np.isfinite(traits.times)].tolist()]
        self.span = [min(times), max(times)] if times else []
        self._has_begun = True
        self.doubted_row = None

    def _is_distinctive(self) -> bool:
        """A few rows that repeat might also begin the file that takes this one's place."""
        return self._from_place or is_proof(self._few_fingerprints, self.taken.repeats(True))

    def _sifted(self, table: Table, options: ReadOptions) -> Iterator[SiftedBlock]:
        row = self.place.rows if self._from_place and self.place else None
        overlap = Overlap(self.taken, row, strict=options.bad_lines == "stop")
        sifter = Sifter(overlap, ByTime(self.span, table.layout, options))
        return sifter.sift(table, partial(self._traits, overlap), begins_file=not self._from_place)

    def _new_rows(self, table: Table, options: ReadOptions) -> Iterator[Block]:
        """Yield the rows that are not old, and tell the user of each run of those that are."""
        skipped = _Skipped()
        has_new_rows = False
        doubted_row = None
        revisions = Revisions(Taken() if self._from_place else self.taken)
        for block, old, unchecked in self._sifted(table, options):
            if not len(old):
                yield block
                continue
            revised = revisions.among(block, old)
            if revised.any():
                _tell_of_revised(block.where(revised))
            skipped = _Skipped(
                skipped.rows + int(old.sum()), skipped.unchecked + int(unchecked.sum())
            )
            doubted_row = _describe_last_row(block) if unchecked[-1] else None
            old = old | revised
            if not old.all():
                skipped.tell("skipped", PROGRESS)
                skipped = _Skipped()
                has_new_rows = True
                yield block.where(~old) if old.any() else block
        skipped.tell(
            "skipped" if has_new_rows else "skipped all", WARNING if doubted_row else PROGRESS
        )
        self._check_not_stuck(None if has_new_rows else doubted_row)

    def _check_not_stuck(self, doubted_row: str | None) -> None:
        """Refuse an input that has changed since the last run, and again yields nothing."""
        earlier = self.doubted_row
        self.doubted_row = doubted_row
        if earlier and doubted_row and earlier != doubted_row:
            raise InputError(
                "it changes from run to run, and yet nothing is watched: its newest rows pass for "
                "old ones that the state cannot check. If they are new, use a new state file"
            )

    def _traits(self, overlap: Overlap, block: Block) -> Traits:
        traits = self.taken.traits(block, self._columns)
        if self.taken.version_3_rows:
            old_style = version_3_fingerprints(block)
            fingerprints = np.where(overlap.knows(old_style), old_style, traits.fingerprints)
            traits = traits._replace(fingerprints=fingerprints)
        seen = np.append(self._few_fingerprints, traits.fingerprints)
        self._few_fingerprints = np.unique(seen)[:PROOF_ROWS]
        return traits


class _Skipped(NamedTuple):
    rows: int = 0
    unchecked: int = 0

    def tell(self, verb: str, kind_if_unchecked: Kind) -> None:
        rows = f"{verb} {counted(self.rows, 'row')}"
        if self.unchecked:
            warn(
                f"{rows} as taken before; for {self.unchecked:,} of them the state could check "
                "only their times, or a sample",
                kind_if_unchecked,
                topic="unchecked",
            )
        elif self.rows:
            warn(f"{rows} that the state has taken", PROGRESS)


def _tell_of_revised(block: Block) -> None:
    for label in block.labels or ():
        warn(
            f"the row of {label} has come again with other values, and is not taken twice; if it "
            "was unfinished the first time, leave the newest stretch of time out of the query",
            CHOICE,
            topic="revised",
        )


def _describe_last_row(block: Block) -> str:
    last = block.part(slice(-1, None))
    return f"{last.labels} {hashlib.sha256(last.values.tobytes()).hexdigest()}"


def digest_at(path: str, offset: int) -> str | None:
    """Hash a file's first bytes and those just before the offset. A stream has no digest."""
    if path == "-" or isinstance(path, InMemory) or not Path(path).is_file():
        return None
    count = min(_DIGEST_BYTES, offset)
    with Path(path).open("rb") as file:
        head = file.read(count)
        file.seek(offset - count)
        return hashlib.sha256(head + file.read(count)).hexdigest()
