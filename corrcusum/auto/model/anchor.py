"""The first fit, kept beside the moving one, for a fault that grows too slowly to stand out."""

import numpy as np

from corrcusum.auto.model.expected import FOLDS
from corrcusum.auto.model.fit import Fit, moments
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Ints, Mask, quantiles, widened, zeroed
from corrcusum.core.storage.saving import Record, keys

_FAR_LEVEL = 2.3  # standard deviations
_FAR_RATIO = 1.7
_PACE = 10  # of the strength, beyond those
_SLIGHT = 0.15  # deviations: a residual below this may grow as it likes
_WANDERS = 8  # times as far, for the level of a column that was not steady
_BURSTS = 5  # deviations: a column that goes further is not steady
_STEADY = 0.15  # of those distances: the most that a part of the first rows may differ by
_FEWEST_ROWS, _CELLS = 800, 400_000


class Anchor(Record, tag="anchor"):
    """Holds each column to its level, and to the size of its residual.

    Only what was steady in its first rows is held closely: drift that those saw is normal.
    """

    stored = keys("origin unit spread steady drift inputs peak", cast="is_set")

    def __init__(self) -> None:
        self.origin: Floats = np.zeros((2, 0))
        self.unit: Floats = np.ones((2, 0))
        self.steady: Mask = np.zeros((2, 0), dtype=bool)
        self.spread: Floats = np.zeros(0)  # of each column, at first
        self.drift: Floats = np.zeros(0)  # of the level, for each row, that is no surprise
        self.peak: Floats = np.zeros(0)  # the furthest that each column has been
        self.is_set: Mask = np.zeros(0, dtype=bool)
        self.inputs: Ints = np.zeros(0, dtype=int)  # of the fit when an anchor was last set

    def extend(self, fit: Fit, x: Floats) -> None:
        """Anchor the columns that have no anchor yet, and have enough of these rows."""
        p = len(fit.centre)
        self.origin, self.unit = widened(self.origin, p, 0), widened(self.unit, p, 1)
        self.spread = widened(self.spread, p, 1)
        self.steady, self.drift, self.is_set, self.peak = (
            widened(part, p, 0) for part in (self.steady, self.drift, self.is_set, self.peak)
        )
        x = x[~np.isnan(x).all(axis=1)]
        new = fit.watched & ~self.is_set & (np.mean(~np.isnan(x), axis=0) > 0.8)
        if len(x) < _FEWEST_ROWS or not new.any():
            return
        parts = np.array([_position(fit, part) for part in np.array_split(x, FOLDS)])
        unit = np.stack([_FAR_LEVEL * fit.spread, np.full(p, np.log(_FAR_RATIO))])
        parts = (parts - (origin := parts.mean(axis=0))) / unit
        slopes = np.abs(np.polyfit(np.arange(FOLDS) * len(x) / FOLDS, parts[:, 0], 1)[0])
        # A slow column can look steady by chance, and so can one that is seldom active.
        steady = (parts.std(axis=0) < _STEADY) & (fit.autoregression.scale > 0.5) & fit.continuous
        steady &= np.abs(fit.range).max(axis=0) < _BURSTS
        steady[1] &= ~fit.regression.alone
        # Where most columns drift, one that seems not to may only be slower.
        self.drift[new] = ((slopes + np.median(slopes)) * unit[0] * steady[0])[new]
        unit[0, ~steady[0]] *= _WANDERS
        steady[0] = fit.continuous & ~fit.walks  # prices have no level to leave
        self.origin[:, new], self.unit[:, new] = origin[:, new], unit[:, new]
        self.steady[:, new], self.is_set = steady[:, new], self.is_set | new
        self.spread[new], self.inputs = fit.spread[new], fit.inputs

    def release(self, columns: list[int]) -> None:
        columns = [j for j in columns if j < len(self.is_set)]
        self.steady[:, columns] = self.is_set[columns] = self.peak[columns] = False

    def strayed(self, fit: Fit, x: Floats, rows: int) -> tuple[int, float, float]:
        """The column that is at a new peak in the latest of these rows: its last peak, and this.

        Those that have gone with it make no peaks of their own. `rows` came since the last call.
        """
        self.unit[0] += rows * self.drift
        x = x[~np.isnan(x).all(axis=1)][-_FEWEST_ROWS:]
        if not self.steady.any() or len(self.peak) < x.shape[1]:
            return 0, 0, 0
        moves = _position(fit, x) - self.origin
        # A residual that shrinks is no fault, nor is one that grows with its column's activity,
        # or for want of a partner.
        moves[1] -= np.log(np.maximum(moments(x)[1] / self.spread, 1))
        moves[1] = np.maximum(moves[1], 0) * np.isin(self.inputs, fit.inputs).all()
        held = self.steady & fit.watched & (np.mean(np.isnan(x), axis=0) < 0.2)
        far = np.max(np.abs(moves) / self.unit * held, axis=0)
        distance = np.maximum(far, 1 + (far - 1) * _PACE)
        self.peak[far < np.minimum(self.peak, 1) / 3] = 0  # it has come back
        column = int(np.argmax(distance * (distance > self.peak)))
        before, now = float(self.peak[column]), float(distance[column])
        if now <= before:
            return 0, 0, 0
        with_it = far > far[column] / 2
        self.peak[with_it] = np.maximum(self.peak[with_it], now)
        return column, before, now


def _position(fit: Fit, x: Floats) -> Floats:
    """Each column's median, and the log of its residual's deviation as its median size gives it."""
    last = x[-max(_CELLS // x.shape[1], 20) :]
    sizes = quantiles(np.abs(last - expected_values(fit, last)), [0.5])[0] / 0.6745
    sizes = np.fmax(sizes, np.maximum(0.3 * fit.scale, _SLIGHT * fit.spread))
    return np.stack([zeroed(quantiles(x, [0.5])[0]), np.log(sizes)])
