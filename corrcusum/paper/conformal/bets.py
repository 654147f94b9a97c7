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
_FARTHEST = 35  # standard deviations that count, so that single precision can hold exp(2 s)
_ONES = np.ones(MEMORY, dtype=np.float32)


class Bets(ABC):
    """`r` has a line for each shift, in standard deviations, and a column for each score."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        self._shifts = shifts
        self.r = np.zeros((len(shifts), scores), dtype=np.float32)

    @property
    def mean(self) -> float:
        """The mean of R, among the scores that there have been."""
        scores = int(np.count_nonzero(self.r[0] > 0))
        return float(self.r.sum()) / max(scores * len(self.r), 1)

    def take(self, scores: Floats) -> None:
        """Take one batch's scores. One that is NaN leaves its statistics as they are."""
        is_there = ~np.isnan(scores)
        e_values = self._e_values(scores, is_there)
        e_values *= self.r + 1
        if is_there.all() and e_values.max() < _MOST_R:
            self.r = e_values
        else:
            np.minimum(e_values, _MOST_R, out=self.r, where=is_there)

    def _tilted(self, scores: Floats) -> Floats:
        """Return exp(δ s) for each shift. Most follow from an earlier one, which is quicker."""
        tilted = np.empty((len(self._shifts), *scores.shape), dtype=np.float32)
        done: dict[float, Floats] = {}
        for shift, line in zip(self._shifts, tilted):
            if shift / 2 in done:
                done[shift] = np.square(done[shift / 2], out=line)
            elif -shift in done:
                done[shift] = np.divide(1, done[-shift], out=line)
            else:
                done[shift] = np.exp(shift * scores, out=line)
        return tilted

    @abstractmethod
    def _e_values(self, scores: Floats, is_there: Mask) -> Floats: ...


class KnownSpreadBets(Bets):
    """For scores whose spread is known to be about 1. Only their totals need be kept."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        super().__init__(shifts, scores)
        self.totals = np.zeros_like(self.r)  # of exp(δ s)
        self.counts = np.zeros(scores, dtype=np.float32)
        self.origins = np.zeros(scores, dtype=np.float32)  # each score's first, to keep exp finite

    def _e_values(self, scores: Floats, is_there: Mask) -> Floats:
        np.copyto(self.origins, scores, where=is_there & (self.counts == 0))
        tilted = self._tilted((scores - self.origins).clip(-_FARTHEST, _FARTHEST))
        np.add(self.totals, tilted, out=self.totals, where=True if is_there.all() else is_there)
        self.counts += is_there
        tilted /= self.totals  # which is 0 only where the score is NaN
        tilted *= self.counts
        return tilted


class StandardisedBets(Bets):
    """For scores of any spread. Each batch, all of a score's recent values are standardised."""

    def __init__(self, shifts: tuple[float, ...], scores: int) -> None:
        super().__init__(shifts, scores)
        self.history = np.full((MEMORY, scores), np.nan, dtype=np.float32)  # the newest last

    def _e_values(self, scores: Floats, is_there: Mask) -> Floats:
        self.history[:-1] = self.history[1:]
        self.history[-1] = scores
        is_unknown = np.isnan(self.history)
        first = int(is_unknown.argmin()) // len(scores)
        past, is_unknown = self.history[first:], is_unknown[first:]
        ones = _ONES[first:]  # since a product with these is the quickest sum
        counts: Floats | int = len(past)
        if is_unknown.any():
            counts = np.maximum(ones @ ~is_unknown, 1)
            past = np.where(is_unknown, 0, past - np.nansum(past, axis=0) / counts)
        else:
            past = past - ones @ past / counts
        past /= np.sqrt(ones @ np.square(past) / counts) + _LEAST_SPREAD
        tilted = self._tilted(past)
        unknown = len(past) - counts  # each of which has added exp(0)
        return tilted[:, -1] * counts / (ones @ tilted - unknown)
