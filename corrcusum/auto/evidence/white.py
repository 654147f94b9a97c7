"""What `auto` does with no baseline: it takes the rows to be white noise, in any units.

With no past to set limits from, theory turns each score into a return period: the time that
white noise would take to give one as high. Only `widespread` and `pairs` have such a theory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.auto.evidence.base import Crossing, strongest_pairs
from corrcusum.auto.evidence.pair_cusums import SUM, PairCusums, white_log_period
from corrcusum.auto.evidence.widespread import white_log_chance, window_sums
from corrcusum.auto.model.signals import SIGNAL_BITS
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask, on_grid

_WINDOWS = np.array([3, 4, 5, 6, 8, 12, 16, 24, 32, 44, 64, 96])  # in rows
# Each score may alarm once in this many MFAs. Set by simulation, so that together they alarm
# about once in one.
_ALLOWANCE = 6.0
_STATISTIC_BITS = 24  # further digits differ between processors


class WhiteScan(NamedTuple):
    """What was made of the rows that were taken."""

    statistic: Floats  # NaN for a row with nothing to judge
    crossing: Crossing | None  # if the last of them passed the threshold


class WhiteScanner:
    """The statistic is log(1 + the longest return period), in batches and less the allowance.

    Each column is standardised by its own past. After an alarm everything starts again.
    """

    def __init__(self, p: int, batch_size: int) -> None:
        self.p = p
        self._batch_size = batch_size
        self._watches_pairs = p <= limits.PAIRS_COLUMNS
        self.restart()

    def restart(self) -> None:
        self._tail = np.zeros((1, _WINDOWS[-1], self.p), dtype=np.float32)  # the last white rows
        self._seen = 0  # rows since the start
        self._pairs = PairCusums(self.p if self._watches_pairs else 2)
        self._origin = np.full(self.p, np.nan)  # each column's first value
        self._totals = np.zeros((3, self.p))  # its count, sum, and sum of squared deviations

    def to_arrays(self) -> tuple[NDArray[Any], ...]:
        """Return all of its state, in the order in which a state file has it."""
        return (
            self._tail,
            np.array(self._seen),
            self._origin,
            self._totals,
            *self._pairs.to_arrays(),
        )

    def restore(self, arrays: tuple[NDArray[Any], ...]) -> None:
        self._tail, seen, self._origin, self._totals, *of_pairs = arrays
        self._seen = int(seen)
        self._pairs.restore(of_pairs)

    def scan(self, values: Floats, threshold: float) -> WhiteScan:
        """Take the rows, or only those up to the first that passes the threshold."""
        z, present = self._standardise(values)
        statistic = np.full(len(values), np.nan)
        live = np.flatnonzero(present.sum(axis=1) >= 2)
        if not len(live):
            return WhiteScan(statistic, None)

        past = self._tail[0]
        recent = np.concatenate([past, on_grid(z[live], SIGNAL_BITS)], dtype=np.float32)
        leaders = self._pairs.run(recent[len(past) :, : self._pairs.p])
        log_periods = self._log_periods(recent, leaders, present[live])
        longest = log_periods.max(axis=1) - np.log(_ALLOWANCE * self._batch_size)
        statistic[live] = on_grid(np.logaddexp(0, longest), _STATISTIC_BITS)

        over = np.flatnonzero(statistic[live] > threshold)
        if not len(over):
            self._tail = recent[None, len(live) :].copy()
            self._seen += len(live)
            return WhiteScan(statistic, None)
        first = int(over[0])
        self._seen += first + 1
        score = int(log_periods[first].argmax())
        crossing = self._crossing(recent[: len(past) + first + 1], score, leaders[first])
        self.restart()
        taken = int(live[first]) + 1
        return WhiteScan(statistic[:taken], crossing)

    def _standardise(self, values: Floats) -> tuple[Floats, Mask]:
        """Return Helmert's contrasts, each value against the mean before it, which stay white."""
        given = np.isfinite(values)
        firsts = values[given.argmax(axis=0), np.arange(self.p)]
        self._origin = np.where(np.isnan(self._origin) & given.any(axis=0), firsts, self._origin)
        count, total, total_of_squares = self._totals
        with np.errstate(all="ignore"):
            x = np.where(given, values - self._origin, 0)
            counts = np.vstack([count, given]).cumsum(axis=0)
            sums = np.vstack([total, x]).cumsum(axis=0)
            counts_before = counts[:-1]
            means_before = sums[:-1] / np.maximum(counts_before, 1)
            contrasts = np.where(given, x - means_before, 0)
            contrasts *= np.sqrt(counts_before / (counts_before + 1))
            squares = np.vstack([total_of_squares, contrasts**2]).cumsum(axis=0)
            z = contrasts / np.sqrt(squares[1:] / counts_before)
        self._totals = np.array([counts[-1], sums[-1], squares[-1]])
        present = given & np.isfinite(z)
        return np.where(present, z, 0), present

    def _log_periods(self, recent: Floats, leaders: Floats, present: Mask) -> Floats:
        """Return each new row's log return periods: of each window, then of each pair's design."""
        seen = self._seen + np.arange(1, len(present) + 1)[:, None]
        rows = np.minimum(_WINDOWS, seen)
        p = present.sum(axis=1, keepdims=True)
        log_chance = white_log_chance(window_sums(recent, _WINDOWS, len(present)), rows, p)
        # A long window stays high for some rows at a time, so it passes a level less often than
        # its chance says. With few columns the windows all say much the same. The numbers were
        # fitted to simulations.
        overlap = (1.3 + rows / 6) / (3.0 * np.minimum((p - 1) / 7, 1) ** 1.3)
        of_pairs = white_log_period(leaders[:, :, SUM], self.p)
        if not self._watches_pairs:
            of_pairs[:] = -np.inf
        return np.hstack([np.log(overlap) - log_chance, of_pairs])

    def _crossing(self, recent: Floats, score: int, leaders: Floats) -> Crossing:
        if score >= len(_WINDOWS):
            pair, age = self._pairs.pair_and_age(leaders[score - len(_WINDOWS)])
            return Crossing("pairs", 1, age, None, [pair])
        age = min(int(_WINDOWS[score]), self._seen)
        return Crossing("widespread", 1, age, None, strongest_pairs(recent[-age:], None))
