"""Each column's expected value, from a few features of other columns and never from its own past.

A column's own past would soon follow a faulty sensor, and hide the fault.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrcusum.auto.model.features import Features, Series, affordable
from corrcusum.auto.model.selection import select
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, thinned

FOLDS = 5
_FITTED_ROWS = 2500
_COLUMNS_AT_ONCE = 500  # bounds the memory of a fit
_RIDGE = 1e-6  # for each row; it only keeps the equations solvable
_GAUSSIAN_90TH_CENTILE = 1.645  # of the absolute value, in deviations
_LEAST_SCALE = 0.05  # of a column's deviation: sensors are not trusted to agree more closely
_FORGIVEN = 0.5  # of what extrapolation adds to an expected value
_MOST_DOUBT = 0.5  # of its scale: what missing partners may add to a residual that is still judged
_ALONE_UNEXPLAINED = 0.5  # of a column's variance


class Regression:
    """A least-squares regression for each of p columns, in standardised units.

    Attributes
    ----------
    column, near, far, knot : (p, k)
        Each column's features, as in `Features`.
    weight : (p, k)
        Their coefficients. A place that is not used has 0.
    low, high : (p, k)
        The range in which each feature was seen.
    intercept, scale : (p,)
        The constant term, and the usual size of a residual.
    unexplained : (p,)
        The share of each column's variance that is left, in rows that the fit did not see.
    """

    def __init__(self, series: Series, present: Mask, inputs: Ints, least_scale: Floats) -> None:
        """Fit to the `present` values of the series, with only the `inputs` as predictors."""
        p = present.shape[1]
        rows = thinned(np.arange(len(present)), affordable(_FITTED_ROWS, p))
        features, counts = select(series, present, inputs, rows)
        k = max(int(counts.max()), 1)
        self.column = features.column[:, :k].copy()
        self.near = features.near[:, :k].copy()
        self.far = features.far[:, :k].copy()
        self.knot = features.knot[:, :k].copy()
        self.weight = np.zeros((p, k))
        self.low = np.zeros((p, k))
        self.high = np.zeros((p, k))
        self.intercept = np.zeros(p)
        self.scale: Floats = np.ones(p)
        self.unexplained = np.ones(p)

        # A column that is too new to be an input has its own folds, lest its rows all be in one.
        newcomers = np.setdiff1d(np.flatnonzero(counts), inputs)
        others = np.setdiff1d(np.arange(p), newcomers)
        for targets in np.array_split(others, p // _COLUMNS_AT_ONCE + 1):
            self._fit(series, present, rows, targets, counts[targets])
        for j in newcomers:
            target = np.array([j])
            own_rows = thinned(np.flatnonzero(present[:, j]), len(rows))
            self._fit(series, present, own_rows, target, counts[target])
            if self.alone[j] and 2 * len(own_rows) < len(rows):
                # In few rows a weak tie may be chance, so it gets no features at all.
                self._fit(series, present, own_rows, target, np.zeros(1, dtype=int))

        self.scale = np.maximum(self.scale, np.maximum(least_scale, _LEAST_SCALE))
        unused = self.weight == 0
        self.near[unused] = 0
        self.far[unused] = 1

    @property
    def alone(self) -> Mask:
        """The columns of which the others account for less than half."""
        return self.unexplained > _ALONE_UNEXPLAINED

    @property
    def reach(self) -> int:
        """The rows that an expected value needs, its own included."""
        return self._layout.reach

    def partners(self, column: int) -> list[int]:
        """Return the columns that predict this one, in the order that they were chosen."""
        used = self.weight[column] != 0
        return list(dict.fromkeys(self.column[column][used].tolist()))

    def closest_partners(self, columns: list[int]) -> list[int]:
        """Return these columns' first partners, and all whose first partner is among them."""
        first_partner = np.where(self.weight[:, 0] != 0, self.column[:, 0], -1)
        dependents = np.flatnonzero(np.isin(first_partner, columns))
        return [*first_partner[columns].tolist(), *dependents.tolist()]

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the expected values and their slack, for all but the first `reach` - 1 rows.

        The slack is the error that is forgiven where a feature is outside the range it was seen in.
        """
        layout = self._layout
        features = np.maximum(layout.means(x), layout.knot)
        expected = np.einsum("tkp,kp->tp", features, layout.weight) + self.intercept
        features -= np.minimum(np.maximum(features, layout.low), layout.high)
        extrapolation = np.einsum("tkp,kp->tp", features, layout.weight)
        return expected, _FORGIVEN * np.abs(extrapolation)

    def unsure(self, doubt: Floats) -> Mask:
        """Mark the expected values that lean too much on inputs that were filled in.

        `doubt` is the standard deviation of each value that was filled in, and 0 for a real one.
        """
        layout = self._layout
        added = np.einsum("tkp,kp->tp", layout.means(doubt), np.abs(layout.weight))
        return added > _MOST_DOUBT * self.scale

    @cached_property
    def _layout(self) -> "_Layout":
        return _Layout(self)

    def _fit(self, series: Series, present: Mask, rows: Ints, targets: Ints, counts: Ints) -> None:
        """Fit each target with as many of its `counts` features as predict unseen rows best."""
        design = self._design(series, rows, targets, counts)
        self.low[targets] = design[:, 1:-1].min(axis=2)
        self.high[targets] = design[:, 1:-1].max(axis=2)
        seen = present[rows][:, targets].T
        design *= seen[:, None]  # a row in which the target is missing adds to no sum

        errors, solutions = _cross_validated(design)
        best_size = np.minimum(errors.argmin(axis=0), counts)
        each = np.arange(len(targets))
        solution = solutions[best_size, each]
        self.intercept[targets] = solution[:, 0]
        self.weight[targets] = solution[:, 1:-1]
        self.unexplained[targets] = errors[best_size, each] / (errors[0] + 1e-12)
        residuals = np.einsum("pk,pkt->pt", solution, design)
        self.scale[targets] = _usual_size(np.where(seen, np.abs(residuals), np.nan).T)

    def _design(self, series: Series, rows: Ints, targets: Ints, counts: Ints) -> Floats:
        """Return, in shape (targets, k + 2, rows), a line of ones, the features and the target."""
        k = self.column.shape[1]
        used = np.arange(k) < counts[:, None]
        features = Features(self.column, self.near, self.far, self.knot).take(targets)
        design = np.zeros((len(targets), k + 2, len(rows)))
        design[:, 0] = 1
        design[:, 1:-1][used] = series.table(features.take(np.nonzero(used)), rows)
        design[:, -1] = series.x[rows][:, targets].T
        return design


def _cross_validated(design: Floats) -> tuple[Floats, Floats]:
    """Solve for the first 0, 1, ... k features of each target.

    Returns the squared errors in held-out rows, in shape (k + 1, targets), and the solutions from
    all rows, in shape (k + 1, targets, k + 2). A solution ends in -1, so that its product with
    the design is minus the residual.
    """
    targets, lines, _ = design.shape
    parts = np.array_split(design, FOLDS, axis=2)
    fold_grams = np.array([part @ part.transpose(0, 2, 1) for part in parts])
    total = fold_grams.sum(axis=0)
    grams = np.concatenate([total[None] - fold_grams, total[None]])  # without each fold; with all
    row_counts = total[:, :1, :1]
    errors = []
    solutions = []
    for size in range(1, lines):
        ridge = (_RIDGE * row_counts + 1e-9) * np.eye(size)
        solved = np.linalg.solve(grams[..., :size, :size] + ridge, grams[..., :size, -1:])
        padded = np.zeros((FOLDS + 1, targets, lines))
        padded[..., :size] = solved[..., 0]
        padded[..., -1] = -1
        errors.append(np.einsum("fpi,fpij,fpj->p", padded[:-1], fold_grams, padded[:-1]))
        solutions.append(padded[-1])
    return np.array(errors), np.array(solutions)


def _usual_size(sizes: Floats) -> Floats:
    """Estimate a deviation from the 90th centile of sizes. A spiky column's spikes count too."""
    from_centile = np.nan_to_num(quantiles(sizes, [0.9])[0]) / _GAUSSIAN_90TH_CENTILE
    root_mean_square = np.sqrt(column_means(sizes**2))
    return np.maximum(from_centile, root_mean_square / 2)


