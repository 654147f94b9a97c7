"""A Gaussian model of a row, with which `auto` whitens rows and fills in their gaps.

It is the paper's `Whitening`, estimated by shrinkage and not by cross-validation, because `auto`
fits it again and again and must be quick.
"""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, zeroed
from corrcusum.paper.baseline.whitening import Whitening

_FULL_RANK_COLUMNS = 512  # with more, only the leading directions are kept
_LEADING_DIRECTIONS = 40
_ROWS_PER_COLUMN = 1.5  # the fewest with which every direction is estimated
_ROWS_PER_DIRECTION = 4  # the fewest for a leading direction
_NEGLIGIBLE_GAPS = 1e-3  # of all values
_FILLING_PASSES = 2  # each fills the gaps better, and so gives a better fit
_MOST_GAPS_FILLED = 200  # in one row
_GAPS_AT_ONCE = 10_000  # bounds the memory that filling takes


class Gaussian(Whitening):
    """Fitted to rows whose columns have mean 0 and a variance of about 1, or are all 0.

    No direction is taken to vary by less than `least_variance`.
    """

    def __init__(self, rows: Floats, least_variance: float) -> None:
        self._fit(zeroed(rows), least_variance)
        if np.isnan(rows).sum() > _NEGLIGIBLE_GAPS * rows.size:
            for _ in range(_FILLING_PASSES):
                filled, _ = self.filled(rows)
                self._fit(filled, least_variance)

    def unexplained(self) -> Floats:
        """Return each column's standard deviation, given all the others."""
        return (self.rest**2 + self.basis**2 @ self.precision_gain) ** -0.5

    def contradictions(self, rows: Floats) -> Floats:
        """Return how far each value is from what the rest of its row implies, in deviations."""
        filled, _ = self.filled(rows)
        distances = self.apply(self.apply(filled)) * self.unexplained()
        return np.where(np.isnan(rows), np.nan, distances)

    def filled(self, rows: Floats) -> tuple[Floats, Floats]:
        """Fill each gap with its mean given the rest of its row.

        Also returns the doubt: the standard deviation of each value that was filled in, and 0 for
        the others. A row with too many gaps gets the columns' means, with a doubt of 1.
        """
        missing = np.isnan(rows)
        filled = zeroed(rows)
        doubt = missing.astype(float)
        gap_counts = missing.sum(axis=1)
        most_gaps = min(_MOST_GAPS_FILLED, rows.shape[1] - 1)
        for count in np.unique(gap_counts[(gap_counts > 0) & (gap_counts <= most_gaps)]).tolist():
            alike = np.flatnonzero(gap_counts == count)
            for part in np.array_split(alike, len(alike) * count // _GAPS_AT_ONCE + 1):
                gaps = np.nonzero(missing[part])[1].reshape(-1, count)
                cells = part[:, None], gaps
                filled[cells], doubt[cells] = self._conditional(filled[part], gaps)
        return filled, doubt

    def _conditional(self, rows: Floats, gaps: Ints) -> tuple[Floats, Floats]:
        """Return the means and deviations of each row's `gaps`, where the rows have zeros."""
        gain = self.precision_gain
        all_alike = (gaps == gaps[0]).all()  # as when one sensor is out: one inverse then serves
        loadings = self.basis[gaps[:1] if all_alike else gaps]
        precision = (loadings * gain) @ loadings.transpose(0, 2, 1)
        covariance = np.linalg.inv(precision + self.rest**2 * np.eye(gaps.shape[1]))
        pull = loadings @ ((rows @ self.basis) * gain)[:, :, None]
        return -(covariance @ pull)[:, :, 0], np.sqrt(np.einsum("tii->ti", covariance))

    def _fit(self, rows: Floats, least_variance: float) -> None:
        count, p = rows.shape
        wanted = p if p <= _FULL_RANK_COLUMNS else _LEADING_DIRECTIONS
        variances, basis = _spectrum(rows / np.sqrt(max(count, 1)), wanted)
        has_every_direction = p > 0 and len(variances) == p
        if has_every_direction and count > _ROWS_PER_COLUMN * p:
            variances = _shrunk(np.maximum(variances, least_variance), count)
            rest_variance = 1.0
        else:
            variances = _common_factors(variances, count, p, least_variance)
            basis = basis[:, : len(variances)]
            rest_variance = _rest_variance(variances, len(variances), p, least_variance)
        self.basis = np.ascontiguousarray(basis)
        self.rest = float(rest_variance**-0.5)
        self.gain = variances**-0.5 - self.rest


def _spectrum(rows: Floats, most: int) -> tuple[Floats, Floats]:
    """Return the leading eigenvalues of rows.T @ rows, falling, and their directions."""
    if rows.shape[1] <= len(rows):
        variances, basis = np.linalg.eigh(rows.T @ rows)
        return np.maximum(variances[::-1][:most], 0), basis[:, ::-1][:, :most]
    variances, mixtures = np.linalg.eigh(rows @ rows.T)  # which is then the smaller matrix
    kept = np.flatnonzero(variances > 1e-9)[::-1][:most]
    return variances[kept], rows.T @ (mixtures[:, kept] / np.sqrt(variances[kept]))


def _common_factors(variances: Floats, rows: int, p: int, least_variance: float) -> Floats:
    """Keep the leading variances that are larger than noise alone would make them."""
    most = max(min(_LEADING_DIRECTIONS, rows // _ROWS_PER_DIRECTION, p - 1), 0)
    noise = _rest_variance(variances, most, p, least_variance)
    marchenko_pastur_edge = (1 + np.sqrt(p / max(rows, 1))) ** 2 * noise
    count = int(np.sum(variances[:most] > marchenko_pastur_edge))
    return variances[:count]


def _rest_variance(variances: Floats, k: int, p: int, least_variance: float) -> float:
    """Return the mean variance of the directions after the first k. All p of them sum to p."""
    return max((p - variances[:k].sum()) / max(p - k, 1), least_variance)


def _shrunk(variances: Floats, rows: float) -> Floats:
    """Return what new rows will show along a sample's directions, whose variances are too spread.

    This is Ledoit and Wolf's quadratic-inverse shrinkage.
    """
    p = len(variances)
    ratio = p / rows
    inverse = 1 / variances
    bandwidth = (ratio**2 / p) ** 0.35
    pull = (inverse / (inverse - inverse[:, None] - 1j * bandwidth * inverse)).mean(axis=1)
    return variances / (
        (1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * pull.real + (ratio * abs(pull)) ** 2
    )
