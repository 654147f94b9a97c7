"""How rare a look's value is, judged by that look's own past."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats

STRETCH = 16  # rows, of which only the highest value is kept
_PEAKS = 20
# With the scale held above that of white rows, a very short history counts as this many peaks.
_LEAST_TRUST = 14


class Tails(Saved):
    """An exponential tail for each look, fitted to the peaks of its separate excursions.

    If the highest k peaks in H rows exceed the next one by s in all, an excess of x comes once
    in (H / k)(1 + x / s)^k rows. That form allows for how little a short history knows.
    """

    saved = ("_base", "_scale", "_peaks", "_rows")

    def __init__(self, white_scales: Floats) -> None:
        """`white_scales` are those of the tails on Gaussian rows. Real ones are seldom lighter."""
        self._white_scales = self._scale = white_scales
        self._base, self._peaks, self._rows = (
            np.zeros_like(white_scales),
            np.ones_like(white_scales),
            1,
        )

    def fit(self, stretches: Floats, period: float) -> None:
        """`stretches` has shape (time, looks). `period` is that of an alarm, in rows."""
        self._rows = len(stretches) * STRETCH
        peaks = stretches.astype(float)
        for apart in (1, 2) if self._rows > 1500 else (1,):
            peaks[apart:][stretches[apart:] < stretches[:-apart]] = -np.inf
            peaks[:-apart][stretches[:-apart] <= stretches[apart:]] = -np.inf
        peaks = -np.sort(-peaks, axis=0)[: max(_PEAKS, int(4 * self._rows / period)) + 1]
        found = np.isfinite(peaks).sum(axis=0)
        self._peaks = np.maximum(found - 1.0, 1)
        lowest = peaks[np.maximum(found - 1, 0), np.arange(len(found))]
        self._base = np.where(found > 1, lowest, stretches.min(axis=0))
        total = np.maximum(peaks - self._base, 0).sum(axis=0)
        self._scale = np.maximum(total / self._peaks, self._white_scales * (0.7 + 2 / self._peaks))

    def log_periods(self, looks: Floats, boldness: Floats) -> Floats:
        k = np.maximum(self._peaks, _LEAST_TRUST)
        excess = (looks - self._base) / (k * self._scale)
        rarity = np.where(excess > 0, np.log1p(np.abs(excess)), excess)
        # An exponential overstates a tail as light as white rows', and understates a heavy one.
        lightness = np.clip(1.32 * (self._white_scales / self._scale) ** 0.3, 0.68, 1.2)
        return np.log(self._rows / self._peaks) + boldness * lightness * k * rarity

    def high_peak(self) -> Floats:
        """For each look, the value of a fairly high peak."""
        return self._base + 2 * self._scale


class Stretches(Saved):
    """The highest values of each STRETCH rows, held until it is clear that no event was coming."""

    saved = ("_done", "_open", "_filled")

    def __init__(self, width: int) -> None:
        self._done = np.empty((0, width), dtype=np.float32)
        self._open, self._filled = np.full(width, -np.inf, dtype=np.float32), 0

    def add(self, values: Floats) -> None:
        closed = []
        while len(values):
            some, values = values[: STRETCH - self._filled], values[STRETCH - self._filled :]
            self._open = np.maximum(self._open, some.max(axis=0))
            self._filled = (self._filled + len(some)) % STRETCH
            if not self._filled:
                closed.append(self._open)
                self._open = np.full_like(self._open, -np.inf)
        if closed:
            self._done = np.vstack([self._done, *closed])

    def drop(self, rows: int) -> None:
        """Forget the last `rows` rows."""
        self._done = self._done[: max(len(self._done) - rows // STRETCH - 1, 0)]
        self._open, self._filled = np.full_like(self._open, -np.inf), 0

    def take(self, but: int = 0) -> Floats:
        """Hand over the stretches, all but those of the last `but` rows."""
        count = max(len(self._done) - but // STRETCH, 0)
        taken, self._done = self._done[:count], self._done[count:]
        return taken
