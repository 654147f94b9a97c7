"""Which mode each row is in, and which of its columns are still on their way there."""

import numpy as np

from corrcusum.auto.model.regions import FAR, Region
from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Record, keys

SETTLING = 64  # the most rows that a column is given to arrive in a mode
_ARRIVED, _INSIDE = 1.5, 5.0  # deviations from a mode's centre
_ODDS = 3.0  # nats in favour of another mode, for a column to vote for it
_MAJORITY = 0.6


class Switcher(Record, tag="switcher"):
    stored = keys("regions current age travelling setting_out")

    def __init__(self, regions: list[Region]) -> None:
        self.regions, self.current, self.age = regions, 0, SETTLING
        self.travelling: Mask = np.zeros(0, dtype=bool)
        # How many columns were travelling at first; 0 once most of them have arrived.
        self.setting_out = 0
        self.index()

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        self.index()

    def index(self) -> None:
        """Call this after any change to the regions."""
        here = self.regions[self.current]
        others = ((k, here.differs(r)) for k, r in enumerate(self.regions) if r is not here)
        self._rivals: list[tuple[int, Ints]] = [(k, some) for k, some in others if len(some) >= 2]

    def look(self, x: Floats) -> tuple[int, Mask | None]:
        """How many of the rows are in one mode, which is then `current`; and their columns that
        have not arrived in it. Only the first row can switch, and it is then taken alone."""
        if not self._rivals and self.age >= SETTLING:
            return len(x), None
        x = x if self.age >= SETTLING else x[:1]
        row, mode = self._first_switch(x)
        if row == 0:
            self.travelling = np.zeros(x.shape[1], dtype=bool)
            self.travelling[dict(self._rivals)[mode]] = True
            self.current, self.age, self.setting_out = mode, 0, int(self.travelling.sum())
            self.index()
        if self.age >= SETTLING:
            return row, None
        here = self.regions[self.current]
        self.travelling = widened(self.travelling, x.shape[1], False)
        away = np.flatnonzero(self.travelling)
        self.travelling[away] = here.distance(x[0, away], away) > _ARRIVED
        self.age = self.age + 1 if self.travelling.any() else SETTLING
        self.setting_out *= bool(2 * self.travelling.sum() > self.setting_out)
        return 1, self.travelling[None].copy()

    def stays(self, x: Floats) -> bool:
        """Whether `look` would take all of the rows, as they are."""
        return self.age >= SETTLING and self._first_switch(x)[0] == len(x)

    def _first_switch(self, x: Floats) -> tuple[int, int]:
        here, best = self.regions[self.current], (len(x), 0.0, self.current)
        for mode, columns in self._rivals:
            there, values = self.regions[mode], x[:, columns]
            needed = np.maximum(_MAJORITY * (~np.isnan(values)).sum(axis=1), 2)
            likelier = there.cost(values, columns) + _ODDS < here.cost(values, columns)
            votes = arrived = likelier & (there.distance(values, columns) < _INSIDE)
            # A machine that leaves for a known mode is not judged on the way.
            if not self.setting_out:
                between = (values > here.centre[columns]) == (values < there.centre[columns])
                votes = votes | (between & (here.distance(values, columns) > FAR))
            if len(rows := np.flatnonzero(votes.sum(axis=1) >= needed)):
                best = min(best, (int(rows[0]), -float(arrived[rows[0]].mean()), mode))
        return best[0], best[2]
