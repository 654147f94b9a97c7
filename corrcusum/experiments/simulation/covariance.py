"""Covariances, each held as a square root that mixes independent columns."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from corrcusum.core.arrays import Floats


@dataclass(frozen=True)
class Equicorrelated:
    """The first `count` blocks of `size` columns each have correlation rho within them."""

    rho: float
    size: int
    count: int

    def mix(self, rows: Floats) -> None:
        blocks = rows[:, : self.count * self.size].reshape(len(rows), self.count, self.size)
        own, shared = np.sqrt(1 - self.rho), np.sqrt(1 + (self.size - 1) * self.rho)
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


Mixing = Equicorrelated | Hub | BlockDiagonal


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
