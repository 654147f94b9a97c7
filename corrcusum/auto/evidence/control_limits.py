"""Turns a score into a strength, by comparing it with the peaks of its own past.

The past is kept as one peak for each block of rows. A score's limit is a high quantile of those
peaks, times a margin. docs/auto.md gives the reasons.
"""

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, Evidence
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, widened

BLOCK = 50  # rows, of which only the highest score is kept
HISTORY = 20_000  # rows
_HISTORY_CELLS = 2_000_000  # bounds the memory of a wide table's past
_FEWEST_BLOCKS = 20  # that are kept however wide it is

_HIGH_QUANTILE = 0.98  # of the peaks; a limit is a multiple of it
_USUAL_SHARE = 0.68  # of a floor: the median peak of Gaussian noise
_LONE_EXCURSION_ROWS = 1500  # of past, to tell that an excursion stands alone
_WINDOWS_OF_PAST = 3  # the fewest that a score must have had, to have a limit at all

_LEAST_MARGIN = 1.1
# A margin is twice as wide when the past is only as long as the larger of these.
_SHORT_PAST_ROWS = 60
_SHORT_PAST_WINDOWS = 0.8

# A machine that has just changed is likely to go on changing. With this many rows of past, a
# limit that was learned from a change is multiplied by its doubt once.
_UNSETTLED_ROWS = 500
_TABLE_DOUBT = 3.0  # the least for a score of the whole table, since a covariance needs many rows

_STEEPEST = 10.0  # the steepness where the past is like noise


