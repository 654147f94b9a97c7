"""A CUSUM for each pair of white columns and each sign, stepped every few rows."""

from functools import cache, lru_cache

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.storage.saving import Record, keys
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.theory.pair_law import log_likelihood

STRIDE = 10
# For each CUSUM, the correlation that it looks for and the one that it takes as normal.
Designs = tuple[tuple[float, float], ...]
DESIGNS: Designs = ((0.3, 0.0), (0.6, 0.0))
_TOLERANT: Designs = ((0.45, 0.15), (0.6, 0.0))
_HALF_TABLE = 2048


class PairCusums(Record, tag="pair cusums"):
    """Each design has a p x p matrix: above the diagonal for r > 0, and below it for r < 0."""

    stored = keys(sums="_sums", ages="_ages", waiting="_waiting", leaders="_leaders")

    def __init__(self, p: int) -> None:
        self._sums = np.zeros((len(DESIGNS), p**2), dtype=np.float32)
        self._ages = np.zeros(self._sums.shape, dtype=np.int32)
        self._waiting: Floats = np.empty((0, p), dtype=np.float32)
        self._leaders: Floats = np.zeros((len(DESIGNS), 3))

    @property
    def p(self) -> int:
        return self._waiting.shape[1]

    def run(self, z: Floats, excused: Ints | None = None, tolerant: bool = False) -> Floats:
        """For each row and design, the leading pair's CUSUM, its place, and its age in rows.

        `excused` pairs, in shape (2, pairs), are not watched. If `tolerant`, a small correlation
        counts as normal.
        """
        held, z, p = len(self._waiting), np.vstack([self._waiting, z]), z.shape[1]
        whole = len(z) - len(z) % STRIDE
        self._waiting, leaders = z[whole:], [self._leaders]
        if whole:
            signs, tables = _signs(p).copy(), _tables(_TOLERANT if tolerant else DESIGNS)
            if excused is not None:
                signs[tuple(excused)] = 0
            for unit in unit_columns(z[:whole].reshape(-1, STRIDE, p))[0].astype(np.float32):
                leaders.append(self._step(unit, signs, tables))
        self._leaders = leaders[-1]
        return np.array(leaders)[np.arange(held + 1, len(z) + 1) // STRIDE]

    def _step(self, unit: Floats, signs: Floats, tables: Floats) -> Floats:
        places = unit.T @ unit.copy()
        places *= signs
        places += _HALF_TABLE + 0.5
        cells, leaders = places.ravel().astype(np.intp), []
        for sums, ages, table in zip(self._sums, self._ages, tables):
            sums += table.take(cells, mode="clip")
            alive = sums > 0
            sums *= alive
            ages += STRIDE
            ages *= alive
            top = sums.argmax()
            leaders.append((sums[top], top, ages[top]))
        return np.array(leaders, dtype=float)


def white_log_period(sums: Floats, p: int) -> Floats:
    """The log of the rows between the times that some pair of white columns gets this far."""
    # One CUSUM's mean run length is about this many strides times e^threshold (renewal theory),
    # and longer for one that tolerates some correlation.
    return sums + np.log(STRIDE * np.array([6.5, 3.6]) / (p * (p - 1)))


@lru_cache(maxsize=1)
def _signs(p: int) -> Floats:
    return (_HALF_TABLE * (1 - np.tri(p) - np.tri(p, k=-1))).astype(np.float32)


@cache
def _tables(designs: Designs) -> Floats:
    r = np.linspace(-1, 1, 2 * _HALF_TABLE + 1)
    ratios = [
        log_likelihood(r, rho, STRIDE) - log_likelihood(r, usual, STRIDE) for rho, usual in designs
    ]
    return np.array(ratios, dtype=np.float32)
