"""Finding the covariance, in a family, whose Gaussian rows show a given level J.

A family is a function of its degrees of freedom: the fewer, the stronger the correlation. The
search runs over the *strength*, which is minus their logarithm. A small sample finds the place
roughly, and Newton's method on a large one finishes.
"""

import math
from collections.abc import Callable

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.experiments.simulation.covariance import Mixing, Regime
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.simulation.seeds import generator
from corrcusum.experiments.simulation.source import Source
from corrcusum.paper.theory.roots import increasing_root

Family = Callable[[float], Mixing]

TUNING_BATCHES = 35_000  # that a search usually draws
_PILOT_BATCHES = 600
_LARGE_SAMPLE = 10_000, 200_000  # its fewest and its most batches
_STANDARD_ERROR = 0.012  # of log Ĵ on the large sample: 5% is then four standard errors
_MOST_DF = 2000.0
_USUAL_DF = 12
_LEAST_DF = 0.05
_MOST_STEPS = 30
_LONGEST_STEP = 0.5  # in strength
_SLOPE_STEP = 0.03
_LEAST_SLOPE = 0.1
# Errors in log Ĵ.
_PILOT_TOLERANCE = 0.02
_TOLERANCE = 0.015
_ONE_STEP_AWAY = 0.08  # so short a step leaves an error far below the noise, and is not checked


def df_for_level(family: Family, j: float, scenario: Scenario, seed: int) -> float:
    search = _Search(family, j, scenario, seed)
    return math.exp(-search.refined(search.rough()))


class _Search:
    def __init__(self, family: Family, j: float, scenario: Scenario, seed: int) -> None:
        self._family = family
        self._j = j
        self._scenario = scenario
        self._seed = seed
        self._samples: dict[tuple[float, int], Floats] = {}
        self._weakest = -math.log(max(_MOST_DF, 50 * scenario.n))  # long batches see weaker ones

    def rough(self) -> float:
        usual = -math.log(_USUAL_DF)
        start = usual if self._excess(usual) < 0 else self._weakest
        return increasing_root(self._excess, start, _LONGEST_STEP, _PILOT_TOLERANCE)

    def refined(self, strength: float) -> float:
        """Take Newton's steps with the pilot's slope, or else halve the bracket."""
        rise = self._excess(strength + _SLOPE_STEP) - self._excess(strength - _SLOPE_STEP)
        slope = max(rise / (2 * _SLOPE_STEP), _LEAST_SLOPE)
        pilot = self._sample(strength, _PILOT_BATCHES)  # the stronger, the more u varies
        needed = (pilot.std() / pilot.mean() / _STANDARD_ERROR) ** 2
        batches = round(np.clip(needed, *_LARGE_SAMPLE))

        low, high = self._weakest, math.inf
        for _ in range(_MOST_STEPS):
            error = self._excess(strength, batches)
            if error < 0:
                low = strength
            else:
                high = strength
            if abs(error) < _TOLERANCE or high == self._weakest:
                return strength
            proposed = strength - max(min(error / slope, _LONGEST_STEP), -_LONGEST_STEP)
            is_inside = low < proposed < high
            if is_inside and abs(error) < _ONE_STEP_AWAY and slope > 1:
                return proposed
            strength = proposed if is_inside else (low + high) / 2
        raise InputError(f"j: the search for a covariance at level {self._j:g} did not settle")

    def _excess(self, strength: float, batches: int = _PILOT_BATCHES) -> float:
        """Return log(Ĵ / J), where Ĵ is one over the mean of u."""
        return -math.log(max(self._j * self._sample(strength, batches).mean(), 1e-300))

    def _sample(self, strength: float, batches: int) -> Floats:
        """Return u. The same random numbers at every strength make it smooth in the strength."""
        if strength > -math.log(_LEAST_DF):
            raise InputError(f"j: no covariance of this shape reaches the level {self._j:g}")
        if (strength, batches) not in self._samples:
            source = Source(self._scenario, generator(self._seed, "level", self._j, batches))
            regime = Regime(self._j, self._family(math.exp(-strength)))
            self._samples[strength, batches] = source.sample(regime, batches)[1]
        return self._samples[strength, batches]
