"""The four families of score, which share the weight equally.

z is Fisher's transform of a batch's correlations, and "usual" is its mean so far.

    pair      each z
    overall   how strongly z follows the usual; and the mean of z²
    column    how strongly each column's own z follows the usual, less the overall part
    pattern   with the leading factor taken out, whether this batch departs from the usual as the
              last few did

A column that is missing or constant in a batch sits it out, and no score is moved by that.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats, Mask
from corrcusum.paper.conformal.bets import Bets, KnownSpreadBets, StandardisedBets
from corrcusum.paper.correlation.gaps import correlations_with_gaps

SETTLING = 8  # batches before what is usual is used

# The shifts that are looked for, in standard deviations.
_BOTH_WAYS = (0.5, 1, 2, -0.5, -1, -2)
_WIDE = (*_BOTH_WAYS, 3.5, -3.5)
_UPWARDS = (0.5, 1, 2, 3.5)

_DECAYS = np.array([0.6, 0.9], dtype=np.float32)  # for each batch, of the recent departures
_NEARLY_ONE = 0.9999  # keeps the z of a duplicate finite
_POWER_STEPS = 20  # towards the leading factor
_SMALL = 1e-12


class Scores:
    """All that has been seen since the start, or since the last alarm.

    Attributes
    ----------
    counts, totals, squares : (p, p)
        For each pair, how many batches have had it, and its sums of z and of z².
    founders : (p,)
        The columns of the first batches. A later one is held to these, but they are not held to
        it, since that would shift their scores.
    factor : (p,)
        The leading factor of what was usual in the first batches.
    rest_counts, rest_totals : (p, p)
        The count and the sum of the correlations that are left without it.
    recent : (2, p, p)
        Decaying sums of how those have departed from their mean.
    """

    def __init__(self, n: int, p: int) -> None:
        self._n = n
        self._is_pair = np.tri(p, k=-1, dtype=bool)
        self.batches = np.zeros((), dtype=int)
        self.counts, self.totals, self.squares = np.zeros((3, p, p), dtype=np.float32)
        self.founders = np.zeros(p, dtype=bool)
        self.factor = np.ones(p, dtype=np.float32)
        self.rest_counts, self.rest_totals = np.zeros((2, p, p), dtype=np.float32)
        self.recent = np.zeros((len(_DECAYS), p, p), dtype=np.float32)
        self.pair = KnownSpreadBets(_BOTH_WAYS, p * (p - 1) // 2)
        self.overall = StandardisedBets(_WIDE, 2)
        self.column = StandardisedBets(_BOTH_WAYS, p)
        self.pattern = StandardisedBets(_UPWARDS, len(_DECAYS))

    @property
    def families(self) -> list[Bets]:
        """With two columns there is one correlation, and so no column or pattern of its own."""
        if self.founders.sum() <= 2:
            return [self.pair, self.overall]
        return [self.pair, self.overall, self.column, self.pattern]

    @property
    def mean_r(self) -> float:
        families = self.families
        return sum(bets.mean for bets in families) / len(families)

    def arrays(self) -> list[NDArray[Any]]:
        """Return all of its state, in the order in which a state file has it."""
        return [
            *(self.batches, self.counts, self.totals, self.squares, self.founders),
            *(self.factor, self.rest_counts, self.rest_totals, self.recent),
            *(self.pair.r, self.pair.totals, self.pair.counts, self.pair.origins),
            *(self.overall.r, self.overall.history),
            *(self.column.r, self.column.history),
            *(self.pattern.r, self.pattern.history),
        ]

    def are_outnumbered(self, usable: Mask) -> bool:
        """Whether most of these columns are newcomers, and have been for some time."""
        if self.founders.all():
            return False
        is_established = usable & (self.counts.max(axis=1) >= SETTLING)
        return bool(np.sum(is_established & ~self.founders) > np.sum(usable & self.founders))

    def take(self, unit: Floats, usable: Mask) -> None:
        """Take a batch of unit columns, of shape (n, p). Those that are not usable are zeros."""
        has_pair = usable[:, None] & usable
        np.fill_diagonal(has_pair, False)
        z = _fisher(correlations_with_gaps(unit))
        z[~has_pair] = 0
        standard = z[self._is_pair] * np.float32((self._n - 3) ** 0.5)
        standard[~has_pair[self._is_pair]] = np.nan
        self.pair.take(standard)
        if self.batches < SETTLING:
            self.founders |= usable
        else:
            usual = self.totals / np.maximum(self.counts, 1)
            self._take_overall_and_columns(z, usual, has_pair, usable)
            self._take_pattern(unit, usual, has_pair, usable)
        self.batches += 1
        self.counts += has_pair
        self.totals += z
        self.squares += z * z

    def _take_overall_and_columns(
        self, z: Floats, usual: Floats, has_pair: Mask, usable: Mask
    ) -> None:
        founders, weights = self.founders, self.founders.astype(np.float32)
        # What is usual sharpens as it is learned, and z follows it ever more closely. So each
        # product is taken less its expectation: the square of z's mean, estimated without bias.
        counts = np.maximum(self.counts, 2)
        products = z * usual - (self.totals**2 - self.squares) / (counts * (counts - 1))
        squares = z * z
        if not usable.all():  # so an absent pair is given what it would have had on average
            products[~has_pair] = 0
            squares = np.where(has_pair, squares, self.squares / np.maximum(self.counts, 1))
        sizes = np.sqrt(usual**2 @ weights) + _SMALL
        following = products @ weights / sizes
        energy = np.log(weights @ squares @ weights / weights.sum() ** 2 + _SMALL)
        self.overall.take(np.array([following[founders].mean(), energy]))

        overall_part = (following * sizes) @ weights / (sizes**2 @ weights)
        is_judged = usable & founders
        if not founders.all():
            is_judged |= usable & (self.counts.max(axis=1) >= SETTLING)
        self.column.take(np.where(is_judged, following - overall_part * sizes, np.nan))

    def _take_pattern(self, unit: Floats, usual: Floats, has_pair: Mask, usable: Mask) -> None:
        if self.batches == SETTLING:  # and never again, since a factor that moved would be a change
            for _ in range(_POWER_STEPS):
                self.factor += usual @ self.factor
                self.factor /= _length(self.factor)
        factor = self.factor * usable
        factor /= _length(factor) + _SMALL
        rest = unit - (unit @ factor)[:, None] * factor
        rest /= np.sqrt(np.einsum("ij,ij->j", rest, rest)) + _SMALL
        correlations = rest.T @ rest.copy()  # a plain product is quicker than the symmetric one
        correlations[~has_pair] = 0
        departure = correlations - self.rest_totals / np.maximum(self.rest_counts, 1)
        departure[~has_pair | (self.rest_counts <= 2)] = 0  # until then, their mean is mostly noise
        self.rest_counts += has_pair
        self.rest_totals += correlations

        recent = self.recent.reshape(len(_DECAYS), -1)
        if self.batches >= 2 * SETTLING:
            lengths = np.array([_length(each) for each in recent]) * _length(departure) + _SMALL
            self.pattern.take(recent @ departure.ravel() / lengths)
        recent *= _DECAYS[:, None]
        recent += departure.ravel()


def _fisher(correlations: Floats) -> Floats:
    """Several times as quick as `np.arctanh`, on most processors."""
    r = correlations.clip(-_NEARLY_ONE, _NEARLY_ONE)
    return np.log((1 + r) / (1 - r)) / 2


def _length(values: Floats) -> float:
    return math.sqrt(np.vdot(values, values))
