"""One mode's normal behaviour, and the signals that it makes of new rows."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrcusum.auto.model.expected import Regression
from corrcusum.auto.model.features import Series
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.auto.model.innovations import Autoregression
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, on_grid, thinned, zeroed
from corrcusum.core.storage.saving import Record, keys

_FEWEST_ROWS = 100  # of a column that has fewer than the rest, before it is watched
_YOUNG = 1500  # rows
_MANY_WALKS = 20
_FOLDABLE = 5
_MATURE = 0.7  # of the rows that the typical column has, to be anyone's partner
_LEAST_LEVEL_VARIANCE = 0.003
_SELDOM = 0.05
_SLOW = 0.9  # of a value that carries over to the next
_CLOSE = 0.15  # of a column's deviation
_FAR = 1e6  # deviations, at which values are clipped so that their sums stay exact


class Signals(NamedTuple):
    """Each has shape (rows, p), is about standard, and is 0 where it cannot be known."""

    residual: Floats  # the value less the expected value, softened
    level: Floats  # the value less its mean
    innovation: Floats  # the value less what its own last two foretold
    white: Floats  # the innovations, decorrelated
    moved: Floats  # 1 where the value changed, and -1 where it repeated


class Training(NamedTuple):
    """What a fit is made from."""

    x: Floats  # NaN for a value that is not to be learned
    breaks: Mask  # the rows that do not follow on from the one before
    least_spread: Floats  # a constant column is watched only if it has one
    moving: bool  # whether the fit will be made again as the stream goes on
    excluded: Sequence[int] = ()  # columns that are to predict no other


class Fit(Record, tag="fit"):
    stored = keys(
        "rows watched young inputs relative settled range centre spread levels "
        "regression autoregression",
        lively="continuous",
        leeway="tolerance",
    )

    def __init__(self, data: Training) -> None:
        x, breaks, least_spread, moving, excluded = data
        known = ~np.isnan(x)
        live = known.sum(axis=1) > 0
        live[:_FOLDABLE] |= live.sum() < _FOLDABLE  # with no rows, it is a fit that watches nothing
        starts = (breaks | ~np.roll(live, 1) | (np.arange(len(x)) == 0))[live]
        x, known = x[live], known[live]
        self.rows, counts = len(x), known.sum(axis=0)
        self.centre, deviation, step = moments(x)
        self.spread = np.maximum(np.maximum(deviation, least_spread), step / 2)
        seen = (counts > 0) | (not counts.any())
        typical = max(np.median(counts[seen]), 1)
        self.watched: Mask = (self.spread > 0) & (counts >= min(_FEWEST_ROWS, typical / 4))
        self.spread[~self.watched] = 1
        mature = counts >= _MATURE * typical
        self.young: Mask = ~mature & (counts < _YOUNG)  # its scale is not yet to be trusted
        mature[list(excluded)] = False
        self.inputs: Ints = np.flatnonzero(self.watched & mature & (deviation > 0))

        z = self.standardised(x)
        self.range: Floats = zeroed(np.array([np.fmin.reduce(z), np.fmax.reduce(z)]))
        repeats = (z[1:] == z[:-1]).sum(axis=0)
        self.continuous: Mask = repeats < _SELDOM * counts
        self.levels = Gaussian(thinned(z, 2500)[:, self.inputs], _LEAST_LEVEL_VARIANCE)
        series = Series(self.filled(z)[0], np.maximum.accumulate(np.arange(len(x)) * starts))
        # A residual within one step of a rounded or switched column means nothing.
        least = np.maximum(step / 2, least_spread * (deviation < least_spread)) / self.spread
        self.regression = Regression(series, known & self.watched, self.inputs, least)
        spaced = np.insert(z, np.flatnonzero(starts), np.nan, axis=0)
        self.autoregression = Autoregression(
            spaced, self.inputs, least, len(self.centre) <= limits.PAIRS_COLUMNS
        )
        # A switch that only blinks, or that nothing predicts, may be in either position.
        switch = np.fmax.reduce(x) / 2 - np.fmin.reduce(x) / 2 <= 0.51 * step
        raised = np.minimum((z > 0).sum(axis=0), (z < 0).sum(axis=0))
        blinks = (np.abs(np.diff(z, axis=0)) > 0).sum(axis=0) > raised / 2
        free = switch & (blinks | self.regression.alone)
        self.tolerance: Floats = step / self.spread * free
        # A fixed fit can hold a wandering column only to partners that follow it closely.
        loose = self.autoregression.wandering & (self.regression.scale > _CLOSE)
        self.relative: Mask = self.watched & (moving | ~loose)  # whose residuals are evidence
        self.settled: Mask = self.watched & (moving | ~self.autoregression.wandering)  # and levels

    @property
    def scale(self) -> Floats:
        """Of each column's residual, in its own units."""
        return self.regression.scale * self.spread

    @property
    def adrift(self) -> Mask:
        """The columns that wander, with no partner to account for it."""
        return self.autoregression.wandering & self.regression.alone

    @cached_property
    def slow_and_alone(self) -> Mask:
        """The columns that change slowly, as a tank's level does, and that no partner follows."""
        return self.regression.alone & (self.autoregression.coefficients[:2].sum(axis=0) > _SLOW)

    @cached_property
    def walks(self) -> Mask:
        """The columns that wander as prices do, if they are many and nearly all; or else none."""
        walks = self.continuous & self.autoregression.wandering
        return walks & (walks.sum() >= max(0.8 * self.watched.sum(), _MANY_WALKS))

    def shifted(self, steps: Floats) -> "Fit":
        """The same, for columns that now read so much higher."""
        fit = copy(self)
        fit.centre = self.centre + steps
        return fit

    def standardised(self, x: Floats) -> Floats:
        """On a grid, where sums are exact, so that how rows were cut cannot show in any digit."""
        with np.errstate(over="ignore"):
            z = np.minimum(np.maximum(x / self.spread - self.centre / self.spread, -_FAR), _FAR)
        return np.where(self.watched, on_grid(z, 20), np.nan)

    def filled(self, z: Floats) -> tuple[Floats, Floats | None]:
        """Rows with no gaps; and the deviation of each input that was filled in, if any was."""
        if not np.isnan(z.sum()):
            return z, None
        x, inputs = zeroed(z), z[:, self.inputs]
        if not np.isnan(inputs.sum()):
            return x, None
        doubt = np.zeros(z.shape)
        x[:, self.inputs], doubt[:, self.inputs] = on_grid(np.array(self.levels.filled(inputs)), 20)
        return x, doubt


def moments(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean, its deviation, and the least step that it takes; 0 if it has none."""
    size = np.fmax.reduce(np.abs(x), initial=1e-300)  # in these units no square overflows
    origin = zeroed(np.fmin.reduce(x, initial=np.nan)) / size
    unit = x / size - origin
    mean = column_means(unit)
    steps = np.abs(np.diff(unit, axis=0))
    step = np.where(steps > 1e-12, steps, np.inf).min(axis=0, initial=np.inf)
    deviation = np.sqrt(column_means((unit - mean) ** 2))
    # Anything less is the rounding of floats, as in the rate of a counter that rises evenly.
    deviation *= deviation > 1e-10
    return (
        (mean + origin) * size,
        deviation * size,
        np.where(step < np.inf, step, 0) * size * (deviation > 0),
    )