class ControlLimits:
    """The past and the limits of one kind of evidence, in one mode.

    A strength is 0 at a score's usual peak and 1 at its limit, on a scale of logarithms. Beyond
    the limit it grows `steepness` times as fast. That is more where the past has been like noise,
    since there a little more is far less likely.

    Attributes
    ----------
    peaks : (blocks, windows, p or 1)
        The highest score of each block so far, oldest first. 0 stands for no data.
    block : (windows, p or 1)
        The highest of the block that is under way.
    usual, limit, steepness : (windows, p or 1)
        As above. A limit is infinite until there is enough past to set it.
    """

    # The scores that `are_weaker` last compared with, and their strength. New limits drop them.
    _bounds: tuple[float, Floats] | None = None

    def __init__(self, evidence: Evidence, p: int) -> None:
        shape = len(evidence.windows), p if evidence.own_limits else 1
        self.peaks: Floats = np.zeros((0, *shape), dtype=np.float32)
        self.block: Floats = np.zeros(shape, dtype=np.float32)
        self.usual: Floats = np.ones(shape)
        self.limit: Floats = np.full(shape, np.inf)
        self.steepness: Floats = np.ones(shape)

    def strengths(self, scores: Floats) -> Floats:
        """Return the strength of each score, in the same shape."""
        way = np.log(np.maximum(scores / self.usual, 1)) / np.log(self.limit / self.usual)
        if way.max(initial=0) <= 1:
            return way
        return np.maximum(way, 1 + (way - 1) * self.steepness)

    def score_at(self, strength: float) -> Floats:
        """Return the scores that have this strength, in shape (windows, p or 1)."""
        way = np.minimum(strength, 1 + (strength - 1) / self.steepness)
        return self.usual * (self.limit / self.usual) ** way

    def are_weaker(self, scores: Floats, strength: float) -> bool:
        """Whether all the scores have less than that strength. This is quicker than `strengths`."""
        if self._bounds is None or self._bounds[0] != strength:
            self._bounds = strength, self.score_at(strength)
        return bool((scores < self._bounds[1]).all())

    def record(self, scores: Floats, clocks: Ints) -> None:
        """Add scores to the past. Each was given after `clocks` rows in all."""
        if scores.shape[2] > 1 and not self._by_column:
            scores = scores.max(axis=2, keepdims=True)
        start = 0
        for place, clock in enumerate(clocks.tolist()):
            if clock % BLOCK == 0:
                self._add_to_block(scores[start : place + 1])
                self.close_block()
                start = place + 1
        if start < len(scores):
            self._add_to_block(scores[start:])

    def close_block(self) -> None:
        """End the block. It counts for no more than the limit, however far it went."""
        if not self.block.any():
            return
        most = max(min(HISTORY // BLOCK, _HISTORY_CELLS // self.block.size), _FEWEST_BLOCKS)
        peak = np.minimum(self.block, self.limit, dtype=np.float32)
        self.peaks = np.concatenate([self.peaks[1 - most :], peak[None]])
        self.block[:] = 0

    def forget_onset(self, rows: int, columns: list[int]) -> None:
        """Forget the last rows, which led up to a fault and would hide the next one like it.

        No more than a quarter of the past is given up.
        """
        own = columns if self._by_column else [0]
        blocks = min(rows // BLOCK, len(self.peaks) // 4) + 1
        self.peaks[-blocks:, :, own] = 0
        self.block[:, own] = 0

    def erase(self, newest: int, oldest: int) -> None:
        """Forget some blocks. They are counted back from the one under way, which is 0."""
        count = len(self.peaks)
        self.peaks[max(count - oldest, 0) : max(count + 1 - newest, 0)] = 0
        if newest == 0:
            self.block[:] = 0

    def rescale(self, factors: Floats) -> None:
        """Multiply each column's past by its factor. With 0, its past is forgotten."""
        p = len(factors)
        self.peaks = (widened(self.peaks, p, 0) * factors).astype(np.float32)
        self.block = (widened(self.block, p, 0) * factors).astype(np.float32)
        self.usual = widened(self.usual, p, 1)
        self.limit = widened(self.limit, p, np.inf)
        self.steepness = widened(self.steepness, p, 1)
        self._bounds = None

    def update(self, evidence: Evidence, held_back: int, relearned: Mask, adrift: Mask) -> None:
        """Set the limits from the past, less the `held_back` newest rows, which may begin a fault.

        `relearned` marks the columns whose normal was learned from a change. `adrift` marks those
        that wander on their own, whose past says little of where they will go.
        """
        peaks = self.peaks[: len(self.peaks) - held_back // BLOCK]
        if not len(peaks):
            return
        windows = np.array(evidence.windows, dtype=float)[:, None]
        floors = np.array(evidence.floors)[:, None]
        rows = BLOCK * np.count_nonzero(peaks, axis=0)
        usual, high = _usual_and_high(peaks, rows, windows, floors)

        # The margin is wider where the tail is heavy, and where the past is short.
        for_noise, widest = evidence.margins
        tail = _tail_factor(usual, high, floors, rows)
        short_past = np.maximum(_SHORT_PAST_WINDOWS * windows, _SHORT_PAST_ROWS)
        shortness = 1 + np.sqrt(short_past / np.maximum(rows, 1))
        margin = np.minimum(np.maximum(for_noise * tail, _LEAST_MARGIN) * shortness, widest)
        if evidence.in_scales and evidence.own_limits:
            margin = np.where(adrift, widest, margin)
        limit = high * margin

        limit_for_noise = floors * np.minimum(for_noise * shortness, widest)
        limit *= _doubt_factor(evidence, limit / limit_for_noise, rows, relearned)

        self.usual = usual
        self.limit = np.where(rows >= _WINDOWS_OF_PAST * windows, limit, np.inf)
        self.steepness = np.clip(_STEEPEST / (tail * high / floors) ** 2, 1, _STEEPEST)
        self._bounds = None

    def _add_to_block(self, scores: Floats) -> None:
        highest = scores[0] if len(scores) == 1 else scores.max(axis=0)
        np.maximum(self.block, highest, out=self.block)

    @property
    def _by_column(self) -> bool:
        return self.block.shape[1] > 1


def _usual_and_high(
    peaks: Floats, rows: Ints, windows: Floats, floors: Floats
) -> tuple[Floats, Floats]:
    """Return the median peak and the high one, each in shape (windows, p or 1)."""
    known = np.where(peaks > 0, peaks, np.nan).reshape(len(peaks), -1)
    usual, high = quantiles(known, [0.5, _HIGH_QUANTILE]).reshape(2, *rows.shape)

    # One excursion counts for no more above the next highest than that is above noise.
    rows_from_highest = BLOCK * np.abs(np.arange(len(peaks))[:, None, None] - peaks.argmax(axis=0))
    runner_up = np.where(rows_from_highest > windows + LONGEST, peaks, 0).max(axis=0)
    high = np.where(rows >= _LONE_EXCURSION_ROWS, np.minimum(high, runner_up**2 / floors), high)

    # A column that has been calm so far gets no more trust than the typical one.
    typical = quantiles(high.T, [0.5]).T
    high = np.fmax(np.fmax(high, typical), floors)
    usual = np.fmax(usual, _USUAL_SHARE * floors)
    return usual, np.maximum(high, usual)


def _tail_factor(usual: Floats, high: Floats, floors: Floats, rows: Ints) -> Floats:
    """Return how heavy each window's tail is, over all columns. It is 1 for Gaussian noise."""
    spikiness = np.log(_USUAL_SHARE * high / usual)
    excess_over_noise = np.log(high / floors)
    tails = np.where(rows > 0, 3 * spikiness + excess_over_noise, np.nan)
    return np.exp(column_means(tails.T))[:, None]


def _doubt_factor(evidence: Evidence, excess: Floats, rows: Ints, relearned: Mask) -> Floats:
    """Return what widens a limit that was learned from a change. It falls to 1 as the past grows.

    `excess` is how many times the limit for noise it is, so a past like noise is not doubted.
    """
    doubt = np.maximum(excess, 1 if evidence.by_column else _TABLE_DOUBT)
    if evidence.own_limits:
        is_newcomer = 2 * rows < rows.max()
        is_doubted = relearned | is_newcomer
    else:
        is_doubted = relearned.all()
    return doubt ** np.where(is_doubted, _UNSETTLED_ROWS / np.maximum(rows, LONGEST), 0)
