"""Episodes that turn out to be normal: a new operating mode, or the old one stretched further.

An episode that takes the machine clear of every mode is a visit. A place that is visited twice,
or for long, becomes a mode.
"""

import numpy as np

from corrcusum.auto.learning.columns import LEAST_SPREAD
from corrcusum.auto.learning.first_fit import Visit
from corrcusum.auto.learning.memory import FAULTY
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.regions import FAR, FEWEST_COLUMNS, FEWEST_ROWS, Region
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import column_means

_MOST_KEPT = 8
_FEWEST_VISIT_ROWS = 2
_GAP_SHARE = 1 / 10  # of the columns, the fewest in which a visit is clear of the mode it left
_SAME_PLACE_SHARE = 0.1  # of the distance travelled, by which two visits to one place may differ
# A fit that has seen an episode's rows accounts for them if it leaves no more than this share of
# their worst residual, and if no column's scale has grown by that factor.
_ACCOUNTED_SHARE = 0.4
_MOST_SCALE_GROWTH = 2


class Visits:
    """Keeps the last few places that have been visited only once."""

    def __init__(self, normal: Normal) -> None:
        self._normal = normal
        self.known: list[Visit] = []

    def remember(self, visits: list[Visit]) -> None:
        self.known = [*self.known, *visits][-_MOST_KEPT:]

    def forget(self, first: int, last: int) -> None:
        """Forget the visits that were mostly in those rows."""
        self.known = [each for each in self.known if not first <= np.median(each.rows) <= last]

    def learn_from_ended(self, first: int, last: int) -> None:
        """Learn what can be learned from the rows of an episode that is over."""
        visit = self._visit_in(first, last, _FEWEST_VISIT_ROWS)
        if visit is None:
            self._accept_if_accounted_for(first, last)
        else:
            self._make_mode(visit, at_once=False, enter=False)

    def enter_new_mode(self, first: int, at_once: bool) -> bool:
        """Make a mode of an episode that has lasted, and enter it. Say whether that was done.

        Unless `at_once`, it is done only if the machine has been in the same place before.
        """
        visit = self._visit_in(first, self._normal.now, LASTING // 2)
        return visit is not None and self._make_mode(visit, at_once, enter=True)

    def _visit_in(self, first: int, last: int, fewest_rows: int) -> Visit | None:
        """Find where the machine went in those rows, if that is clear of every mode."""
        normal = self._normal
        home = normal.mode.fit.region
        first = max(first, normal.memory.first)
        x = normal.series(first, last)[:, : len(home.centre)]
        is_away = home.is_left_by(x) & ~normal.memory.in_mode(FAULTY, first, last)
        if is_away.sum() < fewest_rows:
            return None
        region = Region.around(x[is_away], LEAST_SPREAD * home.spread)
        if region.count_gaps_to(home) < max(_GAP_SHARE * len(home.centre), FEWEST_COLUMNS):
            return None
        if any(len(region.telling_columns(mode)) < FEWEST_COLUMNS for mode in normal.modes.regions):
            return None
        return Visit(region, first + np.flatnonzero(is_away))

    def _make_mode(self, visit: Visit, at_once: bool, enter: bool) -> bool:
        """Make a mode of this visit and any earlier ones to its place, or else remember it."""
        normal = self._normal
        home = normal.mode.fit.region
        earlier = [each for each in self.known if _is_same_place(visit.region, each.region, home)]
        rows = np.concatenate([each.rows for each in [*earlier, visit]])
        has_enough_rows = np.sum(rows >= normal.memory.first) >= FEWEST_ROWS
        if has_enough_rows and (at_once or earlier):
            self.known = [each for each in self.known if not any(each is one for one in earlier)]
            return normal.add_mode(rows, enter)
        self.remember([visit])
        return False

    def _accept_if_accounted_for(self, first: int, last: int) -> None:
        """Learn those rows, if a fit that has seen them accounts for them.

        A machine that has only gone further than its baseline went would else stand out each time.
        """
        normal = self._normal
        first = max(first, normal.memory.first)
        rows = first + np.flatnonzero(normal.memory.in_mode(normal.mode.number, first, last))
        if len(rows) < FEWEST_ROWS:
            return
        x = normal.series(first - REACH, last)
        places_in_x = rows - (last + 1 - len(x))
        data = normal.training(normal.mode, normal.now)
        data.x[rows - normal.memory.first] = x[places_in_x]
        old = normal.mode.fit
        new = Fit(data)

        def worst_residual(fit: Fit) -> float:
            sizes = np.abs(x - expected_values(fit, x))[places_in_x]
            return float(np.max(column_means(sizes) / old.scale))

        is_accounted_for = worst_residual(new) < _ACCOUNTED_SHARE * worst_residual(old)
        if is_accounted_for and np.all(new.scale < _MOST_SCALE_GROWTH * old.scale):
            normal.accept_rows(rows, new)


def _is_same_place(one: Region, other: Region, home: Region) -> bool:
    """Whether two visits from `home` went to the same place."""
    if len(one.centre) != len(other.centre):
        return False
    allowed = FAR * home.spread + _SAME_PLACE_SHARE * np.abs(one.centre - home.centre)
    return not np.any(np.abs(one.centre - other.centre) > allowed)
