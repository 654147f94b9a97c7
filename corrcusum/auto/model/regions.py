"""Operating modes as regions: where their columns lie, and how two modes differ."""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, runs, thinned, zeroed
from corrcusum.core.storage.saving import Record, keys

FAR = 4.0  # deviations from a centre
FEWEST_ROWS = 8  # of a mode
_LEAST_SPREAD = 0.05  # of the other region's, for a column that stands still in this one
_APART = 2.0  # times the sum of two spreads
_SELDOM = 200  # rows between visits
_SHORTEST_STAY = 4  # rows, on average


class Region(Record, tag="region"):
    stored = keys("centre spread")

    def __init__(self, centre: Floats, spread: Floats) -> None:
        """NaN for a column of which nothing is known."""
        self.centre, self.spread = centre, spread

    @classmethod
    def around(cls, x: Floats, least_spread: Floats) -> "Region":
        low, centre, high = quantiles(x, [0.1, 0.5, 0.9])
        return cls(centre, np.maximum(high / 2.563 - low / 2.563, least_spread))

    def distance(self, x: Floats, columns: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return np.minimum(np.abs(x - self.centre[columns]) / self.spread[columns], 1e50)

    def cost(self, x: Floats, columns: Ints) -> Floats:
        """Minus the log-likelihood of each value."""
        with np.errstate(all="ignore"):
            return self.distance(x, columns) ** 2 / 2 + np.log(self.spread[columns])

    def is_left_by(self, x: Floats) -> Mask:
        """The rows that are far outside it in two columns or more."""
        return np.sum(self.distance(x, np.arange(x.shape[1])) > FAR, axis=1) >= 2

    def differs(self, other: "Region") -> Ints:
        """The columns in which the centre of each would be most unlikely in the other."""
        both = np.arange(min(len(self.centre), len(other.centre)))
        odds = [
            b.cost(a.centre[both], both) - a.cost(a.centre[both], both)
            for a, b in [(self, other), (other, self)]
        ]
        return np.flatnonzero(np.minimum(*odds) > 6)

    def gaps_to(self, other: "Region") -> int:
        """How many columns have a gap between the two. A mode needs two: one alone is a fault."""
        p = min(len(self.centre), len(other.centre))
        gaps = np.abs(self.centre[:p] / 2 - other.centre[:p] / 2)
        return int(np.sum(gaps > _APART * (self.spread[:p] / 2 + other.spread[:p] / 2)))


def clusters(x: Floats, least_spread: Floats, most: int) -> list[Mask]:
    """The rows of each mode that stands clear of the others, the largest first."""
    done, open_ = list[Mask](), [np.isfinite(x).sum(axis=1) > 0]
    while open_:
        rows = open_.pop(0)
        room = len(done) + len(open_) + 2 <= most
        if room and (upper := _split(x, rows, least_spread)) is not None:
            open_ += [rows & upper, rows & ~upper]
        else:
            done.append(rows)
    return sorted(done, key=lambda rows: -rows.sum())


def _split(x: Floats, rows: Mask, least_spread: Floats) -> Mask | None:
    sample = thinned(x[rows], 3000)
    if len(sample) < 4 * FEWEST_ROWS:
        return None
    for column, cut in _cuts(sample):
        upper, known = x[:, column] > cut, rows & ~np.isnan(x[:, column])
        sides = [known & upper, known & ~upper]
        low, high = (Region.around(thinned(x[side], 3000), least_spread) for side in sides[::-1])
        small = min(sides, key=np.sum)
        along = (x[known, column] - low.centre[column]) / (high.centre[column] - low.centre[column])
        valley = np.sum(np.abs(along - 0.5) < 0.15) < 0.1 * small.sum()
        visits = len(runs(small[known]))
        lasts = small.sum() >= max(_SHORTEST_STAY * visits, FEWEST_ROWS)
        # A part that is often switched on and off is better left to the expected values.
        # And among many columns that wander, a few part by chance.
        share = 1 / 5 if known.sum() >= _SELDOM * visits else 1 / 2
        fewest = max(share * np.sum(least_spread > 0), 2)
        if (
            valley
            and lasts
            and low.gaps_to(high) >= fewest
            and not _wanders(x[max(sides, key=np.sum)])
        ):
            return np.where(known, upper, sides[0].sum() > sides[1].sum())
    return None


def _wanders(x: Floats) -> bool:
    """Whether nearly every column is like a price, which has no level to return to."""
    with np.errstate(all="ignore"):
        x = (x := x[-2000:]) / np.fmax.reduce(np.abs(x))
    steps, spread = np.diff(x, axis=0), x - column_means(x)
    return bool(np.mean(column_means(steps**2) < 0.2 * column_means(spread**2)) > 0.9)


def _cuts(x: Floats) -> list[tuple[int, float]]:
    """The few best ways to cut a column in two, by Kittler and Illingworth's criterion."""
    ordered = np.sort(x, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    with np.errstate(all="ignore"):
        z = ordered / np.fmax.reduce(np.abs(ordered))
        z = zeroed((z - z[0]) / np.fmax.reduce(z - z[0]))
        below = np.arange(1, len(z) + 1)[:, None]
        sums, squares = z.cumsum(axis=0), (z * z).cumsum(axis=0)
        whole = squares[-1] / count - (sums[-1] / count) ** 2
        loss = np.zeros(z.shape)
        for n, total, square in [
            (below, sums, squares),
            (count - below, sums[-1] - sums, squares[-1] - squares),
        ]:
            variance = (square / n - (total / n) ** 2) / whole + _LEAST_SPREAD**2
            loss += np.where(n >= FEWEST_ROWS / 2, n * np.log(variance * (count / n) ** 2), np.inf)
    loss = np.where(np.isnan(loss[:-1]) | (z[:-1] >= z[1:]), np.inf, loss[:-1])
    best = np.argsort(loss.min(axis=0), kind="stable")[:6]
    return [
        (j, float(ordered[loss[:, j].argmin(), j])) for j in best.tolist() if loss[:, j].min() < 0
    ]
