"""The first fit, kept beside the moving one, for a fault that grows too slowly to stand out."""

import numpy as np

from corrcusum.arrays import Floats, Ints, Mask, column_means, widened
from corrcusum.model.expected import FOLDS
from corrcusum.model.fit import Fit
from corrcusum.model.stream import expected_values
from corrcusum.storage.saving import Record, keys

_FAR_LEVEL = 2.0  # standard deviations
_FAR_RATIO = 1.7
_STEADY = 0.15  # of those distances: the most that a part of the first rows may differ by
_FEWEST_ROWS = 800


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
        levels, sizes = [], []
        for part in np.array_split(x, FOLDS):
            levels.append(column_means(fit.standardised(part)) / _FAR_LEVEL)
            part = part[-max(400_000 // p, 20) :]
            errors = np.abs(part - expected_values(fit, part)) / fit.spread
            sizes.append(np.log(column_means(errors) + 1e-9) / np.log(_FAR_RATIO))
        slopes = np.abs(np.polyfit(np.arange(FOLDS) * len(x) / FOLDS, np.array(levels), 1)[0])
        unit = np.stack([_FAR_LEVEL * fit.spread, np.full(p, np.log(_FAR_RATIO))])
        # A slow column can look steady by chance.
        steady = (np.std([levels, sizes], axis=1) < _STEADY) & (fit.autoregression.scale > 0.5)
        steady &= fit.lively
        self.origin[:, new], self.unit[:, new] = _position(fit)[:, new], unit[:, new]
        # Where most columns drift, one that seems not to may only be slower.
        self.drift[new] = ((slopes + np.median(slopes)) * unit[0])[new]
        self.steady[:, new], self.cast = steady[:, new], self.cast | new
        self.inputs = fit.inputs

    def release(self, columns: list[int]) -> None:
        self.steady[:, columns] = self.cast[columns] = False

    def strayed(self, fit: Fit, rows: int) -> tuple[int, float] | None:
        """The column that has gone too far, if any has, and how many times too far.

        Those that have are held no longer. `rows` have come since the last call.
        """
        self.unit[0] += rows * self.drift
        moves = _position(fit) - self.origin
        moves[1] = np.maximum(moves[1], 0)  # a residual that shrinks is no fault
        moves[1] *= np.isin(
            self.inputs, fit.inputs
        ).all()  # nor one that grows for want of a partner
        distance = np.abs(moves) / self.unit * self.steady * fit.watched
        if distance.max() < 1:
            return None
        self.steady = self.steady & (distance.max(axis=0) < 0.5)
        return int(distance.max(axis=0).argmax()), float(distance.max())


def _position(fit: Fit) -> Floats:
    return np.stack([fit.centre, np.log(fit.regression.scale * fit.spread)])
