"""`auto` on rows with no baseline: they are taken as white, in any units."""

import numpy as np

from corrcusum.auto.evidence import widespread
from corrcusum.auto.evidence.base import Crossing, strongest_pairs
from corrcusum.auto.evidence.pair_cusums import PairCusums, white_log_period
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask, on_grid
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Saved, keys

_WINDOWS = np.array([3, 4, 5, 6, 8, 12, 16, 24, 32, 44, 64, 96])
# Each score may alarm once in this many MFAs. Set by simulation, so that together they alarm
# about once in one.
_ALLOWANCE = 6.0


class WhiteScanner(Saved):
    """Theory turns each score, of widespread change or of a pair, into a return period.

    The statistic is log(1 + the longest period), in batches and less the allowance. Each column is
    standardised by its own past.
    """

    stored = keys(tail="_tail", seen="_seen", pairs="_pairs", origin="_origin", totals="_totals")

    def __init__(self, p: int, batch_size: int) -> None:
        self.p, self._batch_size = p, batch_size
        self._paired = p if p <= limits.PAIRS_COLUMNS else 2  # columns whose pairs are scored
        self.restart()

    def restart(self) -> None:
        self._tail, self._seen = np.zeros((1, _WINDOWS[-1], self.p), dtype=np.float32), 0
        self._pairs = PairCusums(self._paired)
        self._origin = np.full(self.p, np.nan)  # each column's first value
        self._totals = np.zeros((3, self.p))  # its count, sum, and sum of squared deviations

    def restore(self, tree: Tree) -> None:
        super().restore(tree | {"pairs": tree["pairs"] | {"record": PairCusums.tag}})

    @property
    def chunk_size(self) -> int:
        """The rows to scan at once. It is few after an alarm, when another may come soon."""
        return min(16 + 2 * self._seen, max(min(128, 1_000_000 // self.p), 16))

    def scan(self, values: Floats, threshold: float) -> tuple[Floats, Mask, Crossing | None]:
        """Take rows up to the first that passes the threshold, and then restart.

        Returns their statistics, NaN for a row with nothing to judge, and which values counted.
        """
        z, present = self._standardise(values)
        live, statistic = np.flatnonzero(present.sum(axis=1) >= 2), np.full(len(values), np.nan)
        if count := len(live):
            # On a grid, sums are exact, so how the rows were cut cannot show in their last digits.
            recent = np.concatenate([self._tail[0], on_grid(z[live], 10)], dtype=np.float32)
            leaders = self._pairs.run(recent[-count:, : self._paired])
            periods = self._log_periods(recent, leaders, present[live])
            longest = periods.max(axis=1) - np.log(_ALLOWANCE * self._batch_size)
            statistic[live] = on_grid(np.logaddexp(0, longest), 24)
            if len(over := np.flatnonzero(statistic[live] > threshold)):
                k, taken = int(over[0]), int(live[over[0]]) + 1
                self._seen += k + 1
                until = recent[: len(recent) - count + k + 1]
                crossing = self._crossing(until, int(periods[k].argmax()), leaders[k])
                self.restart()
                return statistic[:taken], present[:taken], crossing
            self._tail, self._seen = recent[None, count:].copy(), self._seen + count
        return statistic, present, None

    def _standardise(self, values: Floats) -> tuple[Floats, Mask]:
        given = np.isfinite(values)
        first = np.where(given.any(axis=0), values[given.argmax(axis=0), np.arange(self.p)], np.nan)
        self._origin = np.where(np.isnan(self._origin), first, self._origin)
        with np.errstate(all="ignore"):
            x = np.where(given, values - self._origin, 0)
            counts, sums = (
                np.vstack([t, part]).cumsum(axis=0) for t, part in zip(self._totals, (given, x))
            )
            # Helmert's contrasts: each value against the mean before it. They stay white.
            before = counts[:-1]
            contrast = (
                given * (x - sums[:-1] / np.maximum(before, 1)) * np.sqrt(before / (before + 1))
            )
            squares = np.vstack([self._totals[2], contrast**2]).cumsum(axis=0)
            z = contrast / np.sqrt(squares[1:] / before)
        self._totals = np.array([counts[-1], sums[-1], squares[-1]])
        present = given & np.isfinite(z)
        return np.where(present, z, 0), present

    def _log_periods(self, recent: Floats, leaders: Floats, present: Mask) -> Floats:
        seen = self._seen + np.arange(1, len(present) + 1)[:, None]
        rows, p = np.minimum(_WINDOWS, seen), present.sum(axis=1, keepdims=True)
        sums = widespread.window_sums(recent, _WINDOWS, len(present))
        chance = widespread.white_log_chance(sums, rows, p)
        # A long window stays high for some rows at a time, so it passes a level less often than
        # its chance says. With few columns the windows all say much the same.
        overlap = (1.3 + rows / 6) / (3.0 * np.minimum((p - 1) / 7, 1) ** 1.3)
        at_pairs = white_log_period(leaders[:, :, 0], self.p)
        if self._paired < self.p:
            at_pairs[:] = -np.inf
        return np.hstack([np.log(overlap) - chance, at_pairs])

    def _crossing(self, recent: Floats, score: int, leaders: Floats) -> Crossing:
        if score >= len(_WINDOWS):
            _, place, age = leaders[score - len(_WINDOWS)].astype(int).tolist()
            a, b = sorted(divmod(place, self.p))
            return Crossing("pairs", 1, max(age, 1), None, [(a, b)])
        age = min(int(_WINDOWS[score]), self._seen)
        return Crossing("widespread", 1, age, None, strongest_pairs(recent[-age:], None))
