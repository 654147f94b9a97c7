"""A covariance of the user's own, from a file or a plug-in, checked and ready to draw from."""

import warnings
from pathlib import Path

import numpy as np

from corrcusum.core.arrays import Floats, as_real_array
from corrcusum.core.errors import InputError, damage
from corrcusum.core.plugins.options import Options
from corrcusum.core.plugins.plugin import Plugin
from corrcusum.experiments.simulation.covariance import Dense

_ROUNDING = 1e-6  # in a correlation, which a file with few digits may have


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
    with damage(f"{path}: this file"):
        is_npy = path.suffix.lower() == ".npy"
        matrix = as_real_array(np.load(path, allow_pickle=False) if is_npy else _read_csv(path))
    flaw = "it is not of real numbers" if matrix is None else _flaw(matrix, p)
    if matrix is None or flaw:
        raise InputError(f"{path}: this is no covariance: {flaw}")
    return _with_root(matrix)


def _read_csv(path: Path) -> Floats:
    """Read a matrix, without the names that may stand above it and at its left."""
    with path.open(encoding="utf-8-sig") as file, warnings.catch_warnings(action="ignore"):
        cells = np.genfromtxt(file, delimiter=",", ndmin=2)  # in which a word is NaN
    rows, columns = cells.shape
    if rows == columns + 1:
        return cells[1:]
    has_names = rows == columns > 1 and np.isnan(cells[0, 0])
    return cells[1:, 1:] if has_names else cells


def _flaw(matrix: Floats, p: int) -> str:
    """Say why a matrix is not a covariance of p columns, or nothing if it is one."""
    if matrix.shape != (p, p):
        return f"it has shape {matrix.shape}, and p is {p}"
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        return f"row {row}, column {column} is NaN, infinite or no number"
    variances = matrix.diagonal().astype(float)
    if variances.min() <= 0:
        return f"the variance of column {variances.argmin() + 1} is {variances.min():g}"
    correlation = matrix / np.sqrt(np.outer(variances, variances))
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        return "it is not symmetric"
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING * np.sqrt(p):
        return "it has a negative eigenvalue, so it is not positive semi-definite"
    return ""


def _with_root(matrix: Floats) -> Dense:
    matrix = matrix.astype(float)
    try:
        return Dense(matrix, np.linalg.cholesky(matrix).T.copy())
    except np.linalg.LinAlgError:  # it is singular, as a covariance may be
        variances, directions = np.linalg.eigh(matrix)
        return Dense(matrix, (directions * np.sqrt(np.maximum(variances, 0))).T.copy())
