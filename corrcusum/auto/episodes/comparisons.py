"""Compares recent rows with fits, to tell what kind of change has lasted and if it is put right.

Each function looks at the rows from `first` until now, in the current mode, and changes nothing.
"""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Mask, column_means, quantiles, zeroed

_LARGEST_ERROR = 1e6  # scales, at which residuals are clipped
_USUAL_ERROR = 0.8  # scales: the mean size of a Gaussian residual
_STEADY_ERROR = 2 * _USUAL_ERROR  # the mean size of what a step or a gain may leave over
_GAIN_ADVANTAGE = 1.25  # times better that expected values fit a residual than time does
_LEAST_STEP = 0.5  # scales
_SURE = 10.0  # nats
_MOST_PER_ROW = 18.0  # nats: enough to decide alone, if the old fit is within 4 scales of the row


def lasting_step(normal: Normal, columns: list[int], first: int, lately: int) -> Floats | None:
    """Return what the columns have been off by since `lately`, if a step is all that changed.

    The result is in their scales. A wrong gain looks like a step while the machine is steady, so
    that is looked for in all the rows from `first`.
    """
    fit = normal.mode.fit
    first = max(min(first, lately), normal.memory.first)
    errors = _errors(normal, fit, first, isolated=columns)[:, columns]
    latest = errors[lately - normal.now - 1 :]
    step = zeroed(quantiles(latest, [0.5])[0])
    is_steady = column_means(np.abs(latest - step)) < _STEADY_ERROR
    has_known_size = fit.judged_by_residual[columns] & (np.abs(step) < _LARGEST_ERROR)

    readings = fit.standardised(normal.series(first, normal.now))[:, columns]
    is_gain = _is_wrong_gain(errors, readings / fit.regression.scale[columns])
    is_step = is_steady & has_known_size & ~is_gain
    return step if is_step.all() and np.abs(step).max() > _LEAST_STEP else None


def has_moved_by(normal: Normal, steps: Floats, first: int) -> bool:
    """Whether the columns have moved by about these steps since the current fit."""
    columns = np.flatnonzero(steps)

    def mean_offset(fit: Fit) -> Floats:
        return column_means(np.abs(column_means(_errors(normal, fit, first))[columns]))

    fit = normal.mode.fit
    return bool(mean_offset(fit.shifted(steps)) < mean_offset(fit) / 2)


def misfit(normal: Normal, fit: Fit, columns: list[int], first: int) -> float:
    """Return how badly a fit predicts the worst of the columns: 1 if as usual, then a logarithm."""
    errors = _errors(normal, fit, first)
    errors = errors[:, [j for j in columns if j < errors.shape[1]]]
    if np.isnan(errors).all():
        return np.inf
    worst = column_means(np.abs(errors)).max()
    return float(np.arcsinh(worst / _STEADY_ERROR) / np.arcsinh(_USUAL_ERROR / _STEADY_ERROR))


def is_far_likelier(normal: Normal, old_fit: Fit, columns: list[int], first: int) -> bool:
    """Whether those columns are far likelier under an old fit than under the current one."""

    def costs(fit: Fit) -> Floats:
        return np.minimum(_errors(normal, fit, first) ** 2 / 2, _MOST_PER_ROW) + np.log(fit.scale)

    advantage = costs(normal.mode.fit) - costs(old_fit)
    return bool(np.nansum(advantage[:, columns]) > _SURE)


def _errors(normal: Normal, fit: Fit, first: int, isolated: Sequence[int] = ()) -> Floats:
    """Return the residuals in the fit's scales, with NaN for a row of another mode."""
    first_needed = first - fit.regression.reach
    x = normal.series(first_needed, normal.now)
    x[~normal.memory.in_mode(normal.mode.number, first_needed, normal.now)] = np.nan
    x = x[:, : len(fit.centre)]
    with np.errstate(over="ignore"):
        errors = (x - expected_values(fit, x, isolated)) / fit.scale
    return np.clip(errors[first - normal.now - 1 :], -_LARGEST_ERROR, _LARGEST_ERROR)


def _is_wrong_gain(errors: Floats, readings: Floats) -> Mask:
    """Mark the columns whose error follows their expected value more closely than time."""
    left_by_gain = _distance_from_line(errors, readings - errors)
    left_by_drift = _distance_from_line(errors, np.arange(len(errors), dtype=float)[:, None])
    moves = np.fmax.reduce(readings) > np.fmin.reduce(readings)  # a shut valve has no gain
    return moves & (_GAIN_ADVANTAGE * left_by_gain < left_by_drift) & (left_by_gain < _STEADY_ERROR)


def _distance_from_line(y: Floats, x: Floats) -> Floats:
    """Return each column's mean distance from the straight line in `x` that fits it best."""
    x = np.where(np.isnan(y), np.nan, x)
    x = x - column_means(x)
    y = y - column_means(y)
    slope = column_means(x * y) / (column_means(x**2) + 1e-12)
    return column_means(np.abs(y - slope * x))
