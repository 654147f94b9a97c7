"""What a row is known by when it comes again: a fingerprint, its time, and a few of its values."""

import hashlib
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Ints, Mask, arranged, finite
from corrcusum.core.durations import EARLIEST_DATE
from corrcusum.core.names import Name, places_of
from corrcusum.reading.table import Block

Fingerprints = NDArray[np.uint64]

SAMPLE_COLUMNS = 8  # whose values are kept
_ABSENT = -1


class Traits(NamedTuple):
    """The traits of some rows."""

    fingerprints: Fingerprints  # a hash of each row's values and label
    contents: Fingerprints  # and of its values alone
    times: Floats  # NaN for none
    values: Floats  # (rows, SAMPLE_COLUMNS)

    @property
    def rows(self) -> int:
        return len(self.fingerprints)

    def part(self, rows: slice | Ints | Mask) -> "Traits":
        return Traits(
            self.fingerprints[rows], self.contents[rows], self.times[rows], self.values[rows]
        )

    def joined(self, other: "Traits") -> "Traits":
        return Traits(
            np.concatenate([self.fingerprints, other.fingerprints]),
            np.concatenate([self.contents, other.contents]),
            np.concatenate([self.times, other.times]),
            np.concatenate([self.values, other.values]),
        )


_NONE = np.zeros(0, np.uint64)
NO_TRAITS = Traits(_NONE, _NONE, np.zeros(0), np.zeros((0, SAMPLE_COLUMNS)))


def are_dates(times: Floats) -> Mask:
    """Mark the times that never come round again, unlike a time of day or since a start."""
    return np.abs(times) >= EARLIEST_DATE


def spread_sample(columns: Sequence[Name]) -> list[Name]:
    """Choose the sample columns, evenly from all."""
    step = -(-len(columns) // SAMPLE_COLUMNS)  # rounded up
    return list(columns[::step])


def traits_of(block: Block, columns: Sequence[Name], sample_columns: Sequence[Name]) -> Traits:
    """Work out a block's traits. Neither the order of the columns counts, nor one with no value."""
    values = finite(block.values + 0.0)  # which makes -0.0 into 0.0
    name_hashes, sample_places = _describe_columns(tuple(columns), tuple(sample_columns))
    cells = _mixed(values.view(np.uint64) ^ name_hashes)
    cells[np.isnan(values)] = 0
    contents = cells.sum(axis=1, dtype=np.uint64)
    labels = [label or "" for label in block.labels] if block.labels else [""] * len(values)
    times = np.full(len(values), np.nan) if block.times is None else block.times
    fingerprints = _mixed(contents ^ _hashes(labels))
    return Traits(fingerprints, contents, times, arranged(values, sample_places))


def version_3_fingerprints(block: Block) -> Fingerprints:
    """Return a block's fingerprints as format versions 2 and 3 made them."""
    labels = block.labels or [None] * len(block.values)
    digests = []
    for row, label in zip(finite(block.values + 0.0), labels):
        content = row.tobytes() + (label or "").encode(errors="replace")
        digests.append(hashlib.blake2b(content, digest_size=8).digest())
    return np.frombuffer(b"".join(digests), "<u8")


@lru_cache(maxsize=4)
def _describe_columns(
    columns: tuple[Name, ...], sample_columns: tuple[Name, ...]
) -> tuple[Fingerprints, list[int]]:
    """Return a hash of each name, and the place of each sample column."""
    places = [_ABSENT if place is None else place for place in places_of(sample_columns, columns)]
    places += [_ABSENT] * (SAMPLE_COLUMNS - len(places))
    return _hashes([str(name).casefold() for name in columns]), places


def _hashes(texts: Sequence[str]) -> Fingerprints:
    sums = [zlib.crc32(text.encode(errors="replace")) + 1 for text in texts]
    return _mixed(np.array(sums, dtype=np.uint64))


def _mixed(x: Fingerprints) -> Fingerprints:
    """Apply the finaliser of SplitMix64, by which each bit comes to depend on all."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
