"""Follows a machine from one operating mode to another.

The columns that tell two modes apart vote on each row. After a switch some of them are still on
their way, as a temperature is after a stop, and those are not judged until they arrive.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.model.regions import FAR, FEWEST_COLUMNS, Region
from corrcusum.core.arrays import Floats, Ints, Mask, widened

SETTLING_ROWS = 64  # the most that a column is given to arrive in a mode
_ARRIVED = 1.5  # spreads from a mode's centre, within which a column is judged again
_INSIDE = 5.0  # spreads from a mode's centre, within which a column may vote for it
_ODDS = 3.0  # nats in favour of another mode, for a column to vote for it
_MAJORITY = 0.6  # of the votes


class Stay(NamedTuple):
    """How many of the next rows are in the current mode, and which columns have yet to arrive."""

    rows: int
    travelling: Mask | None  # in shape (1, p), since such rows are taken one at a time


class _Switch(NamedTuple):
    row: int
    mode: int
    arrived_share: float  # of the columns that tell the two modes apart


class Switcher:
    """Knows which mode the machine is in. Its methods are given the regions of all the modes.

    Attributes
    ----------
    current
        The place of that mode among the regions.
    age
        The rows since the last switch, up to SETTLING_ROWS, which means that it is over.
    travelling : (p,)
        The columns that have yet to arrive.
    setting_out
        How many were travelling at first, or 0 once most of them have arrived.
    """

    # The last result of `_rivals`, which is slow to work out, with what it was worked out for.
    _cached_rivals: tuple[object, dict[int, Ints]] = (None, {})

    def __init__(self) -> None:
        self.current = 0
        self.age = SETTLING_ROWS
        self.travelling: Mask = np.zeros(0, dtype=bool)
        self.setting_out = 0

    def place_in(self, mode: int) -> None:
        """Put the machine in the mode at that place, with no journey."""
        self.current = mode

    def advance(self, x: Floats, regions: Sequence[Region]) -> Stay:
        """Take the first of the rows, as many as are in one mode, which is then `current`.

        Only the first row can switch, and it is then taken alone.
        """
        if not self._is_settled:
            x = x[:1]
        switch = self._first_switch(x, regions)
        if switch and switch.row == 0:
            self._set_out(switch.mode, self._rivals(regions)[switch.mode], x.shape[1])
        if self._is_settled:
            return Stay(switch.row if switch else len(x), None)
        self._travel(x[0], regions[self.current])
        return Stay(1, self.travelling[None].copy())

    def stays(self, x: Floats, regions: Sequence[Region]) -> bool:
        """Whether `advance` would take all of the rows, and change nothing."""
        return self._is_settled and self._first_switch(x, regions) is None

    @property
    def _is_settled(self) -> bool:
        return self.age >= SETTLING_ROWS

    def _set_out(self, mode: int, columns: Ints, p: int) -> None:
        self.current = mode
        self.age = 0
        self.travelling = np.zeros(p, dtype=bool)
        self.travelling[columns] = True
        self.setting_out = len(columns)

    def _travel(self, row: Floats, destination: Region) -> None:
        self.travelling = widened(self.travelling, len(row), False)
        away = np.flatnonzero(self.travelling)
        self.travelling[away] = destination.distance(row[away], away) > _ARRIVED
        self.age = self.age + 1 if self.travelling.any() else SETTLING_ROWS
        if self.travelling.sum() <= self.setting_out / 2:
            self.setting_out = 0

    def _first_switch(self, x: Floats, regions: Sequence[Region]) -> _Switch | None:
        """Find the first row that votes for another mode. Of two, the nearer mode wins."""
        switches = []
        for mode, columns in self._rivals(regions).items():
            values = x[:, columns]
            votes, arrived = self._votes(values, columns, regions[self.current], regions[mode])
            voters = (~np.isnan(values)).sum(axis=1)
            needed = np.maximum(_MAJORITY * voters, FEWEST_COLUMNS)
            rows = np.flatnonzero(votes.sum(axis=1) >= needed)
            if len(rows):
                switches.append(_Switch(int(rows[0]), mode, float(arrived[rows[0]].mean())))
        return min(switches, key=lambda each: (each.row, -each.arrived_share), default=None)

    def _votes(
        self, values: Floats, columns: Ints, here: Region, there: Region
    ) -> tuple[Mask, Mask]:
        """Mark the values that vote for the other mode, and those that are already in it."""
        from_here = here.distance(values, columns)
        from_there = there.distance(values, columns)
        is_likelier = there.cost_at(from_there, columns) + _ODDS < here.cost_at(from_here, columns)
        arrived = is_likelier & (from_there < _INSIDE)
        if self.setting_out:  # being between two modes is then no sign of turning back
            return arrived, arrived
        # A machine that leaves for a known mode is not judged on the way.
        is_between = (values > here.centre[columns]) == (values < there.centre[columns])
        on_the_way = is_between & (from_here > FAR)
        return arrived | on_the_way, arrived

    def _rivals(self, regions: Sequence[Region]) -> dict[int, Ints]:
        """Return the modes that can be told from the current one, with the columns that tell."""
        asked = (self.current, *regions)
        if self._cached_rivals[0] != asked:
            here = regions[self.current]
            rivals = {}
            for mode, region in enumerate(regions):
                columns = here.telling_columns(region)
                if len(columns) >= FEWEST_COLUMNS:
                    rivals[mode] = columns
            self._cached_rivals = (asked, rivals)
        return self._cached_rivals[1]
