"""The one way in which a score becomes a strength: by the peaks of its own past."""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, Evidence
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, widened
from corrcusum.core.storage.saving import Record, keys

BLOCK = 50  # rows, of which only the highest score is kept
HISTORY = 20_000  # rows
_HISTORY_CELLS = 2_000_000
_HIGH = 0.98  # the quantile of the peaks that a limit is a multiple of
_ENOUGH = 1500  # rows, to tell that an excursion stands alone
_USUAL = 0.68  # of a floor: the median peak of Gaussian noise
_LEAST_MARGIN = 1.1
_SHORT = 60  # rows of history with which a margin is twice as wide
_QUICKEST = 10.0  # the pace for noise
_TABLE_DOUBT = 3.0  # the least, since a covariance needs many rows
_UNSETTLED = 500  # rows: a machine that has just changed is likely to go on changing


class ControlLimits(Record, tag="control limits"):
    """A strength is 0 at a score's usual peak, and 1 at its limit, on a scale of logarithms.

    Beyond the limit it grows with the `pace`, which is quicker where the past has been like noise.
    """

    stored = keys("peaks block usual limit pace")

    def __init__(self, evidence: Evidence, p: int) -> None:
        shape = len(evidence.windows), p if evidence.own_limits else 1
        self.peaks: Floats = np.zeros((0, *shape), dtype=np.float32)  # of each block so far
        self.block: Floats = np.zeros(shape, dtype=np.float32)  # of the one under way
        self.usual: Floats = np.ones(shape)
        self.limit: Floats = np.full(shape, np.inf)
        self.pace: Floats = np.ones(shape)

    def strengths(self, scores: Floats) -> Floats:
        way = np.log(np.maximum(scores / self.usual, 1)) / np.log(self.limit / self.usual)
        return np.maximum(way, 1 + (way - 1) * self.pace) if way.max(initial=0) > 1 else way

    def score_at(self, strength: float) -> Floats:
        way = np.minimum(strength, 1 + (strength - 1) / self.pace)
        return self.usual * (self.limit / self.usual) ** way

    def record(self, scores: Floats, clocks: Ints) -> None:
        """Add scores, each given after that many rows in all."""
        if self.block.shape[1] == 1:
            scores = scores.max(axis=2, keepdims=True)
        done = 0
        for stop in (np.flatnonzero(clocks % BLOCK == 0) + 1).tolist():
            np.maximum(self.block, scores[done:stop].max(axis=0), out=self.block)
            self.close()
            done = stop
        np.maximum(self.block, scores[done:].max(axis=0, initial=0), out=self.block)

    def close(self) -> None:
        """End the block. It counts for no more than the limit, however far it went."""
        if self.block.any():
            most = max(min(HISTORY // BLOCK, _HISTORY_CELLS // self.block.size), 20)
            peak = np.minimum(self.block, self.limit, dtype=np.float32)
            self.peaks = np.concatenate([self.peaks[1 - most :], peak[None]])
            self.block[:] = 0

    def forget(self, rows: int, columns: list[int]) -> None:
        """The last rows led up to a fault in those columns, and would hide the next one like it."""
        own = columns if self.block.shape[1] > 1 else [0]
        self.peaks[-min(rows // BLOCK + 1, len(self.peaks) // 4 + 1) :, :, own] = 0
        self.block[:, own] = 0

    def erase(self, newest: int, oldest: int) -> None:
        """Those blocks, counted back from the one under way, were not normal."""
        count = len(self.peaks)
        self.peaks[max(count - oldest, 0) : max(count + 1 - newest, 0)] = 0
        self.block *= newest > 0

    def rescale(self, factors: Floats) -> None:
        """Each column's scores are now that many times as large. With 0, its past is forgotten."""
        self.peaks, self.block = (
            (widened(x, len(factors), 0) * factors).astype(np.float32)
            for x in (self.peaks, self.block)
        )
        self.usual = widened(self.usual, len(factors), 1)
        self.limit = widened(self.limit, len(factors), np.inf)
        self.pace = widened(self.pace, len(factors), 1)


def set_limits(
    kinds: Sequence[Evidence],
    limits: Sequence[ControlLimits],
    newest: int,
    relearned: Mask,
    adrift: Mask,
) -> None:
    """From all but the `newest` rows, which may be the start of a fault.

    A limit is the high peak times a margin, which is wider if the tail is heavy or the past short.
    It is widest for a column that is `adrift`, whose past says little of where it will go.
    """
    for evidence, own in zip(kinds, limits):
        if not len(peaks := own.peaks[: len(own.peaks) - newest // BLOCK]):
            continue
        windows, floors = np.array([evidence.windows, evidence.floors])[:, :, None]
        rows = BLOCK * np.count_nonzero(peaks, axis=0)
        usual, high = _usual_and_high(peaks, rows, windows, floors)
        tails = 3 * np.log(_USUAL * high / usual) + np.log(high / floors)  # 0 for Gaussian noise
        tail = np.exp(column_means(np.where(rows > 0, tails, np.nan).T))[:, None]
        short = 1 + np.sqrt(np.maximum(0.8 * windows, _SHORT) / np.maximum(rows, 1))
        for_noise, most = evidence.margins
        margin = np.minimum(np.maximum(for_noise * tail, _LEAST_MARGIN) * short, most)
        if evidence.in_scales and evidence.own_limits:
            margin = np.where(adrift, most, margin)
        limit = high * margin

        # What has been learned from a change is doubted while it is young, unless it is like noise.
        excess = limit / (floors * np.minimum(for_noise * short, most))
        doubt = np.maximum(excess, 1 if evidence.by_column else _TABLE_DOUBT)
        doubted = relearned | (2 * rows < rows.max()) if evidence.own_limits else relearned.all()
        limit *= doubt ** (_UNSETTLED * doubted / np.maximum(rows, LONGEST))

        own.usual, own.limit = usual, np.where(rows >= 3 * windows, limit, np.inf)
        own.pace = np.clip(_QUICKEST / (tail * high / floors) ** 2, 1, _QUICKEST)


def _usual_and_high(
    peaks: Floats, rows: Ints, windows: Floats, floors: Floats
) -> tuple[Floats, Floats]:
    known = np.where(peaks > 0, peaks, np.nan).reshape(len(peaks), -1)
    usual, high = quantiles(known, [0.5, _HIGH]).reshape(2, *rows.shape)
    # One excursion counts for no more above the next highest than that is above noise.
    apart = BLOCK * np.abs(np.arange(len(peaks))[:, None, None] - peaks.argmax(axis=0))
    runner_up = np.max(peaks * (apart > windows + LONGEST), axis=0)
    high = np.where(rows >= _ENOUGH, np.minimum(high, runner_up**2 / floors), high)
    # A column that has been calm so far gets no more trust than the typical one.
    high = np.fmax(np.fmax(high, quantiles(high.T, [0.5]).T), floors)
    usual = np.fmax(usual, _USUAL * floors)
    return usual, np.maximum(high, usual)
