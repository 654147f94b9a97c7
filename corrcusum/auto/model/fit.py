"""One operating mode's normal behaviour, as fitted to some of its rows."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrcusum.auto.model.features import Series
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.auto.model.innovations import Autoregression
from corrcusum.auto.model.moments import moments
from corrcusum.auto.model.regions import Region
from corrcusum.auto.model.regression import FOLDS, Regression
from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask, live_rows, on_grid, thinned, zeroed

# A column's readings are counted against those of the typical column.
_WATCHED_SHARE = 1 / 4  # with this share of them a column is watched
_WATCHED_ROWS = 100  # and so it is with this many
_MATURE_SHARE = 0.7  # with this share it may predict others, and its scale is trusted
_MATURE_ROWS = 1500  # its scale is also trusted with this many

_LEVEL_ROWS = 2500  # that the model for filling gaps is fitted to
_LEAST_LEVEL_VARIANCE = 0.003
_CONTINUOUS_REPEATS = 0.05  # the most, as a share of its rows, that a continuous column has
_SLOW_PERSISTENCE = 0.9  # the share of a slow column's value that carries over to the next row
_CLOSE_SCALE = 0.15  # of a column's deviation: partners that leave less follow it closely
_SWITCH_HALF_RANGE = 0.51  # steps: a switch has a range of one step, give or take rounding
_MANY_WALKS = 20  # columns
_MOSTLY_WALKS = 0.8  # of the watched columns
_LARGEST_LEVEL = 1e6  # deviations, at which values are clipped so that their sums stay exact
_LEVEL_BITS = 20


class Training(NamedTuple):
    """What a fit is made from."""

    x: Floats  # (rows, p), with NaN for a value that is not to be learned
    breaks: Mask  # the rows that do not follow on from the one before
    least_spread: Floats  # for each column; a constant one is watched only if this is above 0
    adapts: bool  # whether the fit will be made again as the stream goes on
    excluded: Sequence[int] = ()  # columns that are to predict no other


class Fit:
    """What is normal for each column. A fit never changes once it is made.

    Attributes
    ----------
    rows
        How many it was fitted to.
    centre, spread : (p,)
        Each column's mean and deviation, by which it is standardised.
    range : (2, p)
        Its lowest and highest standardised value.
    watched, young, continuous : (p,)
        Whether it varies and has enough readings; has too few for its scale to be trusted; and
        seldom repeats a value.
    judged_by_residual, judged_by_level : (p,)
        Whether its residual, and its level, count as evidence.
    tolerance : (p,)
        The standardised error that is no error, in a switch that may be in either position.
    inputs
        The columns that may predict others.
    levels, regression, autoregression
        The models that fill gaps, that give expected values, and that give innovations.
    """

    def __init__(self, data: Training) -> None:
        x, starts_stretch = _rows_to_fit(data)
        known = ~np.isnan(x)
        counts = known.sum(axis=0)
        self.rows = len(x)

        self.centre, deviation, resolution = moments(x)
        self.spread = np.maximum(np.maximum(deviation, data.least_spread), resolution / 2)
        typical_count = max(np.median(counts[counts > 0]), 1) if counts.any() else 1
        has_enough = counts >= min(_WATCHED_ROWS, _WATCHED_SHARE * typical_count)
        self.watched: Mask = (self.spread > 0) & has_enough
        self.spread[~self.watched] = 1

        mature = counts >= _MATURE_SHARE * typical_count
        self.young: Mask = ~mature & (counts < _MATURE_ROWS)
        may_predict = self.watched & mature & (deviation > 0)
        may_predict[list(data.excluded)] = False
        self.inputs: Ints = np.flatnonzero(may_predict)

        z = self.standardised(x)
        self.range: Floats = zeroed(np.array([np.fmin.reduce(z), np.fmax.reduce(z)]))
        repeats = (z[1:] == z[:-1]).sum(axis=0)
        self.continuous: Mask = repeats < _CONTINUOUS_REPEATS * counts

        # A residual within one step of a rounded or switched column means nothing.
        floor = np.where(deviation < data.least_spread, data.least_spread, 0)
        least_scale = np.maximum(resolution / 2, floor) / self.spread
        self._fit_models(z, known, starts_stretch, least_scale)

        # A switch that only blinks, or that nothing predicts, may be in either position.
        half_range = np.fmax.reduce(x) / 2 - np.fmin.reduce(x) / 2
        is_switch = half_range <= _SWITCH_HALF_RANGE * resolution
        is_free = is_switch & (_blinks(z) | self.regression.alone)
        self.tolerance: Floats = np.where(is_free, resolution / self.spread, 0)

        self.judged_by_residual: Mask = self.watched.copy()
        self.judged_by_level: Mask = self.watched.copy()
        if not data.adapts:
            # A fixed fit can hold a wandering column only to partners that follow it closely.
            wandering = self.autoregression.wandering
            self.judged_by_residual[wandering & (self.regression.scale > _CLOSE_SCALE)] = False
            self.judged_by_level[wandering] = False

    @property
    def scale(self) -> Floats:
        """The usual size of each column's residual, in the column's own units."""
        return self.regression.scale * self.spread

    @property
    def adrift(self) -> Mask:
        """The columns that wander, with no partner to account for it."""
        return self.autoregression.wandering & self.regression.alone

    @cached_property
    def slow_and_alone(self) -> Mask:
        """The columns that change slowly, as a tank's level does, and that no partner follows."""
        persistence = self.autoregression.coefficients[:2].sum(axis=0)
        return self.regression.alone & (persistence > _SLOW_PERSISTENCE)

    @cached_property
    def walks(self) -> Mask:
        """The columns that wander as prices do, if they are many and nearly all; or else none."""
        walks = self.continuous & self.autoregression.wandering
        if walks.sum() >= max(_MOSTLY_WALKS * self.watched.sum(), _MANY_WALKS):
            return walks
        return np.zeros_like(walks)

    @cached_property
    def region(self) -> Region:
        """Where the mode's columns lie."""
        return Region(np.where(self.watched, self.centre, np.nan), self.spread)

    def shifted(self, steps: Floats) -> "Fit":
        """Return the same fit, for columns that now read so much higher."""
        fit = copy(self)
        fit.centre = self.centre + steps
        vars(fit).pop("region", None)  # the copy has its own
        return fit

    def standardised(self, x: Floats) -> Floats:
        """Put rows into deviations from the centre, with NaN for a column that is not watched.

        The result is on a grid, where sums are exact, so that it cannot show how rows were cut.
        """
        with np.errstate(over="ignore"):
            z = x / self.spread - self.centre / self.spread
        z = np.minimum(np.maximum(z, -_LARGEST_LEVEL), _LARGEST_LEVEL)
        return np.where(self.watched, on_grid(z, _LEVEL_BITS), np.nan)

    def filled(self, z: Floats) -> tuple[Floats, Floats | None]:
        """Fill the gaps in standardised rows.

        Also returns the deviation of each input that was filled in, or None if none was.
        """
        if not np.isnan(z.sum()):
            return z, None
        filled = zeroed(z)
        inputs = z[:, self.inputs]
        if not np.isnan(inputs.sum()):
            return filled, None
        filled_inputs, doubt_of_inputs = self.levels.filled(inputs)
        filled[:, self.inputs] = on_grid(filled_inputs, _LEVEL_BITS)
        doubt = np.zeros(z.shape)
        doubt[:, self.inputs] = on_grid(doubt_of_inputs, _LEVEL_BITS)
        return filled, doubt

    def _fit_models(self, z: Floats, known: Mask, starts: Mask, least_scale: Floats) -> None:
        self.levels = Gaussian(thinned(z, _LEVEL_ROWS)[:, self.inputs], _LEAST_LEVEL_VARIANCE)

        filled, _ = self.filled(z)
        start_of_stretch = np.maximum.accumulate(np.where(starts, np.arange(len(z)), 0))
        series = Series(filled, start_of_stretch)
        self.regression = Regression(series, known & self.watched, self.inputs, least_scale)

        blank_at_breaks = np.insert(z, np.flatnonzero(starts), np.nan, axis=0)
        watches_pairs = z.shape[1] <= limits.PAIRS_COLUMNS
        self.autoregression = Autoregression(
            blank_at_breaks, self.inputs, least_scale, watches_pairs
        )


def _rows_to_fit(data: Training) -> tuple[Floats, Mask]:
    """Return the rows that have any value, and mark those of them that start a stretch."""
    live = live_rows(data.x)
    if live.sum() < FOLDS:
        live[:FOLDS] = True  # with no rows, it is a fit that watches nothing
    starts = data.breaks | ~np.roll(live, 1)
    starts[:1] = True
    return data.x[live], starts[live]


def _blinks(z: Floats) -> Mask:
    """Mark the switches that stay in their rarer position for only a few rows at a time."""
    rows_in_rarer_position = np.minimum((z > 0).sum(axis=0), (z < 0).sum(axis=0))
    flips = (np.abs(np.diff(z, axis=0)) > 0).sum(axis=0)
    return flips > rows_in_rarer_position / 2
