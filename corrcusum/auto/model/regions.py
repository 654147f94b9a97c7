"""An operating mode as a region: where its columns lie, and how it differs from another."""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, quantiles
from corrcusum.paper.baseline.serial import DEVIATIONS_BETWEEN_DECILES

FAR = 4.0  # spreads from a centre, beyond which a value is outside the region
FEWEST_ROWS = 8  # of a mode
FEWEST_COLUMNS = 2  # in which two modes differ; a change in one column alone is a fault
_GAP = 2.0  # times the sum of two spreads, between two centres
_UNLIKELY = 6  # nats
_LARGEST_DISTANCE = 1e50  # so that its square is finite


class Region:
    """A centre and a spread for each column. They are NaN where nothing is known of it."""

    def __init__(self, centre: Floats, spread: Floats) -> None:
        self.centre = centre
        self.spread = spread

    @classmethod
    def around(cls, x: Floats, least_spread: Floats) -> "Region":
        """Return the region of some rows, from their medians and outer deciles."""
        low, centre, high = quantiles(x, [0.1, 0.5, 0.9])
        # Each is divided first, so that the difference cannot overflow.
        spread = high / DEVIATIONS_BETWEEN_DECILES - low / DEVIATIONS_BETWEEN_DECILES
        return cls(centre, np.maximum(spread, least_spread))

    def distance(self, x: Floats, columns: Ints) -> Floats:
        """Return how many spreads from the centre each value is. `x` has only those columns."""
        with np.errstate(all="ignore"):
            distance = np.abs(x - self.centre[columns]) / self.spread[columns]
            return np.minimum(distance, _LARGEST_DISTANCE)

    def cost(self, x: Floats, columns: Ints) -> Floats:
        """Return minus the Gaussian log-likelihood of each value. `x` has only those columns."""
        return self.cost_at(self.distance(x, columns), columns)

    def cost_at(self, distances: Floats, columns: Ints) -> Floats:
        """Return the same for values whose distances are known."""
        with np.errstate(all="ignore"):
            return distances**2 / 2 + np.log(self.spread[columns])

    def is_left_by(self, x: Floats) -> Mask:
        """Mark the rows that are far outside the region in two columns or more."""
        far_columns = np.sum(self.distance(x, np.arange(x.shape[1])) > FAR, axis=1)
        return far_columns >= FEWEST_COLUMNS

    def telling_columns(self, other: "Region") -> Ints:
        """Return the columns in which the centre of each region is most unlikely in the other."""
        shared = np.arange(min(len(self.centre), len(other.centre)))
        odds = np.minimum(self._odds_against(other, shared), other._odds_against(self, shared))
        return np.flatnonzero(odds > _UNLIKELY)

    def count_gaps_to(self, other: "Region") -> int:
        """Count the columns that have a clear gap between the two regions."""
        p = min(len(self.centre), len(other.centre))
        # All is halved, so that nothing can overflow.
        distances = np.abs(self.centre[:p] / 2 - other.centre[:p] / 2)
        return int(np.sum(distances > _GAP * (self.spread[:p] / 2 + other.spread[:p] / 2)))

    def _odds_against(self, other: "Region", columns: Ints) -> Floats:
        centre = self.centre[columns]
        return other.cost(centre, columns) - self.cost(centre, columns)