class _Windows(NamedTuple):
    """The features that look back, as offsets into a flat table of their columns' running sums."""

    columns: Ints
    firsts: Ints
    stops: Ints
    lengths: Ints


class _Layout:
    """A regression's arrays, transposed to shape (k, p) and indexed so that predicting is quick."""

    def __init__(self, regression: Regression) -> None:
        self.knot = np.ascontiguousarray(regression.knot.T)
        self.low = np.ascontiguousarray(regression.low.T)
        self.high = np.ascontiguousarray(regression.high.T)
        self.weight = np.ascontiguousarray(regression.weight.T)
        self.reach = int(regression.far.max())

        sources = regression.column.astype(np.intp)
        looks_back = regression.far > 1
        near = regression.near[looks_back]
        far = regression.far[looks_back]
        columns, places = np.unique(sources[looks_back], return_inverse=True)
        self._windows = _Windows(
            columns, places - far * len(columns), places - near * len(columns), far - near
        )
        # In the table that `means` makes, the windows' means follow the p plain columns.
        sources[looks_back] = len(sources) + np.arange(len(places))
        self._sources = np.ascontiguousarray(sources.T)

    def means(self, x: Floats) -> Floats:
        """Return the features before their hinges, in shape (rows - reach + 1, k, p)."""
        if self.reach == 1:
            return x[:, self._sources]
        columns, firsts, stops, lengths = self._windows
        sums = np.zeros((len(x) + 1, len(columns)))
        np.cumsum(x[:, columns], axis=0, out=sums[1:])
        row_offsets = np.arange(self.reach, len(sums))[:, None] * len(columns)
        means = (sums.take(row_offsets + stops) - sums.take(row_offsets + firsts)) / lengths
        return np.concatenate([x[self.reach - 1 :], means], axis=1)[:, self._sources]
