"""What a state remembers of the rows that it has taken."""

import hashlib
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Ints, Mask, arranged, finite
from corrcusum.core.names import Name, places_of
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Saved, keys
from corrcusum.reading.table import Block

Prints = NDArray[np.uint64]

KEPT = 500_000  # rows whose prints are all kept
_LATEST = 500  # rows that are all samples
_STRIDE, _MOST_SAMPLES = 50, 20_000  # the stride doubles to keep within that
_WITNESSES = 8  # columns whose values a sample has
_STARTS = 12  # inputs whose first rows are remembered


class Traits(NamedTuple):
    """What some rows are known by."""

    prints: Prints  # a hash of each row's values and label
    contents: Prints  # and of its values alone
    times: Floats
    values: Floats  # of the witness columns

    def part(self, rows: slice | Ints | Mask) -> "Traits":
        return Traits(self.prints[rows], self.contents[rows], self.times[rows], self.values[rows])

    def joined(self, *others: "Traits") -> "Traits":
        return Traits(*map(np.concatenate, zip(self, *others)))


_NO_PRINTS = np.zeros(0, np.uint64)
NO_TRAITS = Traits(_NO_PRINTS, _NO_PRINTS, np.zeros(0), np.zeros((0, _WITNESSES)))


class Taken(Saved):
    """The print of each recent row, and samples from the first row on. Rows count from 0."""

    stored = keys("rows prints sampled stride witnesses starts plain_rows")

    def __init__(self) -> None:
        self.rows, self._pieces = 0, [NO_TRAITS.prints]
        self.samples, self.sampled, self.stride = NO_TRAITS, np.zeros(0, dtype=int), _STRIDE
        self.witnesses: list[Name] = []
        self.starts: list[int] = []  # the rows at which inputs began
        self.plain_rows = 0  # those with the prints of format versions 2 and 3

    @property
    def prints(self) -> Prints:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)[-KEPT:]]
        return self._pieces[0]

    @prints.setter
    def prints(self, prints: Prints) -> None:
        self._pieces = [prints]

    @property
    def forgotten(self) -> int:
        """The rows of which there are only samples."""
        return self.rows - len(self.prints)

    def traits(self, block: Block, columns: Sequence[Name]) -> Traits:
        """Neither the order of the columns counts, nor one that has no value."""
        values, columns = finite(block.values + 0.0), block.columns or columns  # -0 becomes 0
        self.witnesses = self.witnesses or list(columns[:: -(-len(columns) // _WITNESSES)])
        salts, places = _columns(tuple(columns), tuple(self.witnesses))
        cells = _mixed(np.ascontiguousarray(values).view(np.uint64) ^ salts) * ~np.isnan(values)
        contents = cells.sum(axis=1, dtype=np.uint64)
        labels = _hashes([label or "" for label in block.labels or [""] * len(values)])
        times = np.full(len(values), np.nan) if block.times is None else block.times
        return Traits(_mixed(contents ^ labels), contents, times, arranged(values, places))

    def add(self, traits: Traits, begins: bool) -> None:
        """`begins` says that these are the first rows of an input."""
        if begins:
            self.starts = [*self.starts[:1], *self.starts[1:][2 - _STARTS :], self.rows]
        rows = np.append(self.sampled, self.rows + np.arange(len(traits.prints)))
        self._pieces.append(traits.prints)
        self.rows += len(traits.prints)
        self.stride *= 2 if self.rows > self.stride * _MOST_SAMPLES else 1
        kept = (rows % self.stride == 0) | (rows >= self.rows - _LATEST)
        kept[np.minimum(rows.searchsorted(self.starts), len(rows) - 1)] = True
        self.sampled, self.samples = rows[kept], self.samples.joined(traits).part(kept)

    def compare(self, row: int, traits: Traits, loosely: bool) -> tuple[Mask, Mask]:
        """Which of the rows are surely those from `row` on, and which are surely not.

        `loosely`, a row may have other digits, other columns or its time in another spelling.
        """
        rows = row + np.arange(len(traits.prints))
        same, known = np.zeros(len(rows), dtype=bool), (rows < 0) | (rows >= self.rows)
        some = np.arange(*self.sampled.searchsorted([row, row + len(rows)]))
        own, samples = self.sampled[some] - row, self.samples.part(some)
        known[own] = True
        same[own] = (
            alike(traits.part(own), samples) if loosely else traits.prints[own] == samples.prints
        )
        if not loosely:
            recent = (rows >= self.forgotten) & (rows < self.rows)
            same[recent] = traits.prints[recent] == self.prints[rows[recent] - self.forgotten]
            known |= recent
        return same, known & ~same

    def repeats(self, labelled: bool) -> float:
        """The share of the latest rows that are like another, with their labels or without."""
        latest = self.samples.contents[-_LATEST:]
        latest = self.prints[-4 * _LATEST :] if labelled or not latest.any() else latest
        return 1 - len(np.unique(latest)) / max(len(latest), 1)

    def to_tree(self) -> Tree:
        return super().to_tree() | {"samples": self.samples._asdict()}

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        self.samples = Traits(**tree["samples"])

    def restore_version_3(self, tree: Tree) -> None:
        """Or version 2. Their only samples are the first prints of some inputs."""
        self.rows = self.plain_rows = tree["rows"]
        self.prints, self.starts = tree["recent"], [row for row, _ in tree["starts"]]
        known = {row + k: x for row, first in tree["starts"] for k, x in enumerate(first.tolist())}
        self.sampled = np.array(sorted(known), dtype=int)
        prints = np.array([known[row] for row in sorted(known)], dtype=np.uint64)
        blank = np.full((len(prints), _WITNESSES), np.nan)
        self.samples = Traits(prints, 0 * prints, blank[:, 0].copy(), blank)


def alike(one: Traits, other: Traits) -> Mask:
    """The rows with the same time, in which each value that both have is the other, rounded."""
    a, b = one.values, other.values
    with np.errstate(all="ignore"):
        apart, slack = np.abs(a - b), 1e-7 * np.abs(a)  # single precision
        agree = apart <= slack
        for digits in range(8):
            rounded = (a.round(digits) == a) | (b.round(digits) == b)
            agree |= rounded & (apart <= 0.5 * 10.0**-digits + slack)
    shared = ~np.isnan(apart)
    return (one.times == other.times) & shared.any(axis=1) & (agree == shared).all(axis=1)


def plain_prints(block: Block) -> Prints:
    """As format versions 2 and 3 made them."""
    labels = block.labels or [None] * len(block.values)
    rows = (
        row.tobytes() + (label or "").encode(errors="replace")
        for row, label in zip(finite(block.values + 0.0), labels)
    )
    return np.frombuffer(b"".join(hashlib.blake2b(x, digest_size=8).digest() for x in rows), "<u8")


@lru_cache(maxsize=4)
def _columns(columns: tuple[Name, ...], witnesses: tuple[Name, ...]) -> tuple[Prints, list[int]]:
    """A hash of each name, and the place of each witness; -1 if it is not there."""
    places = [-1 if place is None else place for place in places_of(witnesses, columns)]
    places += [-1] * (_WITNESSES - len(places))
    return _hashes([str(name).casefold() for name in columns]), places


def _hashes(texts: Sequence[str]) -> Prints:
    sums = [zlib.crc32(text.encode(errors="replace")) + 1 for text in texts]
    return _mixed(np.array(sums, dtype=np.uint64))


def _mixed(x: Prints) -> Prints:
    """The finaliser of SplitMix64, by which each bit comes to depend on all."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
