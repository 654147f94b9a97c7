"""Whether batches depend on each other, in which case they are not exchangeable."""

import numpy as np

from corrcusum.core.arrays import Floats

FEWEST_BATCHES = 30
_MOST_COLUMNS = 40  # that are looked at
# A change makes all the batches on one side of it alike, near or far. Dependence makes the near
# ones more alike than those that are so many batches apart.
_FAR_LAGS = 5, 6, 7, 8
_PLAIN_LIKENESS = 0.15  # as a correlation between the matrices of two batches
_PLAIN_ERRORS = 4  # standard errors
_BATCHES_PER_MEMORY = 5  # so that most of a longer batch is out of reach of its neighbours


def batches_to_join(unit: Floats) -> int:
    """Take batches of unit columns, and return how many should be one. That is 1 if all is well."""
    unit = unit[:, :, :: unit.shape[2] // _MOST_COLUMNS + 1]
    is_pair = np.tri(unit.shape[2], k=-1, dtype=bool)
    correlations = (unit.swapaxes(1, 2) @ unit)[:, is_pair]
    is_known = correlations != 0
    usual = correlations.sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    departures = (correlations - usual) * is_known
    products = departures @ departures.T
    products /= max(float(products.diagonal().mean()), 1e-12)

    far = np.concatenate([products.diagonal(lag) for lag in _FAR_LAGS])
    memory = 0  # in batches
    for lag in range(1, _FAR_LAGS[0]):
        near = products.diagonal(lag)
        error = (max(near.var(), far.var()) / len(near) + far.var() / len(far)) ** 0.5
        if near.mean() - far.mean() <= max(_PLAIN_LIKENESS, _PLAIN_ERRORS * error):
            break
        memory = lag
    return max(_BATCHES_PER_MEMORY * memory, 1)
