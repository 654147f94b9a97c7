"""Evidence per pair: one Shiryaev-Roberts statistic for each pair of columns and each sign.

The statistics fill a p x p matrix: above the diagonal for a positive correlation, and below it
for a negative one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask
from corrcusum.paper.correlation.scoring import Scores
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.methods.base import MOST_PAIRS_NAMED, Reads, State
from corrcusum.paper.methods.by_batch import Moment
from corrcusum.paper.methods.given import NOTHING, Given
from corrcusum.paper.methods.shiryaev_roberts import (
    MOST_LOG_RATIO,
    ShiryaevRoberts,
    accumulate,
    statistic,
)
from corrcusum.paper.settings import Settings
from corrcusum.paper.theory.pair_law import log_likelihood

_DESIGN_RHO = 0.6  # at n = 10; for other n, the correlation that is as easy to see
_HALF_TABLE = 4096  # likelihood ratios are looked up, for twice so many values of r
_MOST_TOLERATED = 0.8
_TOLERANCE_STEP = 0.05
_LEAST_SHARE = 1 / 100  # of the leading pair's statistic, for another to be named


class Pairs(ShiryaevRoberts):
    """Far quicker than the paper's test when only a few pairs change, but it needs p² memory."""

    reads = Reads.UNIT_COLUMNS
    keeps_pairs = True
    mfa_is_bound = True

    def __init__(self, settings: Settings, p: int, given: Given = NOTHING) -> None:
        super().__init__(settings, p, given)
        self._signs = (1 - 2 * np.tri(p, dtype=np.float32)) * _HALF_TABLE
        if given.held_out is None:
            self._ratios = _ratio_table(settings.batch_size, 0.0)
        else:
            self._tolerate_baseline_error(given.held_out)

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        advice = "its state grows as their square, so use the default method, robust"
        limits.check(p or 0, limits.PAIRS_COLUMNS, "columns for the pairs method", advice)

    def tight_threshold(self, mfa: float) -> float:
        return self.safe_threshold(mfa)

    def evidence(self, scores: Scores) -> Floats:
        return super().evidence(scores).astype(np.float32)  # ample for a lookup in the table

    def start(self, paths: tuple[int, ...] = ()) -> State:
        shape = (*paths, self.p, self.p)
        return np.zeros(shape), np.zeros(shape, dtype=np.float32)

    def step(self, state: State, evidence: Any) -> tuple[State, Any]:
        r, age = state
        means = np.empty(r.shape[:-2])
        for path in np.ndindex(means.shape):  # one at a time, to stay in cache
            ratios, present = self._likelihood_ratios(evidence[path])
            means[path] = self._step_path(r[path], age[path], ratios, present)
        return state, statistic(r, means)

    def age(self, state: State, recent: Sequence[Moment], steps: int) -> int:
        r, age = state
        return max(int(age.flat[r.argmax()]), 1)

    def culprits(self, state: State, changed: Sequence[Moment]) -> list[tuple[int, int]]:
        r = state[0].ravel()
        strong = np.flatnonzero(r >= r.max() * _LEAST_SHARE)
        ranked = strong[np.argsort(-r[strong], kind="stable")[:MOST_PAIRS_NAMED]]
        pairs = (divmod(place, self.p) for place in ranked.tolist())
        return list(dict.fromkeys((min(pair), max(pair)) for pair in pairs))

    def _likelihood_ratios(self, unit: Floats) -> tuple[Floats, Mask]:
        """The matrix of ratios for one batch, and which columns are present in it."""
        places = unit.T @ unit.copy()
        present = places.diagonal() > 0
        places *= self._signs
        places += _HALF_TABLE + 0.5
        return self._ratios.take(places.astype(np.intp), mode="clip"), present

    def _step_path(self, r: Floats, age: Floats, ratio: Floats, present: Mask) -> float:
        if not present.all():  # a pair with an absent column keeps its statistic
            absent = ~np.outer(present, present)
            ratio[absent] = r[absent] / (r[absent] + 1)
        accumulate(r, ratio)
        r.flat[:: self.p + 1] = 0
        age += 1  # batches since the pair's evidence was last below even odds
        age *= r > 1
        return float(r.sum()) / (self.p * (self.p - 1))

    def _tolerate_baseline_error(self, held_out: Floats) -> None:
        """Test against a tolerated correlation, not 0, which a baseline never leaves exactly.

        Start from the largest error to expect among this many correlations, each estimated from
        this many rows. Widen it until the held-out rows show no more than white rows would.
        """
        n, rows = self.settings.batch_size, len(held_out)
        largest_error = math.sqrt(2 * math.log(self.p * (self.p - 1)) / rows)
        batches = unit_columns(held_out[rows % n :].reshape(-1, n, self.p))[0].astype(np.float32)
        tolerated = min(largest_error, _MOST_TOLERATED)
        while True:
            self._ratios = _ratio_table(n, tolerated)
            if tolerated == _MOST_TOLERATED or self._is_quiet_on(batches):
                return
            tolerated = min(tolerated + _TOLERANCE_STEP, _MOST_TOLERATED)

    def _is_quiet_on(self, batches: Floats) -> bool:
        """Whether normal batches bear out what the MFA rests on: a mean ratio of at most 1.

        The mean over all pairs shows ratios that are too spread out, and a replay, at the 5%
        level of Doob's inequality, shows single pairs that stay correlated.
        """
        r, age = self.start()
        bound = math.log1p(len(batches) / 0.05)
        total = 0.0
        for unit in batches:
            ratios, present = self._likelihood_ratios(unit)
            total += (ratios.sum() - ratios.trace()) / (self.p * (self.p - 1))
            if math.log1p(self._step_path(r, age, ratios, present)) > bound:
                return False
        return total <= len(batches)


@lru_cache(maxsize=32)
def _ratio_table(n: int, tolerated: float) -> Floats:
    """The likelihood ratio of the design correlation to the tolerated one, for r from -1 to 1.

    It rises with r, so its mean is at most 1 under any correlation up to the tolerated one.
    """
    rho = math.tanh(math.atanh(tolerated) + math.atanh(_DESIGN_RHO) * math.sqrt(9 / (n - 1)))
    r = np.linspace(-1, 1, 2 * _HALF_TABLE + 1)
    log_ratio = log_likelihood(r, rho, n) - log_likelihood(r, tolerated, n)
    return np.exp(np.clip(log_ratio, -MOST_LOG_RATIO, MOST_LOG_RATIO))
