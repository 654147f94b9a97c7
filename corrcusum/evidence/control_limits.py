"""The one way in which a score gets its limit: from the block maxima of its own past."""

from collections.abc import Sequence

import numpy as np

from corrcusum.arrays import Floats, Ints, quantiles, widened, zeroed
from corrcusum.evidence.base import Evidence
from corrcusum.storage.saving import Record, keys

BLOCK = 20  # rows, of which only the highest score is kept
HISTORY = 20_000  # rows
_HISTORY_CELLS = 2_000_000
_ARREARS = 300  # the newest rows may be the start of a fault, so they do not count yet
_GROWTH = 3.0  # times the high peak: the most that a new score counts as
_PEAKS = 3  # that place the tail of a score for the whole table. A column's has its highest.
_USUAL = 0.68  # of a floor: the least that a block's maximum is taken to be, on average
# The tail index is this times the square of the one that the history shows, within a range:
# Gaussian tails are lighter than they look, and real ones heavier.
_CAUTION, _LIGHTEST, _HEAVIEST = 9.0, 0.03, 0.25
_ALLOWANCE = 100.0  # each kind of evidence may alarm once in this many MFAs
_PERIOD = 10_000  # rows between false alarms, at which a margin is held to its widest
_YOUTH = 0.1  # the widest margin grows with this power, as a history gets shorter than that
_SHORT = 0.6  # a history of few windows has seen few excursions


class ControlLimits(Record, tag="control limits"):
    """A Pareto tail through the highest peaks, extended to a period that no history has seen."""

    stored = keys("maxima block newest high limit")

    def __init__(self, evidence: Evidence, p: int) -> None:
        shape = len(evidence.windows), p if evidence.by_column else 1
        self._pieces: list[Floats] = [np.zeros((0, *shape), dtype=np.float32)]
        self.block: Floats = np.zeros(shape, dtype=np.float32)  # the maxima of the open block
        self.newest = 0  # blocks that are still in arrears
        self.high: Floats = np.zeros(shape)
        self.limit: Floats = np.full(shape, np.inf)

    @property
    def maxima(self) -> Floats:
        """Of each block in the history. They are joined up only when they are read."""
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)[-self._most :]]
        return self._pieces[0]

    @maxima.setter
    def maxima(self, maxima: Floats) -> None:
        self._pieces = [maxima]

    @property
    def _most(self) -> int:
        return max(min(HISTORY // BLOCK, _HISTORY_CELLS // self.block.size), 2 * _ARREARS // BLOCK)

    @property
    def halfway(self) -> float:
        """The strength that is as far above the high peaks as it is below the limits."""
        return float(np.sqrt((self.high / self.limit).max()))

    def record(self, scores: Floats, clocks: Ints) -> None:
        """Add scores, each given after that many rows in all."""
        if clocks[-1] // BLOCK == (clocks[0] - 1) // BLOCK:
            np.maximum(self.block, scores.max(axis=0), out=self.block)
            return
        stops = np.flatnonzero(clocks % BLOCK == 0) + 1
        maxima = np.maximum.reduceat(scores, np.r_[0, stops[stops < len(scores)]], dtype=np.float32)
        np.maximum(maxima[0], self.block, out=maxima[0])
        self.block = maxima[-1].copy() * (len(maxima) > len(stops))
        self._append(maxima[: len(stops)])

    def forgive(self, rows: int) -> None:
        """The last rows led to an alarm. In full, their scores would hide the next one like it."""
        cap = np.where(self.high > 0, self.high, np.inf)
        recent = self.maxima[max(len(self.maxima) - min(rows // BLOCK + 1, self.newest), 0) :]
        np.minimum(recent, cap, out=recent, casting="same_kind")
        np.minimum(self.block, cap, out=self.block, casting="same_kind")

    def close(self) -> None:
        """Count the open block, and those in arrears: their rows are known to be normal."""
        self._append(self.block[None].copy() if self.block.any() else self.maxima[:0])
        self.block[:] = self.newest = 0

    def replace(self, other: "ControlLimits", columns: Sequence[int]) -> None:
        """Take the other's history for these columns, or for the whole table the higher of the two.

        Ours may have fewer columns than it.
        """
        p, self.newest = other.block.shape[1], 0
        self.block, self.high, self.maxima = (
            widened(part, p, 0) for part in (self.block, self.high, self.maxima)
        )
        self.limit, count = widened(self.limit, p, np.inf), min(len(other.maxima), len(self.maxima))
        ours, theirs = (maxima[len(maxima) - count :] for maxima in (self.maxima, other.maxima))
        if p == 1:
            np.maximum(ours, theirs, out=ours)
        else:
            self.maxima[:, :, columns] = self.block[:, columns] = 0
            ours[:, :, columns] = theirs[:, :, columns]

    def update(self, evidence: Evidence, period: float) -> None:
        """`period` is the mean number of rows between false alarms that was asked for."""
        self.newest = min(self.newest, _ARREARS // BLOCK)
        if not len(maxima := self.maxima[: len(self.maxima) - self.newest]):
            return
        maxima = np.ascontiguousarray(np.moveaxis(maxima, 0, -1))
        windows, floors = np.array([evidence.windows, evidence.floors])[:, :, None]
        blocks = np.count_nonzero(maxima, axis=-1)
        known, blocks = blocks > 0, np.maximum(blocks, 1)
        count = 1 if evidence.by_column else int(np.clip(blocks.max() // 25, 1, _PEAKS))
        high = np.where(known, _high_peaks(maxima, windows, count), np.nan)
        # A column that has been calm so far gets no more trust than the typical one.
        high = zeroed(np.maximum(high, quantiles(high.T, [0.5]).T))
        self.high = np.maximum(high, floors) * known
        high = self.high if evidence.by_column else high  # of many columns, some are calm by chance
        usual = np.maximum(maxima.sum(axis=-1, dtype=float) / blocks, _USUAL * floors)
        shown = np.log(np.maximum(high / usual, 1)) / np.log(np.maximum(blocks / count, 4))
        shown = shown.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        index, rows = np.clip(_CAUTION * shown**2, _LIGHTEST, _HEAVIEST), blocks * BLOCK

        beyond = _ALLOWANCE * count * self.block.size * _PERIOD / rows
        margin = np.minimum(beyond**index, evidence.widest * (_PERIOD / rows) ** _YOUTH)
        margin = np.maximum(margin * (period / _PERIOD) ** index, 1)
        margin *= 1 + _SHORT * np.sqrt(windows / rows)
        self.limit = np.where(known & (rows >= 3 * windows), self.high * margin, np.inf)

    def _append(self, maxima: Floats) -> None:
        if len(maxima):
            cap = np.where(self.high > 0, _GROWTH * self.high, np.inf)
            self._pieces.append(np.minimum(maxima, cap).astype(np.float32))
            self.newest += len(maxima)


def _high_peaks(maxima: Floats, windows: Floats, count: int) -> Floats:
    """The geometric mean of the highest few, each from an excursion of its own."""
    maxima, places, peaks = (
        maxima.copy(),
        np.arange(maxima.shape[-1], dtype=np.int16),
        list[Floats](),
    )
    for _ in range(count):
        top = maxima.argmax(axis=-1)[..., None]
        peak = np.take_along_axis(maxima, top, axis=-1)[..., 0]
        peaks.append(np.where(peak > 0, peak, peaks[-1] if peaks else 1e-9))
        if len(peaks) < count:
            maxima *= np.abs(places - top) > np.maximum(windows // BLOCK + 1, 4)[..., None]
    return np.exp(np.log(np.array(peaks, dtype=float)).mean(axis=0))
