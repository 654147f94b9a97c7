"""A baseline as the auto method uses it: a fit that is updated, and judges one row at a time."""

import numpy as np

from corrcusum.archive import Saved
from corrcusum.arrays import Floats, Mask
from corrcusum.baseline.covariance import RunningCovariance

LAGS = 2
# The views: whitened surprises where the value moved, since a repeated one says nothing new of
# correlation; all whitened surprises; the surprises as they are; and the levels.
MOVED, WHITE, SURPRISE, LEVEL = range(4)
_SOFT = 4  # deviations, past which a value counts for less
_LEAST_SURPRISE = 0.05  # of a column's own deviation: a step in a smooth column is no outrage


def lagged(x: Floats) -> Floats:
    """All but the first LAGS rows with their past, in shape (3, rows, p): now, lag 1, lag 2."""
    return np.stack([x[2:], x[1:-1], x[:-2]])


def rows_between_updates(baseline_rows: int, p: int) -> int:
    """A small part of the baseline; but more with many columns, for which an update costs more."""
    return int(np.clip(max(baseline_rows / 8, 2.5 * p), 50, 250)) // 10 * 10


class RowFit(Saved):
    """Each column's level and AR(2), and the covariance of the surprises that the AR(2) leaves."""

    saved = ("_moments", "_weight", "_coefficients", "_mean", "scales", "_floors", "_covariance")

    def __init__(self, wandering: Mask, moving: bool, floors: Floats | float = 0.0) -> None:
        """Only a `moving` fit can hold a wandering column to a level. `floors` prop `scales` up."""
        p = len(wandering)
        self._wandering, self._levelled = wandering, ~wandering | moving
        self._floors = floors + np.zeros((2, p))
        self._moments, self._weight = np.zeros((p, 4, 4)), 0.0
        self._coefficients, self._mean = np.zeros((3, p)), np.zeros(p)
        self.scales = np.ones((2, p))  # of the surprises, and of the levels
        self._covariance = RunningCovariance(p)

    def learn(self, x: Floats) -> None:
        """Fit afresh to `lagged` rows."""
        self._regress(x, np.isfinite(x).all(axis=0).astype(float), 0.0)
        for _ in range(3 if np.isnan(x).any() else 1):  # gaps are filled better at each pass
            self._add(x, 0.0, self._informative(x))

    def update(self, x: Floats, normal: Mask, memory: int) -> None:
        """Add `lagged` rows, and forget enough that about `memory` rows count.

        Rows that are not `normal` teach each column's range, but not how the columns relate.
        """
        informative = self._informative(x)
        x, normal = x[:, informative], normal[informative]
        if count := x.shape[1]:
            self._floors = self._floors * max(1 - 2 * count / memory, 0)
            self._add(x, min(max(memory - count, 1) / max(self._weight, 1), 1.0), normal)

    def views(self, x: Floats) -> Floats:
        """The four views of `lagged` rows, each about standard, and 0 where a value is missing."""
        departures = self._departures(x)
        white = self._covariance.whiten(_softened(departures[0]) * self.scales[0])
        views = np.stack([white * (x[0] != x[1]), white, *departures])
        views[np.isnan(views)] = 0
        return views

    def position(self) -> Floats:
        """Each column's level, and the log of the deviation that the others leave unexplained."""
        return np.stack([self._mean, np.log(self._covariance.unexplained())])

    def drifts_under_noise(self) -> bool:
        """Whether some wandering column's changes largely undo each other."""
        return bool(np.any(self._wandering & (self._coefficients[1] > 0.3)))

    def _departures(self, x: Floats) -> Floats:
        first, second, intercept = self._coefficients
        surprises = x[0] - first * x[1] - second * x[2] - intercept
        return np.stack([surprises, (x[0] - self._mean) * self._levelled]) / self.scales[:, None]

    @staticmethod
    def _informative(x: Floats) -> Mask:
        return np.isfinite(x).all(axis=0).sum(axis=1) >= 2

    def _add(self, x: Floats, keep: float, normal: Mask) -> None:
        size = np.abs(self._departures(x)).max(axis=0)
        # Huber's weights, so that one event does not widen what counts as normal.
        self._regress(x, np.nan_to_num((_SOFT / np.maximum(size, _SOFT)) ** 2), keep)
        surprises = _softened(self._departures(x)[0][normal]) * self.scales[0]
        if len(surprises):
            fade = keep ** (len(surprises) / x.shape[1])
            self._covariance.update(self._covariance.filled(surprises), fade, 0.05 * self.scales[0])
        self._weight = keep * self._weight + x.shape[1]

    def _regress(self, x: Floats, weights: Floats, keep: float) -> None:
        now, first, second = np.nan_to_num(x) if np.isnan(x).any() else x
        terms = first, second, np.ones_like(now), now
        # A column that is away keeps what was known of it.
        self._moments *= np.where(weights.any(axis=0), keep, 1.0)[:, None, None]
        for i, term in enumerate(terms):
            weighted = weights * term
            for j in range(i, 4):
                self._moments[:, i, j] += np.einsum("tp,tp->p", weighted, terms[j])
                self._moments[:, j, i] = self._moments[:, i, j]
        m = self._moments / np.maximum(self._moments[:, 2:3, 2:3], 1e-300)
        c = _autoregression(m, self._wandering)
        self._coefficients, self._mean = np.ascontiguousarray(c.T), m[:, 2, 3].copy()
        filters = np.column_stack([-c, np.ones(len(c))])
        level = np.sqrt(np.maximum(m[:, 3, 3] - self._mean**2, 1e-4))
        surprise = np.sqrt(np.maximum(np.einsum("pi,pij,pj->p", filters, m, filters), 0))
        surprise = np.maximum(surprise, _LEAST_SURPRISE * level)
        self.scales = np.maximum(np.stack([surprise, level]), self._floors)


def _autoregression(m: Floats, wandering: Mask) -> Floats:
    """Coefficients (p, 3) from the moments of lag 1, lag 2, 1 and the value."""
    ridge = 1e-10 * (1 + m[:, :1, :1])
    c = np.linalg.solve(m[:, :3, :3] + ridge * np.eye(3), m[:, :3, 3:])[:, :, 0]
    if wandering.any():  # regress each change on the one before
        changes = np.array([[1, -1, 0, 0], [0, 0, 1, 0], [-1, 0, 0, 1]])
        d = changes @ m[wandering] @ changes.T
        slope, drift = np.linalg.solve(d[:, :2, :2] + 1e-12 * np.eye(2), d[:, :2, 2:])[:, :, 0].T
        c[wandering] = np.column_stack([1 + slope, -slope, drift])
    return c


def _softened(x: Floats) -> Floats:
    far = np.abs(x) > _SOFT
    x = x.copy()
    x[far] = np.sign(x[far]) * (_SOFT + np.log1p(np.abs(x[far]) - _SOFT))
    return x
