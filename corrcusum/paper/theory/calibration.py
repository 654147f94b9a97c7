"""A null law known only through a sample, as a map that makes u Exponential(1) again."""

from dataclasses import dataclass

import numpy as np

from corrcusum.core.arrays import Floats

_FEWEST_BEYOND_A_KNOT = 25


@dataclass(frozen=True)
class Calibration:
    """A rising, piecewise linear map from log u to the log of the calibrated u."""

    knots: Floats
    values: Floats
    low_slope: float = 1.0

    @classmethod
    def from_level(cls, level: float) -> "Calibration":
        """The map for a sample that is exponential with rate `level`."""
        return cls(np.zeros(1), np.log([level]))

    @classmethod
    def from_sample(cls, u: Floats) -> "Calibration":
        """The map that takes the sample's quantiles to those of Exponential(1)."""
        rarest = min(_FEWEST_BEYOND_A_KNOT / len(u), 0.1)
        wanted = np.geomspace(rarest, -np.log(rarest), int(2.5 * np.log(5 / rarest)))
        found = np.quantile(_log(u), -np.expm1(-wanted))
        # Of tied knots keep the last: a value that the null often gives is no evidence.
        distinct = np.append(np.diff(found) > 1e-9, True)
        knots, values = found[distinct], np.log(wanted[distinct])
        # Past the rarest knot, let the tail be no lighter than the lower half of the sample is.
        middle = len(knots) // 2
        slope = (values[middle] - values[0]) / (knots[middle] - knots[0]) if middle else 0.0
        return cls(knots, values, min(float(slope), 1.0))

    def scaled(self, factor: float) -> "Calibration":
        return Calibration(self.knots, self.values + np.log(factor), self.low_slope)

    def __call__(self, u: Floats) -> Floats:
        x = _log(u)
        below, above = np.minimum(x - self.knots[0], 0), np.maximum(x - self.knots[-1], 0)
        return np.exp(np.interp(x, self.knots, self.values) + self.low_slope * below + above)


def _log(u: Floats) -> Floats:
    return np.log(np.maximum(u, 1e-250))  # V = 1 gives u = 0
