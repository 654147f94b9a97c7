"""Episodes that turn out to be normal: new operating modes."""

import numpy as np

from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.regions import FAR, FEWEST_ROWS, Region
from corrcusum.auto.model.stream import expected_values
from corrcusum.auto.scoring.memory import FAULTY
from corrcusum.auto.scoring.normal import LASTING, LEAST_SPREAD, Normal
from corrcusum.core.arrays import Ints, column_means
from corrcusum.core.storage.saving import Saved, keys

_MOST_KEPT = 8
_ACCOUNTED = 0.4  # of an episode's worst residual: the most that a fit which has seen it may leave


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

    def forget(self, first: int, last: int) -> None:
        for k in reversed(range(len(self.rows))):
            if first <= np.median(self.rows[k]) <= last:
                del self.regions[k], self.rows[k]

    def take(self, first: int, last: int, now: int) -> None:
        """The rows of an episode that is over. A place that is visited twice becomes a mode."""
        if visit := self._visit(first, last, 2):
            self._make_mode(*visit, now, at_once=False, enter=False)
        else:
            self._accommodate(first, last, now)

    def stay(self, first: int, now: int, at_once: bool) -> bool:
        """Whether the rows of an episode that has lasted make a new mode. If so, it is entered.

        Unless `at_once`, that is only when the machine has been there before.
        """
        visit = self._visit(first, now, LASTING // 2)
        return visit is not None and self._make_mode(*visit, now, at_once, enter=True)

    def _visit(self, first: int, last: int, fewest: int) -> tuple[Region, Ints] | None:
        """Where the machine went, and in which rows; if that is clear of every mode."""
        normal, here = self._normal, self._normal.mode.region
        first = max(first, normal.memory.first)
        x = normal.memory.series(normal.units, first, last)[:, : len(here.centre)]
        away = here.is_left_by(x) & ~normal.memory.in_mode(FAULTY, first, last)
        if away.sum() < fewest:
            return None
        region, known = Region.around(x[away], LEAST_SPREAD * here.spread), normal.switcher.regions
        fewest_columns = max(len(here.centre) / 10, 2)
        if region.gaps_to(here) < fewest_columns or any(
            len(region.differs(other)) < 2 for other in known
        ):
            return None
        return region, first + np.flatnonzero(away)

    def _make_mode(self, region: Region, own: Ints, now: int, at_once: bool, enter: bool) -> bool:
        normal, here = self._normal, self._normal.mode.region
        alike = [k for k, earlier in enumerate(self.regions) if _matches(region, earlier, here)]
        rows = np.concatenate([*(self.rows[k] for k in alike), own])
        if not (at_once or alike) or np.sum(rows >= normal.memory.first) < FEWEST_ROWS:
            self.remember(region, own)
            return False
        for k in reversed(alike):
            del self.regions[k], self.rows[k]
        return normal.add_mode(rows, now, enter)

    def _accommodate(self, first: int, last: int, now: int) -> None:
        """Learn the rows of an episode that is over, if a fit that has seen them accounts for them.

        A machine that has only gone further than its baseline went would else stand out each time.
        """
        normal, memory, mode = self._normal, self._normal.memory, self._normal.mode
        first = max(first, memory.first)
        here = memory.in_mode(mode.number, first, last)
        if here.sum() < FEWEST_ROWS:
            return
        x, data = memory.series(normal.units, first - REACH, last), normal.training(mode, now)
        data.x[first - memory.first : last + 1 - memory.first][here] = x[-len(here) :][here]
        old, new = mode.fit, Fit(data)
        before, after = (
            column_means(np.abs(x - expected_values(fit, x))[-len(here) :][here]) / old.scale
            for fit in (old, new)
        )
        if after.max() < _ACCOUNTED * before.max() and np.all(new.scale < 2 * old.scale):
            memory.adopt(first + np.flatnonzero(here), mode.number, None)
            mode.refit(new, 0)
            normal.index()


def _matches(one: Region, other: Region, home: Region) -> bool:
    """Whether two excursions from `home` went to the same place."""
    if len(one.centre) != len(other.centre):
        return False
    room = FAR * home.spread + 0.1 * np.abs(one.centre - home.centre)
    return not np.any(np.abs(one.centre - other.centre) > room)
