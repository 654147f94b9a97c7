"""Streams with no change in them, but with the habits of real data."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from corrcusum.core.arrays import Floats


def gaussian(rng: Generator, rows: int, p: int) -> Floats:
    return rng.standard_normal((rows, p))


def factors(rng: Generator, rows: int, p: int) -> Floats:
    return gaussian(rng, rows, 3) @ gaussian(rng, 3, p) + gaussian(rng, rows, p)


def heavy(rng: Generator, x: Floats) -> Floats:
    return x / np.sqrt(rng.chisquare(3, (len(x), 1)) / 3)


def serial(x: Floats) -> Floats:
    return lfilter([1], [1, -0.6], x, axis=0)


STREAMS: dict[str, Callable[[Generator, int, int], Floats]] = {
    "Gaussian": gaussian,
    "t, 3 degrees of freedom": lambda rng, rows, p: heavy(rng, gaussian(rng, rows, p)),
    "AR(1), 0.6": lambda rng, rows, p: serial(gaussian(rng, rows, p)),
    "random walks": lambda rng, rows, p: gaussian(rng, rows, p).cumsum(axis=0),
    "three factors": factors,
    "log-normal": lambda rng, rows, p: np.exp(gaussian(rng, rows, p)),
    "factors, t and AR(1)": lambda rng, rows, p: serial(heavy(rng, factors(rng, rows, p))),
}
