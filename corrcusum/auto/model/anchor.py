"""Notices creep: a fault that grows so slowly that each new fit would take it in as normal.

Each column is anchored to two things from its first rows: its level, and the size of its
residual. A distance of 1 from either is a strength of 1.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.moments import moments
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Ints, Mask, live_rows, quantiles, widened, zeroed

# The two lines of a position: a column's median, and the logarithm of its residual's deviation.
LEVEL = 0
RESIDUAL = 1

# What makes a distance of 1.
_FAR_LEVEL = 2.3  # deviations
_FAR_RATIO = 1.7  # of the residual's size to its first
_UNSTEADY_FACTOR = 8  # times as far, for the level of a column that was not steady
_STRENGTH_PER_DISTANCE = 10  # beyond a distance of 1
_BACK_SHARE = 1 / 3  # of its peak distance, within which a column has come back

# What makes a column steady in its first rows, which are compared in parts.
_PARTS = 5
_STEADY_DISTANCE = 0.15  # the most that the parts may differ by
_BURST_DEVIATIONS = 5  # a column that goes further is seldom active, and only looks steady
_QUICK_INNOVATION = 0.5  # deviations: a slower column can look steady by chance

_ROWS = 800  # the fewest to set an anchor from, and the most to compare with it
_MOST_MISSING = 0.2  # of those rows
_MOST_CELLS = 400_000  # of which residuals are worked out
_FEWEST_RESIDUAL_ROWS = 20
_GAUSSIAN_MEDIAN_SIZE = 0.6745  # deviations
# A residual may grow as it likes while it is below either of these.
_SLIGHT_DEVIATIONS = 0.15
_SLIGHT_SCALES = 0.3


class Creep(NamedTuple):
    """A column that is further from its anchor than it has been before."""

    column: int
    before: float  # its highest strength until now
    strength: float


class Anchor:
    """Holds each column to where it was at first.

    Only what was steady in its first rows is held closely: drift that those saw is normal.

    Attributes
    ----------
    origin, unit, held : (2, p)
        For LEVEL and RESIDUAL: the first position, the move that is a distance of 1, and whether
        the column is held to it at all.
    spread, drift : (p,)
        Its first deviation, and the move of its level in each row that is no surprise.
    peak : (p,)
        Its highest strength so far.
    is_set : (p,)
        Whether it has an anchor yet.
    inputs
        The predictors of the fit with which an anchor was last set.
    """

    def __init__(self) -> None:
        self.origin: Floats = np.zeros((2, 0))
        self.unit: Floats = np.ones((2, 0))
        self.held: Mask = np.zeros((2, 0), dtype=bool)
        self.spread: Floats = np.zeros(0)
        self.drift: Floats = np.zeros(0)
        self.peak: Floats = np.zeros(0)
        self.is_set: Mask = np.zeros(0, dtype=bool)
        self.inputs: Ints = np.zeros(0, dtype=int)

    def extend(self, fit: Fit, x: Floats) -> None:
        """Anchor the columns that have no anchor yet, and have enough of these rows."""
        p = len(fit.centre)
        self._widen(p)
        x = x[live_rows(x)]
        if len(x) < _ROWS:
            return
        new = fit.watched & ~self.is_set & (np.mean(~np.isnan(x), axis=0) > 1 - _MOST_MISSING)
        if not new.any():
            return

        positions = np.array([_position(fit, part) for part in np.array_split(x, _PARTS)])
        origin = positions.mean(axis=0)
        unit = np.stack([_FAR_LEVEL * fit.spread, np.full(p, np.log(_FAR_RATIO))])
        distances = (positions - origin) / unit
        steady = _steady(fit, distances)

        first_rows = np.arange(_PARTS) * len(x) / _PARTS
        slopes = np.abs(np.polyfit(first_rows, distances[:, LEVEL], 1)[0])
        # Where most columns drift, one that seems not to may only be slower.
        drift = np.where(steady[LEVEL], (slopes + np.median(slopes)) * unit[LEVEL], 0)
        unit[LEVEL, ~steady[LEVEL]] *= _UNSTEADY_FACTOR
        has_level = fit.continuous & ~fit.walks  # prices have none to leave

        self.origin[:, new] = origin[:, new]
        self.unit[:, new] = unit[:, new]
        self.held[LEVEL, new] = has_level[new]
        self.held[RESIDUAL, new] = steady[RESIDUAL, new]
        self.spread[new] = fit.spread[new]
        self.drift[new] = drift[new]
        self.is_set[new] = True
        self.inputs = fit.inputs

    def release(self, columns: list[int]) -> None:
        """Let go of columns whose normal has changed. They are anchored anew in time."""
        anchored = [j for j in columns if j < len(self.is_set)]
        self.held[:, anchored] = False
        self.is_set[anchored] = False
        self.peak[anchored] = 0

    def review(self, fit: Fit, x: Floats, new_rows: int) -> Creep | None:
        """Find the column that is at a new peak in the latest of these rows, if there is one.

        `new_rows` have come since the last review.
        """
        self.unit[LEVEL] += new_rows * self.drift
        if not self.held.any() or len(self.peak) < x.shape[1]:
            return None
        distances = self._distances(fit, x[live_rows(x)][-_ROWS:])
        strengths = np.maximum(distances, 1 + (distances - 1) * _STRENGTH_PER_DISTANCE)
        self.peak[distances < _BACK_SHARE * np.minimum(self.peak, 1)] = 0
        at_new_peak = strengths > self.peak
        if not at_new_peak.any():
            return None
        column = int(np.where(at_new_peak, strengths, 0).argmax())
        creep = Creep(column, float(self.peak[column]), float(strengths[column]))
        gone_with_it = distances > distances[column] / 2  # and so are no news of their own
        self.peak[gone_with_it] = np.maximum(self.peak[gone_with_it], creep.strength)
        return creep

    def _distances(self, fit: Fit, x: Floats) -> Floats:
        """Return each column's distance from its anchor, by its level or by its residual."""
        moves = _position(fit, x) - self.origin
        # A residual that shrinks is no fault, nor is one that grows with its column's activity,
        # or for want of a partner.
        more_activity = np.log(np.maximum(moments(x).deviation / self.spread, 1))
        moves[RESIDUAL] = np.maximum(moves[RESIDUAL] - more_activity, 0)
        if not np.isin(self.inputs, fit.inputs).all():
            moves[RESIDUAL] = 0
        is_judged = self.held & fit.watched & (np.mean(np.isnan(x), axis=0) < _MOST_MISSING)
        return np.where(is_judged, np.abs(moves) / self.unit, 0).max(axis=0)

    def _widen(self, p: int) -> None:
        self.origin = widened(self.origin, p, 0)
        self.unit = widened(self.unit, p, 1)
        self.held = widened(self.held, p, False)
        self.spread = widened(self.spread, p, 1)
        self.drift = widened(self.drift, p, 0)
        self.peak = widened(self.peak, p, 0)
        self.is_set = widened(self.is_set, p, False)


def _steady(fit: Fit, distances: Floats) -> Mask:
    """Mark, in shape (2, p), the levels and the residuals that were the same in every part."""
    is_quick = fit.autoregression.scale > _QUICK_INNOVATION
    has_no_bursts = np.abs(fit.range).max(axis=0) < _BURST_DEVIATIONS
    steady = distances.std(axis=0) < _STEADY_DISTANCE
    steady &= is_quick & has_no_bursts & fit.continuous
    steady[RESIDUAL] &= ~fit.regression.alone
    return steady


def _position(fit: Fit, x: Floats) -> Floats:
    """Return the LEVEL and the RESIDUAL of each column in these rows, in shape (2, p)."""
    latest = x[-max(_MOST_CELLS // x.shape[1], _FEWEST_RESIDUAL_ROWS) :]
    sizes = np.abs(latest - expected_values(fit, latest))
    deviations = quantiles(sizes, [0.5])[0] / _GAUSSIAN_MEDIAN_SIZE
    slight = np.maximum(_SLIGHT_SCALES * fit.scale, _SLIGHT_DEVIATIONS * fit.spread)
    medians = zeroed(quantiles(x, [0.5])[0])
    return np.stack([medians, np.log(np.fmax(deviations, slight))])
