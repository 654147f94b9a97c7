"""The stage that applies `--treat` for the paper's methods, which guess nothing about a column.

It turns the named counters into rates and the named angles into offsets. `auto` does the same
arithmetic in `auto/conditioning/units.py`, where it can also change its mind about a column.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, COUNTER, DEGREES, full_turn
from corrcusum.auto.conditioning.transforms import circular_mean, folded, increments
from corrcusum.core.arrays import Floats, finite, zeroed
from corrcusum.core.rows import Rows
from corrcusum.engine.stage import Stage


class Treater(Stage):
    """Treats the columns in `treat`, which gives their kinds by their places.

    An angle is measured from its mean in the baseline's rows, or else from its first value.
    """

    def __init__(self, treat: dict[int, str], baseline: Floats | None) -> None:
        self._counters = [j for j, kind in treat.items() if kind == COUNTER]
        self._angles = [j for j, kind in treat.items() if kind == ANGLE]
        self._last_totals: Floats = np.full((1, len(self._counters)), np.nan)
        self._turn: Floats = np.full(len(self._angles), DEGREES)
        self._centre: Floats = np.full(len(self._angles), np.nan)
        if baseline is not None:
            for place, j in enumerate(self._angles):
                self._turn[place] = full_turn(baseline[:, j])
                self._centre[place] = circular_mean(baseline[:, j], self._turn[place])

    def push(self, rows: Rows) -> Iterator[Rows]:
        totals = finite(rows.values[-1:, self._counters])
        yield replace(rows, values=self.treated(rows.values))
        self._last_totals = totals

    def treated(self, values: Floats) -> Floats:
        """Return a copy of the rows with rates and offsets in the treated columns."""
        series = finite(values)
        series[:, self._counters] = increments(series[:, self._counters], self._last_totals)
        angles = series[:, self._angles]
        first_readings = angles[np.isnan(angles).argmin(axis=0), np.arange(angles.shape[1])]
        self._centre = np.where(np.isnan(self._centre), first_readings, self._centre)
        series[:, self._angles] = folded(angles - zeroed(self._centre), self._turn)
        return series
