"""Each column on its own: from raw values to innovations, which the past does not predict."""

from dataclasses import dataclass

import numpy as np

from corrcusum.core.arrays import Floats, Mask, quantiles
from corrcusum.paper.baseline.normal_scores import NormalScores

LAGS = 3  # earlier rows that an innovation needs: one to difference, and two to regress on
SPIKE_DEVIATIONS = 8  # values are clipped here before a fit, so that a spike cannot set it
DEVIATIONS_BETWEEN_DECILES = 2.563  # of a normal variable, from the first to the ninth


@dataclass(frozen=True)
class SerialFilter:
    """Differences for columns that wander, normal scores for skewed ones, then an AR(2)."""

    wandering: Mask
    logged: Mask
    centre: Floats
    spread: Floats
    unskew: NormalScores
    coefficients: Floats  # (3, p): lag 1, lag 2 and the intercept
    scale: Floats

    @classmethod
    def fit(cls, rows: Floats) -> "SerialFilter":
        wandering, logged = wandering_and_logged(rows)
        steady = _steady(rows, wandering, logged)
        low, centre, high = quantiles(steady, [0.1, 0.5, 0.9])
        spread = _spread(steady, low, high)
        z = (steady - centre) / spread
        skewed = np.abs(high + low - 2 * centre) > max(0.15, 4 / len(rows) ** 0.5) * (high - low)
        unskew = NormalScores.fit(z, skewed)
        z = unskew.apply(z)
        coefficients = autoregression(np.clip(z, -SPIKE_DEVIATIONS, SPIKE_DEVIATIONS))
        residuals = autoregression_residuals(z, coefficients)
        scale = _spread(residuals, *quantiles(residuals, [0.1, 0.9]))
        return cls(wandering, logged, centre, spread, unskew, coefficients, scale)

    def apply(self, rows: Floats) -> Floats:
        """The innovations of all but the first LAGS rows; NaN where a value or a lag is missing."""
        z = (_steady(rows, self.wandering, self.logged) - self.centre) / self.spread
        z = np.clip(z, -1e100, 1e100)  # their squares must be finite
        residuals = autoregression_residuals(self.unskew.apply(z), self.coefficients)
        return residuals / self.scale


def wandering_and_logged(rows: Floats) -> tuple[Mask, Mask]:
    """Which columns have no level to return to, and which of those move like prices."""
    z = _standard(rows)
    fitted = autoregression(z)
    wandering = wanders(fitted, autoregression_residuals(z, fitted), len(rows))
    return wandering, wandering & _moves_in_proportion(rows)


def wanders(coefficients: Floats, residuals: Floats, rows: int) -> Mask:
    """Mark the columns with no level to return to, by an `autoregression` of so many rows."""
    # A fitted root just under 1 would pull a random walk back to a mean that it does not
    # have. Differencing a column that does revert, this slowly, costs almost nothing.
    persistence = coefficients[:2].sum(axis=0)
    return (persistence > np.clip(1 - 40 / rows, 0.7, 0.99)) | _drifts(residuals)


def _steady(rows: Floats, wandering: Mask, logged: Mask) -> Floats:
    """All rows but the first, with wandering columns as changes."""
    steady = rows[1:].copy()
    if wandering.any():
        levels = rows[:, wandering]
        prices = levels[:, logged[wandering]]
        levels[:, logged[wandering]] = np.log(np.where(prices > 0, prices, np.nan))
        steady[:, wandering] = np.diff(levels, axis=0)
    return steady


def _drifts(residuals: Floats) -> Mask:
    """Whether a slow drift, too faint under the noise for two lags to follow, is left over."""
    parts = np.array_split(np.nan_to_num(residuals), 5)
    between = sum(len(part) * part.mean(axis=0) ** 2 for part in parts)
    # With no drift the ratio is a chi-square with 4 degrees of freedom: over 30 once in 200,000.
    return between > 30 * np.mean(np.vstack(parts) ** 2, axis=0)


def _moves_in_proportion(rows: Floats) -> Mask:
    """Whether a column is positive and clearly moves in proportion to its level, as prices do."""
    positive = np.nanmin(rows, axis=0) > 0
    levels = rows[:, positive]
    logs = np.log(levels)
    # The log-likelihood ratio of Laplace steps in the logarithm to Laplace steps in the level.
    plain, proportional = (np.nanmean(np.abs(np.diff(x, axis=0)), axis=0) for x in (levels, logs))
    with np.errstate(invalid="ignore", divide="ignore"):  # a column may have frozen
        gain = len(rows) * (np.log(plain / proportional) - np.nanmean(logs, axis=0))
    positive[positive] = gain > 5
    return positive


def _standard(rows: Floats) -> Floats:
    low, centre, high = quantiles(rows, [0.1, 0.5, 0.9])
    return np.clip((rows - centre) / _spread(rows, low, high), -SPIKE_DEVIATIONS, SPIKE_DEVIATIONS)


def _spread(rows: Floats, low: Floats, high: Floats) -> Floats:
    """The standard deviation of a normal variable with these outer deciles."""
    fallback = np.fmax.reduce(np.abs(rows - low), axis=0)
    fallback = np.where(fallback > 0, fallback, 1)
    return np.where(high > low, (high - low) / DEVIATIONS_BETWEEN_DECILES, fallback)


def autoregression(z: Floats) -> Floats:
    """Each column's coefficients, of lag 1, lag 2 and the intercept, in shape (3, p)."""
    terms = np.stack([z[1:-1], z[:-2], np.ones_like(z[2:]), z[2:]])
    terms[:, np.isnan(terms).any(axis=0)] = 0
    moments = np.einsum("itp,jtp->pij", terms, terms)
    return np.linalg.solve(moments[:, :3, :3] + 1e-9 * np.eye(3), moments[:, :3, 3:])[:, :, 0].T


def autoregression_residuals(z: Floats, coefficients: Floats) -> Floats:
    return z[2:] - coefficients[0] * z[1:-1] - coefficients[1] * z[:-2] - coefficients[2]
