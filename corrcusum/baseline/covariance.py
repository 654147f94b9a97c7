"""A covariance that is updated as rows come and forgets as they age, and its whitening."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats
from corrcusum.baseline.whitening import Whitening

_WHOLE_COLUMNS = 512  # with more, only the leading directions are kept
_LEADING = 40
# With no floor, a change in how values are rounded would break a near-exact relation.
_LEAST_VARIANCE = 0.03
_MOST_GAPS_FILLED = 200


class RunningCovariance(Saved):
    """Held as rows `_root` whose Gram matrix is the weighted sum of products."""

    saved = ("_root", "_squares", "_weight", "_spread", "_basis", "_gain", "_rest")

    def __init__(self, p: int) -> None:
        self._root, self._squares, self._weight = np.zeros((0, p)), np.zeros(p), 0.0
        self._spread = np.ones(p)
        self._basis, self._rest = np.zeros((p, 0)), 1.0
        self._gain: Floats = np.zeros(0)

    def update(self, rows: Floats, keep: float, least_spread: Floats) -> None:
        """Add complete rows of mean 0, after scaling the weight of the past by `keep`."""
        p = rows.shape[1]
        self._weight = weight = keep * self._weight + len(rows)
        self._squares = keep * self._squares + np.einsum("tp,tp->p", rows, rows)
        self._spread = np.maximum(np.sqrt(self._squares / weight), least_spread)
        stack = np.vstack([np.sqrt(keep) * self._root, rows]) / (self._spread * np.sqrt(weight))
        variances, basis = _spectrum(stack, p if p <= _WHOLE_COLUMNS else _LEADING)
        self._root = (basis * np.sqrt(variances * weight)).T * self._spread
        if len(variances) == p and 1.5 * p < weight:
            variances, rest = _shrunk(np.maximum(variances, _LEAST_VARIANCE), weight), 1.0
        else:
            k = int(min(_LEADING, weight // 4, p - 1))
            rest = max((p - variances[:k].sum()) / (p - k), _LEAST_VARIANCE)
            # Noise alone stretches a direction this far, so it is no sign of a common factor.
            k = int(np.sum(variances[:k] > (1 + np.sqrt(p / weight)) ** 2 * rest))
            rest = max((p - variances[:k].sum()) / (p - k), _LEAST_VARIANCE)
            variances, basis = variances[:k], basis[:, :k]
        whitening = Whitening.from_variances(basis, variances, rest)
        self._basis, self._gain = np.ascontiguousarray(basis), whitening.gain
        self._rest = float(whitening.rest)

    def whiten(self, rows: Floats) -> Floats:
        """Missing values come out as 0, and leave no mark on their partners."""
        white = Whitening(self._basis, self._gain, self._rest).apply(
            self.filled(rows) / self._spread
        )
        white[np.isnan(rows)] = 0
        return white

    def unexplained(self) -> Floats:
        """Each column's standard deviation, given all the others."""
        return self._spread / np.sqrt(self._rest**2 + self._basis**2 @ self._inverse_gain())

    def filled(self, rows: Floats) -> Floats:
        """Rows with each missing value replaced by its mean, given the rest of its row."""
        missing = np.isnan(rows)
        if not missing.any():
            return rows
        x, counts = np.where(missing, 0.0, rows / self._spread), missing.sum(axis=1)
        gain = self._inverse_gain()
        for count in np.unique(counts[(counts > 0) & (counts <= _MOST_GAPS_FILLED)]).tolist():
            alike = np.flatnonzero(counts == count)
            for some in np.array_split(alike, len(alike) * count // 10_000 + 1):
                gaps = np.nonzero(missing[some])[1].reshape(-1, count)
                loadings = self._basis[gaps]
                precision = (loadings * gain) @ loadings.transpose(0, 2, 1)
                pull = loadings @ ((x[some] @ self._basis) * gain)[:, :, None]
                solved = np.linalg.solve(precision + self._rest**2 * np.eye(count), pull)
                x[some[:, None], gaps] = -solved[:, :, 0]
        return x * self._spread

    def _inverse_gain(self) -> Floats:
        """What the inverse covariance has along each direction, beyond what it has along all."""
        return (self._gain + self._rest) ** 2 - self._rest**2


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
