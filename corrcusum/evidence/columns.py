"""Evidence about single columns: how far each has strayed, for that column."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats, on_grid

WINDOWS = np.array([1, 3, 8, 20])
# For whitened surprises, plain ones and levels. The first have had their outliers softened.
_KNEES = np.array([8, 2, 2], dtype=np.float32)[:, None, None]


def excesses(views: Floats, count: int) -> Floats:
    """The mean of log(1 + x^2 / knee) over each window, in shape (count, views, windows, p).

    The logarithm keeps one wild value from outweighing a run of large ones.
    """
    x = views[:, -count - WINDOWS[-1] :]
    sums = on_grid(np.log1p(x * x / _KNEES), 8).cumsum(axis=1)
    means = np.empty((count, len(views), len(WINDOWS), views.shape[2]), dtype=np.float32)
    for k, window in enumerate(WINDOWS.tolist()):
        means[:, :, k] = (sums[:, -count:] - sums[:, -count - window : -window]).swapaxes(0, 1)
        means[:, :, k] /= window
    return means


class Habits(Saved):
    """How far each column usually strays, so that a spiky one does not mask the steady ones."""

    saved = ("_peaks", "_usual", "_reach", "_unseen")

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._peaks = np.empty((0, *shape), dtype=np.float32)
        self._usual, self._reach = np.zeros(shape, np.float32), np.ones(shape, np.float32)
        self._unseen = 0

    def add(self, peaks: Floats, most: int) -> None:
        """Take the highest excesses of some short stretches, and keep at most `most` of them."""
        most = max(min(most, 20_000_000 // self._usual.size), 8)
        self._peaks = np.concatenate(
            [self._peaks[max(len(self._peaks) + len(peaks) - most, 0) :], peaks[-most:]]
        )
        self._unseen += len(peaks)
        if 8 * self._unseen >= len(self._peaks) > 0:
            ordered, self._unseen = np.sort(self._peaks, axis=0), 0
            self._usual = ordered[len(ordered) // 2].copy()
            reach = ordered[-max(3, len(ordered) // 50) :].mean(axis=0) - self._usual
            # A column that has been calm so far gets no more trust than the typical one.
            self._reach = np.maximum(
                reach, np.maximum(np.median(reach, axis=-1, keepdims=True), 0.05)
            )

    def beyond(self, excess: Floats) -> Floats:
        """Excesses above each column's usual peak, in units of its own rare ones."""
        return np.maximum(excess - self._usual, 0) / self._reach
