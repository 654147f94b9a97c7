"""Covariances, each held as a square root that mixes independent columns."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from corrcusum.core.arrays import Floats
from corrcusum.experiments.simulation.recording import Recording


@dataclass(frozen=True)
class Equicorrelated:
    """The first `count` blocks of `size` columns each have correlation rho within them."""

    rho: float
    size: int
    count: int

    def mix(self, rows: Floats) -> None:
        """Give independent rows, of shape (rows, p), this covariance, in place."""
        blocks = rows[:, : self.count * self.size].reshape(len(rows), self.count, self.size)
        own = np.sqrt(1 - self.rho)  # the roots of a block's two eigenvalues
        shared = np.sqrt(1 + (self.size - 1) * self.rho)
        common = blocks @ np.full((self.size, 1), (shared - own) / self.size)
        rows[:, : self.count * self.size] = (own * blocks + common).reshape(len(rows), -1)


@dataclass(frozen=True)
class Hub:
    """The first column has correlation rho with each of the next `spokes`."""

    rho: float
    spokes: int

    def mix(self, rows: Floats) -> None:
        spokes = rows[:, 1 : self.spokes + 1]
        spokes *= np.sqrt(1 - self.rho**2)
        spokes += self.rho * rows[:, :1]


@dataclass(frozen=True, eq=False)
class BlockDiagonal:
    """Blocks L @ L.T along the diagonal, so positive definite. Columns left over stay alone."""

    factors: Floats  # (count, size, size), lower triangular

    def mix(self, rows: Floats) -> None:
        count, size, _ = self.factors.shape
        blocks = rows[:, : count * size].reshape(len(rows), count, size)
        blocks = blocks.transpose(1, 0, 2)
        mixed = np.empty((len(rows), count, size))
        np.matmul(blocks, self.factors.transpose(0, 2, 1).copy(), out=mixed.transpose(1, 0, 2))
        rows[:, : count * size] = mixed.reshape(len(rows), -1)


@dataclass(frozen=True, eq=False)
class Dense:
    """Any covariance, as `root.T @ root`."""

    matrix: Floats
    root: Floats

    def mix(self, rows: Floats) -> None:
        rows[:] = rows @ self.root


Mixing = Equicorrelated | Hub | BlockDiagonal | Dense


@dataclass(frozen=True)
class Regime:
    """A stretch of a stream: its level for the model law, and its covariance for rows.

    A `recording`, which is taken `block` rows at a time, stands in the place of those. A `pool`,
    of shape (2, batches), has the u and the V of batches that were drawn beforehand.
    """

    j: float | None = 1.0
    mixing: Mixing | None = None
    recording: Recording | None = None
    block: int = 0
    pool: Floats | None = field(default=None, compare=False)

    def identity(self) -> tuple[object, ...]:
        """Return all that its rows depend on."""
        return self.j, self.fingerprint, self.block

    def covariance(self, p: int) -> Floats:
        if self.recording:
            return np.cov(self.recording.rows, rowvar=False)
        if isinstance(self.mixing, Dense):
            return self.mixing.matrix.copy()
        root = np.eye(p)
        if self.mixing is not None:
            self.mixing.mix(root)
        return root.T @ root

    @cached_property
    def fingerprint(self) -> str:
        match self.mixing:
            case Dense(matrix=numbers) | BlockDiagonal(factors=numbers):
                return hashlib.sha256(numbers.tobytes()).hexdigest()
        return self.recording.fingerprint if self.recording else repr(self.mixing)


class WishartDraw:
    """One Wishart matrix masked to blocks, as a smooth function of its degrees of freedom.

    The diagonal blocks of a Wishart matrix are independent Wishart matrices, and Bartlett's
    decomposition builds each from normal and chi-square variables, for any real df.
    """

    def __init__(self, p: int, size: int, rng: np.random.Generator) -> None:
        self._below = np.tril(rng.standard_normal((p // size, size, size)), -1)
        self._levels = rng.random((p // size, size))

    def __call__(self, df: float) -> BlockDiagonal:
        size = self._levels.shape[1]
        # Under `size` degrees of freedom a Wishart block is singular. The second term carries
        # the family on towards perfect correlation, and keeps it positive definite.
        freedom = np.maximum(df - np.arange(size), df / size)
        diagonal = np.sqrt(np.maximum(2 * special.gammaincinv(freedom / 2, self._levels), 1e-8))
        factors = self._below + diagonal[:, :, None] * np.eye(size)
        return BlockDiagonal(factors / np.linalg.norm(factors, axis=2, keepdims=True))
