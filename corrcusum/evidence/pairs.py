"""Evidence about single pairs: a CUSUM for each pair and sign, stepped every few rows."""

from functools import cache

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats
from corrcusum.correlation.unit import unit_columns
from corrcusum.theory.pair_law import log_likelihood

STRIDE = 10
# For each CUSUM, the correlation that it looks for and the one that it takes as normal.
Designs = tuple[tuple[float, float], ...]
DESIGNS: Designs = ((0.3, 0.0), (0.6, 0.0))
_TOLERANT: Designs = ((0.45, 0.15), (0.6, 0.0))
_HALF_TABLE = 2048


class PairCusums(Saved):
    """Each design has a p x p matrix: above the diagonal for r > 0, and below it for r < 0."""

    saved = ("_signs", "_sums", "_ages", "_waiting", "_leaders", "tolerant")

    def __init__(self, p: int) -> None:
        self._p, self.tolerant = p, False
        self._signs = _signs(p)
        self.restart()

    def excuse(self, z: Floats) -> None:
        """Watch only the pairs that these normal rows leave uncorrelated.

        Whitening stops short on near-copies, and their evidence would drown all other pairs'.
        """
        unit = unit_columns(z[None, :, : self._p])[0][0]
        watched = np.abs(unit.T @ unit) < 0.1 + 3.5 / np.sqrt(len(z))
        self._signs = _signs(self._p) * watched

    def restart(self) -> None:
        self._sums = np.zeros((len(DESIGNS), self._p**2), dtype=np.float32)
        self._ages = np.zeros(self._sums.shape, dtype=np.int32)
        self._waiting: Floats = np.empty((0, self._p), dtype=np.float32)
        self._leaders: Floats = np.zeros((len(DESIGNS), 3))

    def run(self, z: Floats) -> Floats:
        """For each row and design, the leading pair's CUSUM, its place, and its age in rows."""
        held, z = len(self._waiting), np.vstack([self._waiting, z])
        whole = len(z) - len(z) % STRIDE
        self._waiting, leaders = z[whole:], [self._leaders]
        if whole:
            for unit in unit_columns(z[:whole].reshape(-1, STRIDE, self._p))[0].astype(np.float32):
                leaders.append(self._step(unit))
        self._leaders = leaders[-1]
        return np.array(leaders)[np.arange(held + 1, len(z) + 1) // STRIDE]

    def building(self, period: float) -> float:
        """For how many rows evidence has grown that white rows give less than once a `period`."""
        sums, _, ages = self._leaders.T
        return float(np.max(ages * (white_log_period(sums, self._p) > np.log(period))))

    def _step(self, unit: Floats) -> Floats:
        places = unit.T @ unit.copy()
        places *= self._signs
        places += _HALF_TABLE + 0.5
        cells, leaders = places.ravel().astype(np.intp), []
        tables = _tables(_TOLERANT if self.tolerant else DESIGNS)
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


def _signs(p: int) -> Floats:
    return (_HALF_TABLE * (1 - np.tri(p) - np.tri(p, k=-1))).astype(np.float32)


@cache
def _tables(designs: Designs) -> Floats:
    r = np.linspace(-1, 1, 2 * _HALF_TABLE + 1)
    ratios = [
        log_likelihood(r, rho, STRIDE) - log_likelihood(r, usual, STRIDE) for rho, usual in designs
    ]
    return np.array(ratios, dtype=np.float32)
