"""The stage that runs any `RowMethod` along one stream."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Mask, finite, live_rows
from corrcusum.core.events import Alarm
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.paced_watch import PacedWatch
from corrcusum.engine.stage import Findings
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_row import Location, RowMethod

_LABELS_KEPT = 2000  # from which the first row of a change is given its label
# The rows that are judged at once. They are few after an alarm, when another may come soon.
_FEWEST_ROWS_AT_ONCE = 16
_MOST_ROWS_AT_ONCE = 128
_CELLS_AT_ONCE = 1_000_000


class RowWatch(PacedWatch):
    """It cuts the rows at the first crossing of the threshold, and starts the method again.

    With `restart` off the statistic goes on, and each upward crossing is an alarm. The method
    never sees a row that has no value at all.
    """

    method: RowMethod

    def __init__(
        self, method: RowMethod, columns: Sequence[Name], threshold: float, restart: bool = True
    ) -> None:
        super().__init__(method, columns, threshold)
        self._restarts = restart
        self.state = method.start((1,))
        self._labels: list[str | None] = []
        self._last_row: Floats = np.full(len(columns), np.nan)
        self._rows_at_once = _FEWEST_ROWS_AT_ONCE

    @property
    def arrays(self) -> State:
        """The method's state, as a state file has it."""
        return self.method.to_arrays(self.state)

    @arrays.setter
    def arrays(self, arrays: State) -> None:
        self.state = self.method.from_arrays(arrays)

    def summary(self) -> dict[str, Any]:
        sat_out = self.health.sat_out(at_least=self.method.absences(self.state))
        return super().summary() | {"sat_out": sat_out}

    def push(self, rows: Rows) -> Iterator[Findings]:
        while len(rows):
            if self._restarts or self.statistic <= self.threshold:
                values = finite(rows.values[: self._rows_at_once])
                statistic, location = self._follow(values, self.threshold)
            else:  # it must fall below the threshold first
                values = finite(rows.values[:1])
                statistic, location = self._follow(values, math.inf)
            taken = rows.part(0, len(statistic))
            rows = rows.part(len(taken))
            found = self._traced(taken, statistic, self._moves(values[: len(taken)]))
            self._labels = (self._labels + taken.label_texts())[-_LABELS_KEPT:]
            if location:
                found.alarms.append(self._raise(taken, location))
            else:
                most = min(_MOST_ROWS_AT_ONCE, _CELLS_AT_ONCE // len(self.columns))
                self._rows_at_once = max(min(2 * self._rows_at_once, most), _FEWEST_ROWS_AT_ONCE)
            yield found

    def _follow(self, values: Floats, threshold: float) -> tuple[Floats, Location | None]:
        """Return the statistic of each row up to any alarm, and then where that began."""
        statistic = np.full(len(values), np.nan)
        live = np.flatnonzero(live_rows(values))
        if not len(live):
            return statistic, None
        self.state, of_live, location = self.method.follow(self.state, values[live], threshold)
        live = live[: len(of_live)]
        statistic[live] = of_live
        return statistic[: live[-1] + 1] if location else statistic, location

    def _moves(self, values: Floats) -> Mask:
        """Mark the values that are there, and differ from the row before."""
        earlier = np.vstack([self._last_row, values[:-1]])
        is_first = self._rows == 0
        self._last_row = values[-1].copy()
        moves = ~np.isnan(values) & (values != earlier)
        moves[0] &= not is_first
        return moves

    def _raise(self, rows: Rows, location: Location) -> Alarm:
        age = min(location.age, self._rows)
        label = self._labels[-age] if age <= len(self._labels) else None
        alarm = self._alarm(rows, self.statistic, rows.last - age + 1, label, location.pairs)
        self._rows_at_once = _FEWEST_ROWS_AT_ONCE
        if self._restarts:
            self.state = self.method.restarted(self.state)
            self.statistic = 0.0
        return alarm
