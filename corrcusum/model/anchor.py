"""The first fit, kept beside the moving one, for a fault that grows too slowly to stand out."""

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, column_means, quantiles, widened, zeroed
from corrcusum.model.expected import FOLDS
from corrcusum.model.fit import Fit
from corrcusum.model.stream import expected_values
from corrcusum.storage.saving import Record, keys

_FAR_LEVEL = 2.0  # standard deviations
_FAR_RATIO = 1.7
_STEADY = 0.15  # of those distances: the most that a part of the first rows may differ by
_FEWEST_ROWS, _CELLS = 800, 400_000


class Anchor(Record, tag="anchor"):
    """Holds each column to its level, and to the size of its residual.

    Only what was steady throughout its first rows is held: drift that those saw is normal.
    """

    stored = keys("origin unit steady drift cast inputs")

    def __init__(self) -> None:
        self.origin: Floats = np.zeros((2, 0))
        self.unit: Floats = np.ones((2, 0))
        self.steady: Mask = np.zeros((2, 0), dtype=bool)
        self.drift: Floats = np.zeros(0)  # of the level, for each row, that is no surprise
        self.cast: Mask = np.zeros(0, dtype=bool)
        self.inputs: Ints = np.zeros(0, dtype=int)  # of the fit when an anchor was last cast

    def extend(self, fit: Fit, x: Floats) -> None:
        """Anchor the columns that have no anchor yet, and have enough of these rows."""
        p = len(fit.centre)
        self.origin, self.unit = widened(self.origin, p, 0), widened(self.unit, p, 1)
        self.steady, self.drift, self.cast = (
            widened(part, p, 0) for part in (self.steady, self.drift, self.cast)
        )
        x = x[~np.isnan(x).all(axis=1)]
        new = fit.watched & ~self.cast & (np.mean(~np.isnan(x), axis=0) > 0.8)
        if len(x) < _FEWEST_ROWS or not new.any():
            return
        parts = np.array([_position(fit, part) for part in np.array_split(x, FOLDS)])
        unit = np.stack([_FAR_LEVEL * fit.spread, np.full(p, np.log(_FAR_RATIO))])
        parts = (parts - (origin := parts.mean(axis=0))) / unit
        slopes = np.abs(np.polyfit(np.arange(FOLDS) * len(x) / FOLDS, parts[:, 0], 1)[0])
        # A slow column can look steady by chance, and so can one that is seldom active.
        steady = (parts.std(axis=0) < _STEADY) & (fit.autoregression.scale > 0.5) & fit.lively
        self.origin[:, new], self.unit[:, new] = origin[:, new], unit[:, new]
        # Where most columns drift, one that seems not to may only be slower.
        self.drift[new] = ((slopes + np.median(slopes)) * unit[0])[new]
        self.steady[:, new], self.cast = steady[:, new], self.cast | new
        self.inputs = fit.inputs

    def release(self, columns: list[int]) -> None:
        self.steady[:, columns] = self.cast[columns] = False

    def strayed(self, fit: Fit, x: Floats, rows: int) -> tuple[int, float] | None:
        """The column that has gone too far in the latest of these rows, and how many times too far.

        Those that have are held no longer. `rows` have come since the last call.
        """
        self.unit[0] += rows * self.drift
        x = x[~np.isnan(x).all(axis=1)][-_FEWEST_ROWS:]
        if not self.steady.any():
            return None
        moves = _position(fit, x) - self.origin
        # A residual that shrinks is no fault, nor is one that grows for want of a partner.
        moves[1] = np.maximum(moves[1], 0) * np.isin(self.inputs, fit.inputs).all()
        held = self.steady & fit.watched & (np.mean(np.isnan(x), axis=0) < 0.2)
        distance = (np.abs(moves) / self.unit * held).max(axis=0)
        if distance.max() < 1:
            return None
        self.steady = self.steady & (distance < 0.5)
        return int(distance.argmax()), float(distance.max())


def _position(fit: Fit, x: Floats) -> Floats:
    """Each column's median, and the log of its residual's deviation as its mean size gives it."""
    last = x[-max(_CELLS // x.shape[1], 20) :]
    sizes = column_means(np.abs(last - expected_values(fit, last))) / 0.8
    sizes = np.fmax(sizes, 0.3 * fit.regression.scale * fit.spread)
    return np.stack([zeroed(quantiles(x, [0.5])[0]), np.log(sizes)])
