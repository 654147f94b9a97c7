"""Correlations among columns that have a few values missing."""

import numpy as np

from corrcusum.core.arrays import Floats, Mask, column_means
from corrcusum.paper.correlation.unit import unit_columns

_FEWEST_SHARED_ROWS = 4


def unit_columns_with_gaps(rows: Floats, fewest: float) -> tuple[Floats, Mask]:
    """Standardise rows of shape (n, p), with a 0 for each missing value.

    Also returns which columns are usable: those that vary, and have the `fewest` values or more.
    The others are all zeros.
    """
    is_missing = np.isnan(rows)
    if not is_missing.any():
        unit, usable = unit_columns(rows[None])
        return unit[0], usable[0]
    shifted = rows - np.fmax.reduce(rows)  # so that a constant is exactly 0
    filled = np.where(is_missing, column_means(shifted), shifted)
    filled[:, len(rows) - is_missing.sum(axis=0) < fewest] = 0
    unit, usable = unit_columns(filled[None])
    return np.where(is_missing, 0, unit[0]), usable[0]


def correlations_with_gaps(unit: Floats) -> Floats:
    """Take each over the rows that both columns have, since a gap would shrink it towards 0."""
    products = unit.T @ unit.copy()  # a plain product is quicker than BLAS's symmetric one
    is_there = unit != 0
    if (is_there.all(axis=0) != is_there.any(axis=0)).any():
        shares = (unit * unit).T @ is_there
        products /= np.sqrt(np.maximum(shares * shares.T, 1e-12))
    return np.clip(products, -1, 1, out=products)


def known_correlations(unit: Floats) -> Floats:
    """Return them with 1 on the diagonal, and NaN for columns that share too few rows."""
    is_there = (unit != 0).astype(np.float32)
    correlations = correlations_with_gaps(unit).astype(float)
    np.fill_diagonal(correlations, 1)
    correlations[is_there.T @ is_there < _FEWEST_SHARED_ROWS] = np.nan
    return correlations
