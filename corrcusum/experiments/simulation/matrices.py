"""A covariance of the user's own, from a file or a plug-in, checked and ready to draw from."""

from pathlib import Path

import numpy as np

from corrcusum.core.arrays import TINY, Floats, as_real_array
from corrcusum.core.errors import InputError
from corrcusum.core.plugins.options import Options
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.experiments.simulation.covariance import Dense
from corrcusum.reading.matrices import read_matrix

# In a correlation: what any matrix may be off by, and the most that few digits can account for.
_ROUNDING = 1e-6
_MOST_ROUNDING = 0.01
_FEW_DIGITS = range(2, 8)


def from_plugin(plugin: Plugin, options: Options, p: int, rng: np.random.Generator) -> Dense:
    returned = plugin.call(options, p, rng)
    matrix = as_real_array(returned)
    if matrix is None:
        raise plugin.fault(f"returned {returned!r:.40}, which is no matrix of real numbers")
    flaw = _flaw(matrix, p)
    if flaw:
        given = f" with {', '.join(options.phrases())}" if options.phrases() else ""
        raise plugin.fault(f"gave no covariance{given}: {flaw}")
    return _with_root(matrix)


def from_file(path: Path, p: int) -> Dense:
    matrix = read_matrix(path)
    rounding = _rounding_of(matrix) if matrix.shape == (p, p) else _ROUNDING
    flaw = _flaw(matrix, p, rounding)
    if flaw:
        raise InputError(f"{path}: this is no covariance: {flaw}")
    dense = _with_root(matrix)
    if not _flaw(matrix, p):
        return dense
    return Dense(dense.root.T @ dense.root, dense.root)  # the nearest that is a covariance


def _rounding_of(matrix: Floats) -> float:
    """Return how far a correlation may be off, given the few digits that the entries have."""
    if not (np.isfinite(matrix).all() and matrix.diagonal().min() > 0):
        return _ROUNDING
    sizes = 10.0 ** np.ceil(np.log10(np.where(matrix == 0, TINY, np.abs(matrix))))
    scales = np.sqrt(matrix.diagonal())
    for digits in _FEW_DIGITS:
        for last_digit in sizes / 10**digits, sizes.max() / 10**digits:  # significant, or fixed
            counts = matrix / last_digit
            if np.abs(counts - np.rint(counts)).max() < 1e-6:
                return min(float(np.max(last_digit / np.outer(scales, scales))), _MOST_ROUNDING)
    return _ROUNDING


def _flaw(matrix: Floats, p: int, rounding: float = _ROUNDING) -> str:
    """Say why a matrix is not a covariance of p columns, or nothing if it is one."""
    if matrix.shape != (p, p):
        return f"it has shape {matrix.shape}, and p is {p}"
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        return f"row {row}, column {column} is NaN, infinite or no number"
    variances = matrix.diagonal().astype(float)
    if variances.min() <= 0:
        return f"the variance of column {variances.argmin() + 1} is {variances.min():g}"
    correlation = matrix / np.outer(np.sqrt(variances), np.sqrt(variances))
    gaps = np.abs(correlation - correlation.T)
    if gaps.max() > _ROUNDING:
        row, column = np.argwhere(gaps == gaps.max())[0] + 1
        return f"it is not symmetric, as in row {row}, column {column}"
    least = np.linalg.eigvalsh(correlation)[0]
    if least < -max(rounding, _ROUNDING) * np.sqrt(p):
        return (
            f"it has a negative eigenvalue, of {least:.2g} as correlations, which is more than "
            "rounding explains; so it is not positive semi-definite"
        )
    return ""


def _with_root(matrix: Floats) -> Dense:
    matrix = matrix.astype(float)
    try:
        return Dense(matrix, np.linalg.cholesky(matrix).T.copy())
    except np.linalg.LinAlgError:  # it is singular, as a covariance may be
        # In its own units, the columns with tiny variances would drown in the others' rounding.
        scales = np.sqrt(matrix.diagonal())
        variances, directions = np.linalg.eigh(matrix / np.outer(scales, scales))
        return Dense(matrix, (directions * np.sqrt(np.maximum(variances, 0))).T * scales)
