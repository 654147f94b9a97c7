"""The whitening of `auto`: a shrunk covariance, which is quick to fit again and again."""

import numpy as np

from corrcusum.core.arrays import Floats, zeroed
from corrcusum.core.storage.saving import Record
from corrcusum.paper.baseline.whitening import Whitening

_WHOLE_COLUMNS = 512  # with more, only the leading directions are kept
_LEADING = 40
_MOST_GAPS_FILLED = 200


class Gaussian(Whitening, Record, tag="gaussian"):
    def __init__(self, rows: Floats, least_variance: float) -> None:
        """From rows whose columns have mean 0 and variance about 1, or are all 0."""
        self._fit(zeroed(rows), least_variance)
        has_gaps = np.isnan(rows).sum() > rows.size / 1000
        for _ in range(2 if has_gaps else 0):  # each pass fills them better
            self._fit(self.filled(rows)[0], least_variance)

    def unexplained(self) -> Floats:
        """Each column's standard deviation, given all the others."""
        return (self.rest**2 + self.basis**2 @ self.precision_gain) ** -0.5

    def contradictions(self, rows: Floats) -> Floats:
        """How far each value is from what the rest of its row implies, in those deviations."""
        return self.apply(self.apply(rows)) * self.unexplained()

    def filled(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each missing value as its mean given the rest of its row; and the deviation of that."""
        missing = np.isnan(rows)
        x, doubt, counts = zeroed(rows), missing.astype(float), missing.sum(axis=1)
        gain, fillable = self.precision_gain, min(_MOST_GAPS_FILLED, rows.shape[1] - 1)
        for count in np.unique(counts[(counts > 0) & (counts <= fillable)]).tolist():
            alike = np.flatnonzero(counts == count)
            for some in np.array_split(alike, len(alike) * count // 10_000 + 1):
                gaps = np.nonzero(missing[some])[1].reshape(-1, count)
                loadings = self.basis[gaps[:1] if (gaps == gaps[0]).all() else gaps]
                precision = (loadings * gain) @ loadings.transpose(0, 2, 1)
                covariance = np.linalg.inv(precision + self.rest**2 * np.eye(count))
                pull = loadings @ ((x[some] @ self.basis) * gain)[:, :, None]
                x[some[:, None], gaps] = -(covariance @ pull)[:, :, 0]
                doubt[some[:, None], gaps] = np.sqrt(np.einsum("tii->ti", covariance))
        return x, doubt

    def _fit(self, rows: Floats, least: float) -> None:
        count, p = rows.shape
        whole = p <= _WHOLE_COLUMNS
        variances, basis = _spectrum(rows / np.sqrt(max(count, 1)), p if whole else _LEADING)
        if len(variances) == p > 0 and 1.5 * p < count:
            variances, rest = _shrunk(np.maximum(variances, least), count), 1.0
        else:
            k = max(min(_LEADING, count // 4, p - 1), 0)
            rest = max((p - variances[:k].sum()) / max(p - k, 1), least)
            # Noise alone stretches a direction this far, so it is no sign of a common factor.
            k = int(np.sum(variances[:k] > (1 + np.sqrt(p / max(count, 1))) ** 2 * rest))
            rest = max((p - variances[:k].sum()) / max(p - k, 1), least)
            variances, basis = variances[:k], basis[:, :k]
        self.basis, self.rest = np.ascontiguousarray(basis), float(rest**-0.5)
        self.gain = variances**-0.5 - self.rest


def _spectrum(rows: Floats, most: int) -> tuple[Floats, Floats]:
    """The leading eigenvalues of rows.T @ rows, falling, and their directions."""
    if rows.shape[1] <= len(rows):
        variances, basis = np.linalg.eigh(rows.T @ rows)
        return np.maximum(variances[::-1][:most], 0), basis[:, ::-1][:, :most]
    variances, mixtures = np.linalg.eigh(rows @ rows.T)
    kept = np.flatnonzero(variances > 1e-9)[::-1][:most]
    return variances[kept], rows.T @ (mixtures[:, kept] / np.sqrt(variances[kept]))


def _shrunk(variances: Floats, rows: float) -> Floats:
    """What new rows will show along a sample's own directions, whose variances are too spread.

    This is Ledoit and Wolf's quadratic-inverse shrinkage.
    """
    p, inverse = len(variances), 1 / variances
    ratio = p / rows
    width = (ratio**2 / p) ** 0.35
    pull = (inverse / (inverse - inverse[:, None] - 1j * width * inverse)).mean(axis=1)
    return variances / (
        (1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * pull.real + (ratio * abs(pull)) ** 2
    )
