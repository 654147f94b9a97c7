"""Incidents that turn out to be normal: a new mode, or new ground within an old one."""

import numpy as np

from corrcusum.arrays import Ints, column_means
from corrcusum.engine.auto.normal import LASTING, LEAST_SPREAD, Normal
from corrcusum.model.features import REACH
from corrcusum.model.fit import Fit
from corrcusum.model.regions import FAR, FEWEST_ROWS, Region
from corrcusum.model.stream import expected_values
from corrcusum.storage.saving import Saved, keys

_MOST_KEPT = 8
_ACCOUNTED = 0.4  # of an incident's residual: the most that a fit which has seen it may leave


class Excursions(Saved):
    stored = keys("regions rows")

    def __init__(self, normal: Normal) -> None:
        self._normal = normal
        # Where the machine has been once, for a short time; and in which rows.
        self.regions: list[Region] = []
        self.rows: list[Ints] = []

    def remember(self, region: Region, rows: Ints) -> None:
        self.regions = [*self.regions, region][-_MOST_KEPT:]
        self.rows = [*self.rows, rows][-_MOST_KEPT:]

    def make_mode(self, first: int, last: int, now: int, lasting: bool) -> bool:
        """Of an incident's rows, if they are clear of every mode, and last or have come back."""
        normal, memory = self._normal, self._normal.memory
        first, here = max(first, memory.first), normal.mode.region
        x = memory.series(normal.units, first, last)[:, : len(here.centre)]
        if (away := here.is_left_by(x)).sum() < (LASTING / 2 if lasting else 2):
            return False
        region, own = (
            Region.around(x[away], LEAST_SPREAD * here.spread),
            first + np.flatnonzero(away),
        )
        known = normal.switcher.regions
        if region.gaps_to(here) < 2 or any(len(region.differs(other)) < 2 for other in known):
            return False
        alike = [k for k, earlier in enumerate(self.regions) if _matches(region, earlier, here)]
        rows = np.concatenate([*(self.rows[k] for k in alike), own])
        if not (lasting or alike) or np.sum(rows >= memory.first) < FEWEST_ROWS:
            self.remember(region, own)
            return False
        for k in reversed(alike):
            del self.regions[k], self.rows[k]
        return normal.add_mode(rows, now, enter=lasting)

    def accommodate(self, fit: Fit, column: int, first: int, last: int, now: int) -> None:
        """Learn an incident that is over, if the other columns can account for its one.

        A machine that has only gone further than its baseline went would else alarm each time.
        """
        normal, memory, mode = self._normal, self._normal.memory, self._normal.mode
        first = max(first, memory.first)
        x, own = memory.series(normal.units, first - REACH, last), np.s_[first - last - 1 :]
        if x.shape[1] > len(fit.centre) or last - first < FEWEST_ROWS:
            return
        data, here = normal.training(mode, now), memory.in_mode(mode.number, first, last)
        data.x[first - memory.first : last + 1 - memory.first][here] = x[own][here]
        if np.sum(~np.isnan(data.x[:, column])) < min(fit.rows, LASTING):
            return
        fits = fit, Fit(data)
        old, new = (
            column_means(np.abs(x - expected_values(f, x))[own][here])[column] for f in fits
        )
        narrow, wide = (f.regression.scale[column] * f.spread[column] for f in fits)
        if new < _ACCOUNTED * old and wide < 2 * narrow:
            memory.adopt(first + np.flatnonzero(here), mode.number, None)
            normal.take(fits[1], data, None)


def _matches(one: Region, other: Region, home: Region) -> bool:
    """Whether two excursions from `home` went to the same place."""
    if len(one.centre) != len(other.centre):
        return False
    room = FAR * home.spread + 0.1 * np.abs(one.centre - home.centre)
    return not np.any(np.abs(one.centre - other.centre) > room)
