"""Shiryaev-Roberts statistics that are fed with conformal e-values.

For any score s of a batch and any shift δ, the ratio

    e = exp(δ s) / (the mean of exp(δ s) over the batches so far, this one included)

has a mean of 1 if the batches are exchangeable. It takes the place of the likelihood ratio in
R <- (R + 1) e. There is an R for each score and each shift, and their mean is held to the MFA.
"""

from abc import ABC, abstractmethod

import numpy as np

from corrcusum.core.arrays import Floats, Mask

MEMORY = 200  # batches that a standardised score is compared with
_MOST_R = 1e30  # which only a path that never restarts reaches; it keeps single precision finite
_LEAST_SPREAD = 1e-6  # of a score; below it, what is left is rounding


class Bets(ABC):
    """`r` has a line for each shift, in standard deviations, and a column for each score."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        self._shifts = np.array(shifts, dtype=np.float32)[:, None]
        self.r = np.zeros((len(shifts), scores), dtype=np.float32)

    @property
    def mean(self) -> float:
        """The mean of R, among the scores that there have been."""
        by_score = self.r.mean(axis=0, dtype=float)
        return float(by_score.sum() / max(np.count_nonzero(by_score), 1))

    def take(self, scores: Floats) -> None:
        """Take one batch's scores. One that is NaN leaves its statistics as they are."""
        is_there = ~np.isnan(scores)
        e_values = self._e_values(scores, is_there)
        e_values *= self.r + 1
        np.minimum(e_values, _MOST_R, out=self.r, where=True if is_there.all() else is_there)

    @abstractmethod
    def _e_values(self, scores: Floats, is_there: Mask) -> Floats: ...


class KnownSpreadBets(Bets):
    """For scores whose spread is known to be about 1. Only their totals need be kept."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        super().__init__(shifts, scores)
        self.totals = np.zeros_like(self.r)  # of exp(δ s)
        self.counts = np.zeros(scores, dtype=np.float32)

    def _e_values(self, scores: Floats, is_there: Mask) -> Floats:
        tilted = np.exp(self._shifts * scores)
        np.add(self.totals, tilted, out=self.totals, where=True if is_there.all() else is_there)
        self.counts += is_there
        tilted *= self.counts
        tilted /= self.totals  # which is 0 only where the score is NaN
        return tilted


class StandardisedBets(Bets):
    """For scores of any spread. Each batch, all of a score's recent values are standardised."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        super().__init__(shifts, scores)
        self.history = np.full((MEMORY, scores), np.nan, dtype=np.float32)  # the newest last

    def _e_values(self, scores: Floats, is_there: Mask) -> Floats:
        self.history[:-1] = self.history[1:]
        self.history[-1] = scores
        is_known = ~np.isnan(self.history)
        first = int(is_known.any(axis=1).argmax())
        is_known = is_known[first:]
        counts = np.maximum(is_known.sum(axis=0, dtype=np.float32), 1)
        past = np.where(is_known, self.history[first:], 0)
        past -= past.sum(axis=0) / counts
        past *= is_known
        past /= np.sqrt(np.square(past).sum(axis=0) / counts) + _LEAST_SPREAD
        tilted = np.exp(self._shifts[:, None] * past)
        unknown = len(past) - counts  # each of which has added exp(0)
        return tilted[:, -1] * counts / (tilted.sum(axis=1) - unknown)
