"""A CUSUM for each pair of white columns and each sign of correlation, stepped every few rows."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Ints
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.pair_law import log_likelihood


class Design(NamedTuple):
    """The correlation that a CUSUM looks for, and the one that it takes as normal."""

    changed: float
    normal: float


STEP_ROWS = 10
DESIGNS = (Design(0.3, 0.0), Design(0.6, 0.0))
_TOLERANT_DESIGNS = (Design(0.45, 0.15), Design(0.6, 0.0))
# One CUSUM's mean run length is about this many steps times e^threshold, by renewal theory.
_RUN_LENGTH_FACTORS = (6.5, 3.6)

# A leader is the pair with the highest CUSUM, as three numbers: that sum, the pair's place in a
# flat p x p matrix, and the rows since the sum was last 0.
SUM = 0
_PLACE = 1
_AGE = 2

# A log-likelihood ratio is looked up, in a table that has so many places for each sign.
_HALF_TABLE = 2048


class PairCusums:
    """Each design has a p x p matrix of sums: above the diagonal for r > 0, and below for r < 0."""

    def __init__(self, p: int) -> None:
        self._sums = np.zeros((len(DESIGNS), p**2), dtype=np.float32)
        self._ages = np.zeros(self._sums.shape, dtype=np.int32)
        self._waiting: Floats = np.empty((0, p), dtype=np.float32)  # rows too few for a step
        self._leaders: Floats = np.zeros((len(DESIGNS), 3))

    @property
    def p(self) -> int:
        return self._waiting.shape[1]

    def to_arrays(self) -> list[NDArray[Any]]:
        return [self._sums, self._ages, self._waiting, self._leaders]

    def restore(self, arrays: list[NDArray[Any]]) -> None:
        self._sums, self._ages, self._waiting, self._leaders = arrays

    def run(self, white: Floats, unwatched: Ints | None = None, tolerant: bool = False) -> Floats:
        """Take rows, and return each design's leader after each, in shape (rows, designs, 3).

        `unwatched` has pairs to leave out, in shape (2, pairs). If `tolerant`, a small correlation
        counts as normal.
        """
        waited = len(self._waiting)
        rows = np.vstack([self._waiting, white])
        stepped = len(rows) - len(rows) % STEP_ROWS
        self._waiting = rows[stepped:]
        leaders = [self._leaders]
        if stepped:
            signs = _signs(self.p).copy()
            if unwatched is not None:
                signs[tuple(unwatched)] = 0
            tables = _tables(_TOLERANT_DESIGNS if tolerant else DESIGNS)
            batches, _ = unit_columns(rows[:stepped].reshape(-1, STEP_ROWS, self.p))
            leaders += [self._step(batch, signs, tables) for batch in batches.astype(np.float32)]
        self._leaders = leaders[-1]
        steps_taken = np.arange(waited + 1, len(rows) + 1) // STEP_ROWS
        return np.array(leaders)[steps_taken]

    def pair_and_age(self, leader: Floats) -> tuple[tuple[int, int], int]:
        """Return a leader's two columns, and the rows for which its evidence has been gathering."""
        a, b = sorted(divmod(int(leader[_PLACE]), self.p))
        return (a, b), max(int(leader[_AGE]), 1)

    def _step(self, unit: Floats, signs: Floats, tables: Floats) -> Floats:
        """Add one batch of unit columns to every CUSUM. This is hot, so it works in place."""
        places = unit.T @ unit.copy()  # a plain product is quicker than BLAS's symmetric one
        places *= signs
        places += _HALF_TABLE + 0.5
        cells = places.ravel().astype(np.intp)
        leaders = []
        for sums, ages, table in zip(self._sums, self._ages, tables):
            sums += table.take(cells, mode="clip")
            ages += STEP_ROWS
            is_above_zero = sums > 0
            sums *= is_above_zero  # the others start again
            ages *= is_above_zero
            top = sums.argmax()
            leaders.append((sums[top], top, ages[top]))
        return np.array(leaders, dtype=float)


def white_log_period(sums: Floats, p: int) -> Floats:
    """Return the log of the rows that white columns take for some pair to get this far."""
    cusums = p * (p - 1)
    return sums + np.log(STEP_ROWS * np.array(_RUN_LENGTH_FACTORS) / cusums)


@lru_cache(maxsize=1)
def _signs(p: int) -> Floats:
    """Return what turns correlations into places: + above the diagonal, 0 on it, and - below."""
    return (_HALF_TABLE * (1 - np.tri(p) - np.tri(p, k=-1))).astype(np.float32)


@cache
def _tables(designs: tuple[Design, ...]) -> Floats:
    """Return each design's log-likelihood ratio, for sample correlations from -1 to 1."""
    r = np.linspace(-1, 1, 2 * _HALF_TABLE + 1)
    ratios = [
        log_likelihood(r, design.changed, STEP_ROWS) - log_likelihood(r, design.normal, STEP_ROWS)
        for design in designs
    ]
    return np.array(ratios, dtype=np.float32)
