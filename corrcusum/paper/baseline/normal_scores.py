"""A rising map from a column's values to those of a standard normal variable."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads `special`, a slow import, only when that is first used

from corrcusum.core.arrays import Floats, Ints, Mask, quantiles

_KNOTS = 17  # one more than a power of 2, for the bisection in `apply`


@dataclass(frozen=True)
class NormalScores:
    columns: Ints  # the columns that are mapped; the others pass unchanged
    knots: Floats  # (columns, _KNOTS) quantiles, strictly rising
    scores: Floats  # (_KNOTS,) the normal quantiles that they go to

    @classmethod
    def fit(cls, rows: Floats, chosen: Mask) -> "NormalScores":
        reach = -scipy.special.ndtri(min(4 / len(rows), 0.05))
        scores = np.linspace(-reach, reach, _KNOTS)
        columns = np.flatnonzero(chosen)
        knots = quantiles(rows[:, columns], scipy.special.ndtr(scores)).T
        # Tied knots mean few distinct values, which no map can make normal.
        rising = (np.diff(knots, axis=1) > 0).all(axis=1)
        return cls(columns[rising], np.ascontiguousarray(knots[rising]), scores)

    def apply(self, rows: Floats) -> Floats:
        """Map rows of shape (rows, p) in place."""
        if not len(self.columns):
            return rows
        x, knots = rows[:, self.columns], self.knots.ravel()
        first = np.arange(0, knots.size, _KNOTS)
        cell, width = np.broadcast_to(first, x.shape), _KNOTS // 2
        while width:
            cell = cell + width * (x >= knots.take(cell + width))
            width //= 2
        low = knots.take(cell)
        place = cell - first + (x - low) / (knots.take(cell + 1) - low)
        z = self.scores[0] + place * (self.scores[1] - self.scores[0])
        # Past the outer knots go on as a logarithm, so that an outlier stays in sight but tame.
        inside = np.clip(z, self.scores[0], self.scores[-1])
        rows[:, self.columns] = inside + np.sign(z) * np.log1p(np.abs(z - inside))
        return rows
