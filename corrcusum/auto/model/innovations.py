"""A column's innovation is what its own last two values do not foretell.

Innovations show sudden moves. Whitened, they also show a change of correlation: one that breaks
then looks like one that appears.
"""

import numpy as np

from corrcusum.auto.model.features import affordable
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, live_rows, thinned
from corrcusum.paper.baseline.serial import (
    SPIKE_DEVIATIONS,
    autoregression,
    autoregression_residuals,
    wanders,
)
from corrcusum.paper.correlation.unit import unit_columns

_FITTED_ROWS = 4000
_FEWEST_ROWS = 10  # to estimate anything from
_LEAST_SCALE = 0.05  # of a column's own deviation: a step in a smooth column is no outrage
# With no floor, a change in how values are rounded would break a near-exact relation.
_LEAST_VARIANCE = 0.03
_CLIPPED_DEVIATIONS = 4  # a value counts for no more than this in the covariance
_CLIPPING_PASSES = 2  # in which the scale is estimated again without its wildest values
# Two columns are tied if their correlation after whitening is beyond both of these together.
_TIED_CORRELATION = 0.1
_TIED_STANDARD_ERRORS = 3.5
_UNDONE_SHARE = 0.3  # of a step that the next undoes, where a drift is hidden under noise


class Autoregression:
    """An AR(2) model of each standardised column, or of its steps if it wanders.

    Attributes
    ----------
    wandering : (p,)
        The columns that have no level to return to.
    coefficients : (3, p)
        Of lag 1, lag 2 and the intercept.
    scale : (p,)
        The usual size of an innovation.
    inputs, gaussian
        The columns that are whitened, and their model.
    tied : (2, pairs)
        Near-copies that whitening leaves correlated. Their evidence would drown all other pairs'.
    """

    def __init__(self, z: Floats, inputs: Ints, least_scale: Floats, pairs: bool) -> None:
        """Fit to rows with a blank one at each break. `pairs` says if single pairs are watched."""
        most_rows = affordable(_FITTED_ROWS, z.shape[1])
        self.coefficients, self.wandering = _fitted_coefficients(z, most_rows)

        rows = thinned(np.arange(2, len(z)), most_rows)
        lag_1, lag_2, intercept = self.coefficients
        errors = z[rows] - lag_1 * z[rows - 1] - lag_2 * z[rows - 2] - intercept
        errors = errors[live_rows(errors)]
        self.scale = np.maximum(_robust_deviation(errors), np.maximum(least_scale, _LEAST_SCALE))

        self.inputs = inputs
        standard = errors[:, inputs] / self.scale[inputs]
        clipped = np.clip(standard, -_CLIPPED_DEVIATIONS, _CLIPPED_DEVIATIONS)
        self.gaussian = Gaussian(clipped, _LEAST_VARIANCE)

        self.tied: Ints = np.zeros((2, 0), dtype=int)
        if pairs and len(errors) > _FEWEST_ROWS:
            self.tied = _tied_pairs(self.whiten(errors / self.scale))

    @property
    def leading_variance(self) -> float:
        """That of the innovations along `gaussian.basis[:, 0]`, or 0 if they have no factor.

        It is in units of the columns' mean variance, which clipping lowers if tails are heavy.
        """
        gain, rest = self.gaussian.gain, self.gaussian.rest
        if not len(gain):
            return 0.0
        p = len(self.inputs)
        variances = (gain + rest) ** -2.0
        others = (p - len(gain)) * rest**-2.0 if p > len(gain) else 0
        return float(p * variances[0] / (variances.sum() + others))

    def innovations(self, z: Floats) -> Floats:
        """Return those of all but the first two rows; NaN where a value or a lag is missing."""
        return autoregression_residuals(z, self.coefficients) / self.scale

    def whiten(self, innovations: Floats) -> Floats:
        """Decorrelate rows. Missing values come out as 0, and leave no mark on their partners."""
        if len(self.inputs) == innovations.shape[1]:
            return self._whiten_inputs(innovations)
        white = np.zeros_like(innovations)
        white[:, self.inputs] = self._whiten_inputs(innovations[:, self.inputs])
        return white

    def drifts_under_noise(self) -> bool:
        """Whether some wandering column's steps largely undo each other."""
        return bool(np.any(self.wandering & (self.coefficients[1] > _UNDONE_SHARE)))

    def _whiten_inputs(self, x: Floats) -> Floats:
        if not np.isnan(x.sum()):
            return self.gaussian.apply(x)
        filled, _ = self.gaussian.filled(x)
        return np.where(np.isnan(x), 0, self.gaussian.apply(filled))


def _fitted_coefficients(z: Floats, most_rows: int) -> tuple[Floats, Mask]:
    """Return the coefficients from the latest rows, and which columns wander."""
    latest = np.vstack([np.full((2, z.shape[1]), np.nan), z[-most_rows:]])
    coefficients = autoregression(np.clip(latest, -SPIKE_DEVIATIONS, SPIKE_DEVIATIONS))
    wandering = wanders(coefficients, autoregression_residuals(latest, coefficients), len(z))

    # An AR(1) model of a column's steps is an AR(2) model of its values.
    steps = np.diff(latest[:, wandering], axis=0)
    drift = column_means(steps)
    steps -= drift
    slope = column_means(steps[1:] * steps[:-1]) / (column_means(steps**2) + 1e-12)
    coefficients[:, wandering] = [1 + slope, -slope, drift * (1 - slope)]

    coefficients[:, (~np.isnan(latest)).sum(axis=0) <= _FEWEST_ROWS] = 0
    return coefficients, wandering


def _robust_deviation(errors: Floats) -> Floats:
    """Return each column's deviation, in a way that a few wild values cannot set."""
    deviation = np.sqrt(column_means(errors**2))
    for _ in range(_CLIPPING_PASSES):
        cap = 2 * _CLIPPED_DEVIATIONS * deviation
        deviation = np.sqrt(column_means(np.minimum(errors**2, cap**2)))
    return deviation


def _tied_pairs(white: Floats) -> Ints:
    batches, _ = unit_columns(white[None])
    unit = batches[0]
    bound = _TIED_CORRELATION + _TIED_STANDARD_ERRORS / len(unit) ** 0.5
    return np.array(np.nonzero(np.abs(unit.T @ unit) > bound))
