"""Decorrelation by the symmetric inverse square root, under which columns keep their names."""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask

FOLDS = 5
_MOST_DIRECTIONS = 1000
_LEAST_VARIANCE = 1e-9
_ROUNDS = 2  # of fitting, each with the weights that the last one gave
_ROUNDS_WITH_GAPS = 5
_HUBER_CAP = 1.5  # times the median size of a row


class Whitening:
    """W = rest * I + basis @ diag(gain) @ basis.T, which needs no p x p matrix if p is large."""

    def __init__(self, basis: Floats, gain: Floats, rest: float) -> None:
        """The `basis` is orthonormal, in shape (p, k)."""
        self.basis = basis
        self.gain = gain
        self.rest = rest

    @staticmethod
    def from_variances(basis: Floats, variances: Floats, rest_variance: float) -> "Whitening":
        rest = max(rest_variance, _LEAST_VARIANCE) ** -0.5
        return Whitening(basis, np.maximum(variances, _LEAST_VARIANCE) ** -0.5 - rest, rest)

    @property
    def precision_gain(self) -> Floats:
        """What the inverse covariance has along each direction, beyond what it has along all."""
        return (self.gain + self.rest) ** 2 - self.rest**2

    def apply(self, rows: Floats) -> Floats:
        return self.rest * rows + ((rows @ self.basis) * self.gain) @ self.basis.T

    def apply_without(self, rows: Floats, absent: Ints) -> Floats:
        """Whiten by what the columns that are present say alone. Absent ones come out as 0.

        Filling the gaps with any fixed value would leave their partners correlated. So project
        out the directions that the absent columns could have moved, and turn what remains,
        which is white, on to the axes of the present ones.
        """
        directions = (self.basis * self.gain) @ self.basis[absent].T
        directions[absent, np.arange(len(absent))] += self.rest
        q = np.linalg.qr(directions)[0]
        white = self.apply(rows)
        white -= (white @ q) @ q.T
        left, cosines, right = np.linalg.svd(q[absent])
        turn = ((white[:, absent] @ left) / (1 + cosines)) @ right
        white -= turn @ q.T
        white[:, absent] = 0
        return white


def fit_whitening(innovations: Floats) -> tuple[Whitening, Floats]:
    """Fit to rows of mean 0. Also return each row as whitened by a fit that did not see it."""
    missing = np.isnan(innovations)
    rows = white = np.where(missing, 0.0, innovations)
    rng = np.random.default_rng(0)
    rounds = _ROUNDS_WITH_GAPS if missing.any() else _ROUNDS
    for remaining in reversed(range(rounds)):
        # Huber's weights: a row far larger than most counts as if it were not.
        size = np.sqrt(np.mean(white**2, axis=1, keepdims=True))
        cap = _HUBER_CAP * np.median(size) or 1.0
        whitening, white = _cross_validate(rows, cap / np.maximum(size, cap))
        if remaining and missing.any():
            _impute(rows, missing, whitening, np.sqrt(np.mean(white**2, axis=1)), rng)
    return whitening, white


def _cross_validate(rows: Floats, weights: Floats) -> tuple[Whitening, Floats]:
    """Take directions from some rows, and the variance along them from the others.

    A sample's own eigenvalues are too spread out, and dividing by them would add correlation.
    """
    from scipy.optimize import isotonic_regression  # slow to import, and a saved fit skips it

    count, p = rows.shape
    weighted = rows * weights
    folds = np.array_split(np.arange(count), FOLDS)
    k = min(p, _MOST_DIRECTIONS, count - len(folds[0]) - 1)
    bases = [_directions(np.delete(weighted, fold, axis=0), k) for fold in folds]
    variances = sum(((weighted[f] @ basis) ** 2).sum(axis=0) for f, basis in zip(folds, bases))
    rest = ((weighted**2).sum() - np.sum(variances)) / (p - k) / count if k < p else 1.0
    variances = isotonic_regression(variances / count, increasing=False).x
    held_out = [
        Whitening.from_variances(basis, variances, rest).apply(rows[fold])
        for fold, basis in zip(folds, bases)
    ]
    return Whitening.from_variances(_directions(weighted, k), variances, rest), np.vstack(held_out)


def _directions(rows: Floats, k: int) -> Floats:
    """The k leading principal directions, shape (p, k)."""
    if rows.shape[1] <= len(rows):
        return np.ascontiguousarray(np.linalg.eigh(rows.T @ rows)[1][:, : -k - 1 : -1])
    leading = np.linalg.eigh(rows @ rows.T)[1][:, : -k - 1 : -1]
    return np.ascontiguousarray(np.linalg.qr(rows.T @ leading)[0])


def _impute(
    rows: Floats, missing: Mask, whitening: Whitening, size: Floats, rng: np.random.Generator
) -> None:
    """Redraw each missing value given the rest of its row, in place: Gibbs sampling."""
    basis = whitening.basis
    rest = whitening.rest**2
    gain = whitening.precision_gain
    scores = rows @ basis
    for column in np.tile(np.flatnonzero(missing.any(axis=0)), 3):
        gaps = np.flatnonzero(missing[:, column])
        loading = basis[column]
        precision = rest + loading**2 @ gain
        pull = rest * rows[gaps, column] + scores[gaps] @ (gain * loading)
        move = size[gaps] * rng.standard_normal(len(gaps)) / np.sqrt(precision) - pull / precision
        rows[gaps, column] += move
        scores[gaps] += np.outer(move, loading)
