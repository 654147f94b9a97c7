"""The first fit, kept beside the moving one, for a fault that grows too slowly to stand out."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats
from corrcusum.baseline.row_fit import LEVEL, SURPRISE, WHITE, RowFit
from corrcusum.baseline.whitening import FOLDS

_FAR_LEVEL = 2.0  # standard deviations
_FAR_RATIO = 1.7
_STEADY = 0.15  # of those distances: the most that a part of the baseline may differ by


class Anchor(Saved):
    """Holds each column to its level, and to how much of it the other columns leave unexplained.

    Only what was steady throughout the baseline is held: drift that the baseline saw is normal.
    """

    saved = ("_origin", "_unit", "_steady", "_drift")

    def __init__(self, p: int) -> None:
        self._origin: Floats = np.zeros((2, p))
        self._unit = np.ones((2, p))
        self._steady = np.zeros((2, p), dtype=bool)
        self._drift: Floats = np.zeros(p)  # of the level, for each row, that is no surprise

    def cast(self, fit: RowFit, held_out: Floats) -> None:
        """`held_out` has the fit's views of its own rows."""
        self._origin = fit.position()
        self._unit = np.stack(
            [_FAR_LEVEL * fit.scales[1], np.full_like(fit.scales[1], np.log(_FAR_RATIO))]
        )
        levels = [part.mean(axis=0) / _FAR_LEVEL for part in np.array_split(held_out[LEVEL], FOLDS)]
        sizes = np.log([part.std(axis=0) + 1e-9 for part in np.array_split(held_out[WHITE], FOLDS)])
        parts = np.stack([levels, sizes / np.log(_FAR_RATIO)], axis=1)
        rows = held_out.shape[1]
        slopes = np.abs(np.polyfit(np.arange(FOLDS) * rows / FOLDS, np.array(levels), 1)[0])
        # Where most columns drift, one that seems not to may only be slower.
        self._drift = (slopes + np.median(slopes)) * self._unit[0]
        # Slow columns can look steady by chance, and so can those that are seldom active.
        lively = (fit.scales[0] > fit.scales[1] / 2) & (
            np.median(np.abs(held_out[SURPRISE]), axis=0) > 0.4
        )
        self._steady = lively & (parts.std(axis=0) < _STEADY)

    def strayed(self, fit: RowFit, rows: int) -> int | None:
        """The column that has gone too far, if any. Those that have are held no longer.

        `rows` have come since the last call.
        """
        self._unit[0] += rows * self._drift
        distance = (np.abs(fit.position() - self._origin) / self._unit * self._steady).max(axis=0)
        if distance.max() < 1:
            return None
        self._steady = self._steady & (distance < 0.5)
        return int(distance.argmax())
