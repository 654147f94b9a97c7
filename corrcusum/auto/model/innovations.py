"""Innovations: what a column's own last two values do not foretell, and their whitening."""

import numpy as np

from corrcusum.auto.model.features import affordable
from corrcusum.auto.model.gaussian import Gaussian
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, thinned, zeroed
from corrcusum.core.storage.saving import Record, keys
from corrcusum.paper.baseline.serial import autoregression, autoregression_residuals, drifts
from corrcusum.paper.correlation.unit import unit_columns

_FITTED_ROWS = 4000
_LEAST_SCALE = 0.05  # of a column's own deviation: a step in a smooth column is no outrage
# With no floor, a change in how values are rounded would break a near-exact relation.
_LEAST_VARIANCE = 0.03
_PASSES = 2
_SOFT = 4  # deviations, past which a value counts for less in the covariance


class Autoregression(Record, tag="autoregression"):
    """An AR(2) for each column, of its changes if it wanders."""

    stored = keys("wandering coefficients scale inputs gaussian tied")

    def __init__(self, z: Floats, inputs: Ints, least_scale: Floats, pairs: bool) -> None:
        """Only the `inputs` are whitened. `pairs` says whether single pairs are watched."""
        most = affordable(_FITTED_ROWS, z.shape[1])
        last = np.vstack([np.full((2, z.shape[1]), np.nan), z[-most:]])
        self.coefficients = c = autoregression(np.clip(last, -8, 8))  # a spike must not set them
        # A fitted root just under 1 would pull a random walk back to a mean that it does not have.
        self.wandering: Mask = c[:2].sum(axis=0) > np.clip(1 - 40 / len(z), 0.7, 0.99)
        self.wandering |= drifts(autoregression_residuals(last, c))
        steps = np.diff(last[:, self.wandering], axis=0)
        drift = column_means(steps)
        steps -= drift
        slope = column_means(steps[1:] * steps[:-1]) / (column_means(steps**2) + 1e-12)
        c[:, self.wandering] = 1 + slope, -slope, drift * (1 - slope)
        c *= (~np.isnan(last)).sum(axis=0) > 10
        rows = thinned(np.arange(2, len(z)), most)
        errors = z[rows] - c[0] * z[rows - 1] - c[1] * z[rows - 2] - c[2]
        errors = errors[~np.isnan(errors).all(axis=1)]
        deviation = np.sqrt(column_means(errors**2))
        for _ in range(_PASSES):  # a few wild values must not set it
            deviation = np.sqrt(column_means(np.minimum(errors**2, (2 * _SOFT * deviation) ** 2)))
        self.scale = np.maximum(deviation, np.maximum(least_scale, _LEAST_SCALE))
        soft = np.clip(errors[:, inputs] / self.scale[inputs], -_SOFT, _SOFT)
        self.inputs, self.gaussian = inputs, Gaussian(soft, _LEAST_VARIANCE)
        # Whitening stops short on near-copies, and their evidence would drown all other pairs'.
        self.tied: Ints = np.zeros((2, 0), dtype=int)
        if pairs and len(errors) > 10:
            unit = unit_columns(self.whiten(errors / self.scale)[None])[0][0]
            self.tied = np.array(np.nonzero(np.abs(unit.T @ unit) > 0.1 + 3.5 / len(unit) ** 0.5))

    def innovations(self, z: Floats) -> Floats:
        """Of all but the first two rows; NaN where a value or a lag is missing."""
        return autoregression_residuals(z, self.coefficients) / self.scale

    def whiten(self, innovations: Floats) -> Floats:
        """Missing values come out as 0, and leave no mark on their partners."""
        whole = len(self.inputs) == innovations.shape[1]
        x = innovations if whole else innovations[:, self.inputs]
        if np.isnan(x.sum()):
            x = self.gaussian.apply(self.gaussian.filled(x)[0]) * ~np.isnan(x)
        else:
            x = self.gaussian.apply(x)
        if whole:
            return x
        white = zeroed(innovations) * 0
        white[:, self.inputs] = x
        return white

    def drifts_under_noise(self) -> bool:
        """Whether some wandering column's changes largely undo each other."""
        return bool(np.any(self.wandering & (self.coefficients[1] > 0.3)))
