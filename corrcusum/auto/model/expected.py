"""Each column's expected value, from a few other columns and never from its own past."""

import numpy as np

from corrcusum.auto.model.features import Features, Series, affordable
from corrcusum.auto.model.selection import select
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, thinned
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Record, keys

FOLDS = 5
_FITTED_ROWS = 2500
_LEAST_SCALE = 0.05  # of a column's deviation: sensors are not trusted to agree more closely
_FORGIVEN = 0.5  # of what extrapolation adds to an expected value
_MOST_DOUBT = 0.5  # of its scale: what missing partners may add to a residual that is still judged


class Regression(Record, tag="regression"):
    """In standardised units. Arrays have a line for each column, and a place for each feature."""

    stored = keys("column near far knot weight low high intercept scale unexplained")

    def __init__(self, series: Series, present: Mask, inputs: Ints, least_scale: Floats) -> None:
        p = present.shape[1]
        rows = thinned(np.arange(len(present)), affordable(_FITTED_ROWS, p))
        features, counts = select(series, present, inputs, rows)
        k = max(int(counts.max()), 1)
        self.column, self.near, self.far, self.knot = (x[:, :k].copy() for x in features)
        self.weight, self.low, self.high = np.zeros((3, p, k))
        self.intercept, self.scale = np.zeros(p), np.ones(p)
        self.unexplained = np.ones(p)  # the share of each column's variance
        # A column that is too new to be an input has its own folds, lest its rows all be in one.
        apart = np.setdiff1d(np.flatnonzero(counts), inputs)
        for some in np.array_split(np.setdiff1d(np.arange(p), apart), p // 500 + 1):
            self._fit(series, present, rows, some, counts[some])
        for j in apart:
            own = thinned(np.flatnonzero(present[:, j]), len(rows))
            self._fit(series, present, own, j[None], counts[j, None])
            if self.alone[j] and 2 * len(own) < len(rows):  # in few rows, a weak tie may be chance
                self._fit(series, present, own, j[None], np.zeros(1, dtype=int))
        self.scale = np.maximum(self.scale, np.maximum(least_scale, _LEAST_SCALE))
        self.near, self.far = self.near * (self.weight != 0), np.where(self.weight, self.far, 1)
        self._index()

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        self._index()

    @property
    def alone(self) -> Mask:
        """The columns of which the others account for less than half."""
        return self.unexplained > 0.5

    def partners(self, column: int) -> list[int]:
        """The columns that predict this one, in the order that they were chosen."""
        return list(dict.fromkeys(self.column[column][self.weight[column] != 0].tolist()))

    def closest_partners(self, columns: list[int]) -> list[int]:
        """Those that lean most on one of these columns, or that one of these leans most on."""
        first = np.where(self.weight[:, 0] != 0, self.column[:, 0], -1)
        return [*first[columns].tolist(), *np.flatnonzero(np.isin(first, columns)).tolist()]

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """For all but the first `reach` - 1 rows: the expected values, and the slack in them."""
        features = np.maximum(self._means(x), self._knot)
        inside = np.minimum(np.maximum(features, self._low), self._high)
        expected = np.einsum("tkp,kp->tp", features, self._weight) + self.intercept
        features -= inside
        return expected, _FORGIVEN * np.abs(np.einsum("tkp,kp->tp", features, self._weight))

    def unsure(self, doubt: Floats) -> Mask:
        """Which expected values lean too much on inputs that were filled in, with this `doubt`."""
        added = np.einsum("tkp,kp->tp", self._means(doubt), np.abs(self._weight))
        return added > _MOST_DOUBT * self.scale

    def _means(self, x: Floats) -> Floats:
        if self.reach == 1:
            return x[:, self._sources]
        count, lagged = len(x) - self.reach + 1, self._lagged
        sums = np.zeros((len(x) + 1, len(lagged)))
        np.cumsum(x[:, lagged], axis=0, out=sums[1:])
        rows = np.arange(self.reach, len(sums))[:, None] * len(lagged)
        means = (sums.take(rows + self._stops) - sums.take(rows + self._firsts)) / self._lengths
        return np.concatenate([x[-count:], means], axis=1)[:, self._sources]

    def _index(self) -> None:
        """Lay the features out for `predict`: those that look back follow the plain columns."""
        self.reach, back = int(self.far.max()), self.far > 1
        self._lagged, places = np.unique(self.column[back].astype(np.intp), return_inverse=True)
        self._stops = places - self.near[back] * len(self._lagged)
        self._firsts = places - self.far[back] * len(self._lagged)
        self._lengths, sources = (self.far - self.near)[back], self.column.astype(np.intp)
        sources[back] = len(sources) + np.arange(len(places))
        self._sources = np.ascontiguousarray(sources.T)
        self._knot, self._low, self._high, self._weight = (
            np.ascontiguousarray(x.T) for x in (self.knot, self.low, self.high, self.weight)
        )

    def _fit(self, series: Series, present: Mask, rows: Ints, some: Ints, counts: Ints) -> None:
        """Least squares on as many of its features as predict the rows that they did not see."""
        k, used = self.column.shape[1], np.arange(self.column.shape[1]) < counts[:, None]
        flat = Features(*(x[some][used] for x in (self.column, self.near, self.far, self.knot)))  # type: ignore[arg-type]
        design = np.zeros((len(some), k + 2, len(rows)))
        design[:, 0], design[:, -1] = 1, series.x[rows][:, some].T
        design[:, 1:-1][used] = series.table(flat, rows)
        self.low[some], self.high[some] = design[:, 1:-1].min(axis=2), design[:, 1:-1].max(axis=2)
        seen = present[rows][:, some].T
        design *= seen[:, None]
        folds = np.array([x @ x.transpose(0, 2, 1) for x in np.array_split(design, FOLDS, axis=2)])
        total = folds.sum(axis=0)
        errors, fits = [], []
        for size in range(1, k + 2):
            grams = np.concatenate([total[None] - folds, total[None]])
            ridge = (1e-6 * total[:, :1, :1] + 1e-9) * np.eye(size)
            filters = np.zeros((FOLDS + 1, len(some), k + 2))
            solved = np.linalg.solve(grams[..., :size, :size] + ridge, grams[..., :size, -1:])
            filters[..., :size], filters[..., -1] = solved[..., 0], -1
            errors.append(np.einsum("fpi,fpij,fpj->p", filters[:-1], folds, filters[:-1]))
            fits.append(filters[-1])
        best = np.minimum(np.argmin(errors, axis=0), counts)
        fit = np.array(fits)[best, np.arange(len(some))]
        self.unexplained[some] = np.array(errors)[best, np.arange(len(some))] / (errors[0] + 1e-12)
        self.intercept[some], self.weight[some] = fit[:, 0], fit[:, 1:-1]
        sizes = np.where(seen, np.abs(np.einsum("pk,pkt->pt", fit, design)), np.nan).T
        # The 90th centile, as a Gaussian's deviation; but a spiky column's spikes count too.
        usual = np.nan_to_num(quantiles(sizes, [0.9])[0]) / 1.645
        self.scale[some] = np.maximum(usual, np.sqrt(column_means(sizes**2)) / 2)
