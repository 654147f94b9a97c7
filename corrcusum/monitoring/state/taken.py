"""What a state remembers of the rows that it has taken, in bounded space."""

from collections.abc import Sequence

import numpy as np

from corrcusum.core.arrays import Ints
from corrcusum.core.names import Name
from corrcusum.monitoring.state.traits import (
    NO_TRAITS,
    Fingerprints,
    Traits,
    spread_sample,
    traits_of,
)
from corrcusum.reading.table import Block

KEPT = 500_000  # the latest rows, whose fingerprints are all kept
_ALL_SAMPLED = 500  # the latest rows, which are all samples
_FIRST_STRIDE = 50  # rows between older samples; it doubles to keep within the most
_MOST_SAMPLES = 20_000
_MOST_STARTS = 12  # inputs whose first rows are remembered: the very first, and the latest
_REPEAT_ROWS = 2000  # whose fingerprints say how often rows repeat


class Taken:
    """The fingerprint of each recent row, and samples from the first row on. Rows count from 0.

    Attributes
    ----------
    rows
        How many have been taken.
    samples, sampled_rows, stride
        All the traits of some rows; which rows those are; and the most that lie between two.
    sample_columns
        The columns whose values a sample has.
    starts
        The rows at which inputs began. Each is a sample.
    version_3_rows
        How many of the first rows have the fingerprints of format versions 2 and 3.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.samples = NO_TRAITS
        self.sampled_rows: Ints = np.zeros(0, dtype=int)
        self.stride = _FIRST_STRIDE
        self.sample_columns: list[Name] = []
        self.starts: list[int] = []
        self.version_3_rows = 0
        self._pieces = [NO_TRAITS.fingerprints]  # which are joined only when they are needed

    @property
    def fingerprints(self) -> Fingerprints:
        """Those of the latest rows, oldest first."""
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)[-KEPT:]]
        return self._pieces[0]

    @fingerprints.setter
    def fingerprints(self, fingerprints: Fingerprints) -> None:
        self._pieces = [fingerprints]

    @property
    def forgotten(self) -> int:
        """How many of the first rows there are only samples of."""
        return self.rows - len(self.fingerprints)

    def traits(self, block: Block, columns: Sequence[Name]) -> Traits:
        """Work out a block's traits. The first block of all fixes the sample columns."""
        columns = block.columns or columns
        self.sample_columns = self.sample_columns or spread_sample(columns)
        return traits_of(block, columns, self.sample_columns)

    def add(self, traits: Traits, begins_input: bool) -> None:
        """Remember the next rows."""
        if begins_input:
            first, *later = [*self.starts, self.rows]
            self.starts = [first, *later[1 - _MOST_STARTS :]]
        candidates = np.append(self.sampled_rows, self.rows + np.arange(traits.rows))
        self._pieces.append(traits.fingerprints)
        self.rows += traits.rows
        if self.rows > self.stride * _MOST_SAMPLES:
            self.stride *= 2

        is_kept = (candidates % self.stride == 0) | (candidates >= self.rows - _ALL_SAMPLED)
        is_kept[np.minimum(candidates.searchsorted(self.starts), len(candidates) - 1)] = True
        self.sampled_rows = candidates[is_kept]
        self.samples = self.samples.joined(traits).part(is_kept)

    def repeats(self, with_labels: bool) -> float:
        """Return the share of the latest rows that are like another, labels included or not."""
        latest = self.samples.contents[-_ALL_SAMPLED:]
        if with_labels or not latest.any():  # versions 2 and 3 kept no hashes of the values alone
            latest = self.fingerprints[-_REPEAT_ROWS:]
        return 1 - len(np.unique(latest)) / max(len(latest), 1)
