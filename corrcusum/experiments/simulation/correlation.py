"""From the correlation that a config describes to a regime that can be drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.experiments.simulation.covariance import Equicorrelated, Hub, Mixing, WishartDraw
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Regime, Scenario, Source
from corrcusum.paper.theory.roots import increasing_root

_PILOT_BATCHES = 600
_STANDARD_ERROR = 0.012  # of log Ĵ on the large sample: 5% is then four standard errors
_MOST_DF, _LEAST_DF = 2000.0, 0.05


@dataclass(frozen=True)
class Correlation:
    structure: str = "identity"
    j: float | None = 1.0
    rho: float | None = None
    df: float | None = None
    size: int = 5
    count: int | None = None

    @property
    def family(self) -> str:
        """The structure, in words, without its strength."""
        return {
            "pair": "one pair",
            "hub": f"a hub with {self.size} spokes",
            "blocks": f"{self.count or 'all'} blocks of {self.size}".removeprefix("all "),
            "dense": "dense",
        }.get(self.structure, "level J")

    def __str__(self) -> str:
        if self.j is not None:
            return f"{self.family}, " * (self.structure == "blocks") + f"J = {self.j:g}"
        if self.rho is None:
            return f"Wishart, df = {self.df:g}"
        return f"{self.family}, rho = {self.rho:g}"

    def blocks(self, p: int) -> tuple[int, int]:
        """The size and the number of the blocks of correlated columns."""
        return {
            "identity": (1, 1),
            "pair": (2, 1),
            "dense": (p, 1),
            "hub": (self.size + 1, 1),
        }.get(self.structure, (self.size, self.count or max(p // self.size, 1)))

    def check(self, scenario: Scenario) -> None:
        if scenario.source == "model":
            if self.j is None:
                raise InputError(f"'{self}' needs source: vectors; the model law takes only j")
            return
        size, count = self.blocks(scenario.p)
        if size * count > scenario.p:
            raise InputError(f"'{self}' needs {size * count} columns, and p is {scenario.p}")
        if self.structure == "wishart":
            limits.check(count * size**2, limits.TABLE_CELLS, "entries in the covariance's blocks")
        if self.structure != "hub" and (self.rho or 0) * (size - 1) <= -1:
            raise InputError(
                f"'{self}': rho must be above {-1 / (size - 1):.3g} for {size} columns"
            )


def realise(correlation: Correlation, scenario: Scenario, seed: int) -> Regime:
    """The same seed, n and p give the same covariance in every experiment."""
    j, rho, (size, count) = correlation.j, correlation.rho, correlation.blocks(scenario.p)
    if scenario.source == "model" or correlation.structure == "identity":
        return Regime(j)
    if rho is not None:
        is_hub = correlation.structure == "hub"
        return Regime(None, Hub(rho, size - 1) if is_hub else Equicorrelated(rho, size, count))
    if correlation.structure == "blocks":
        assert j is not None
        blocks = partial(_equal_blocks, size, count)
        return Regime(j, _find_level(blocks, j, Scenario(scenario.n, scenario.p), seed))
    draw = WishartDraw(size * count, size, generator(seed, "wishart", correlation))
    if j is None:
        assert correlation.df is not None
        return Regime(None, draw(correlation.df))
    return Regime(j, _find_level(draw, j, Scenario(scenario.n, scenario.p), seed))


def tuning_batches(correlation: Correlation, scenario: Scenario) -> int:
    """About how many batches `realise` draws."""
    tuned = correlation.j is not None and correlation.structure != "identity"
    return 35_000 if tuned and scenario.source == "vectors" else 0


def _equal_blocks(size: int, count: int, df: float) -> Equicorrelated:
    """Blocks whose correlation is the root mean square of a Wishart's with that many degrees."""
    return Equicorrelated((1 + df) ** -0.5, size, count)


def _find_level(draw: Callable[[float], Mixing], j: float, scenario: Scenario, seed: int) -> Mixing:
    """Tune the degrees of freedom until Gaussian rows show the level j."""

    @cache
    def sample(x: float, batches: int) -> Floats:
        """u at x = -log df. The same random numbers for every x make it smooth in x."""
        if x > -math.log(_LEAST_DF):
            raise InputError(f"j: no covariance of this shape reaches the level {j:g}")
        source = Source(scenario, generator(seed, "level", j, batches))
        return source.sample(Regime(j, draw(math.exp(-x))), batches)[1]

    def excess(x: float, batches: int = _PILOT_BATCHES) -> float:
        return -math.log(max(j * sample(x, batches).mean(), 1e-300))

    weakest = -math.log(max(_MOST_DF, 50 * scenario.n))  # long batches see weaker correlation
    start = -math.log(12) if excess(-math.log(12)) < 0 else weakest
    x = increasing_root(excess, start, 0.5, 0.02)
    slope = max((excess(x + 0.03) - excess(x - 0.03)) / 0.06, 0.1)
    pilot = sample(x, _PILOT_BATCHES)  # the stronger the correlation, the more u varies
    batches = round(np.clip((pilot.std() / pilot.mean() / _STANDARD_ERROR) ** 2, 10_000, 200_000))
    low, high = weakest, math.inf
    for _ in range(30):  # Newton's method on the large sample, kept inside a bracket
        error = excess(x, batches)
        low, high = (x, high) if error < 0 else (low, x)
        step = x - max(min(error / slope, 0.5), -0.5)
        if abs(error) < 0.015 or high == weakest:
            return draw(math.exp(-x))
        if abs(error) < 0.08 and slope > 1 and low < step < high:
            return draw(math.exp(-step))  # so short a step leaves an error far below the noise
        x = step if low < step < high else (low + high) / 2
    raise InputError(f"j: the search for a covariance at level {j:g} did not settle")
