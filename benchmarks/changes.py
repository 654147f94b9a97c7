"""Simulated changes. Each makes `rows` rows of which the last `after` are changed.

In all but those of `level` and `spread`, no mean or variance moves.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from corrcusum.core.arrays import Floats

Change = Callable[[Generator, int, int, int], Floats]


def tied(rho: float, spokes: int = 1) -> Change:
    """Column 1 becomes tied to the next few."""

    def make(rng: Generator, rows: int, after: int, p: int) -> Floats:
        x = rng.standard_normal((rows, p))
        x[-after:, 1 : 1 + spokes] *= np.sqrt(1 - rho**2)
        x[-after:, 1 : 1 + spokes] += rho * x[-after:, :1]
        return x

    return make


def blocks(rho: float, size: int | None = None) -> Change:
    def make(rng: Generator, rows: int, after: int, p: int) -> Floats:
        x = rng.standard_normal((rows, p))
        shared = np.repeat(rng.standard_normal((after, p // (size or p))), size or p, axis=1)
        x[-after:] = np.sqrt(rho) * shared + np.sqrt(1 - rho) * x[-after:]
        return x

    return make


def come_apart(rng: Generator, rows: int, after: int, p: int) -> Floats:
    x = rng.standard_normal((rows, p))
    x[:-after, 0] = 0.99 * x[:-after, 1] + np.sqrt(1 - 0.99**2) * x[:-after, 0]
    return x


def common(rng: Generator, rows: int, p: int) -> Floats:
    """Columns of variance 1, of which three common factors explain 80%."""
    loadings = rng.standard_normal((3, p))
    loadings *= np.sqrt(0.8) / np.linalg.norm(loadings, axis=0)
    return rng.standard_normal((rows, 3)) @ loadings + np.sqrt(0.2) * rng.standard_normal((rows, p))


def leaves(rng: Generator, rows: int, after: int, p: int) -> Floats:
    x = common(rng, rows, p)
    x[-after:, 0] = rng.standard_normal(after)
    return x


def copies(rng: Generator, rows: int, after: int, p: int) -> Floats:
    x = common(rng, rows, p)
    x[-after:, 0] = 0.99 * x[-after:, 1] + np.sqrt(1 - 0.99**2) * rng.standard_normal(after)
    return x


def moved(shift: float = 0, factor: float = 1) -> Change:
    """Among common factors, column 1 moves or widens."""

    def make(rng: Generator, rows: int, after: int, p: int) -> Floats:
        x = common(rng, rows, p)
        x[-after:, 0] = factor * x[-after:, 0] + shift
        return x

    return make


ON_WHITE = {
    "One pair, 0.3": tied(0.3),
    "One pair, 0.5": tied(0.5),
    "One pair, 0.7": tied(0.7),
    "A hub with 10 spokes, 0.6": tied(0.6, 10),
    "Twenty blocks of 5, 0.3": blocks(0.3, 5),
    "Twenty blocks of 5, 0.9": blocks(0.9, 5),
    "All columns, 0.05": blocks(0.05),
    "All columns, 0.15": blocks(0.15),
}
WITH_BASELINE = {
    "Two columns at 0.99 come apart": come_apart,
    "A column leaves three common factors": leaves,
    "A column becomes a copy, among factors": copies,
    "One pair, 0.7": tied(0.7),
    "One pair, 0.5": tied(0.5),
    "All columns, 0.15": blocks(0.15),
}
