"""`--treat`, for the lines that guess nothing: counters to rates and angles to offsets, as told."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, COUNTER, circular_mean, full_turn
from corrcusum.auto.conditioning.units import folded
from corrcusum.core.arrays import Floats, finite, zeroed
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import keys
from corrcusum.engine.stage import Stage


class Treater(Stage):
    """An angle is measured from its mean in the baseline, or else from its first value."""

    key, stored = "Treater", keys(last="_last", centre="_centre")

    def __init__(self, treat: dict[int, str], baseline: Floats | None) -> None:
        self._counters, self._angles = (
            [j for j in treat if treat[j] == kind] for kind in (COUNTER, ANGLE)
        )
        self._last = np.full((1, len(self._counters)), np.nan)
        self._turn, self._centre = np.array([[360.0], [np.nan]]).repeat(len(self._angles), axis=1)
        for k, j in enumerate(self._angles) if baseline is not None else ():
            assert baseline is not None
            self._turn[k] = full_turn(baseline[:, j])
            self._centre[k] = circular_mean(baseline[:, j], self._turn[k])

    def push(self, rows: Rows) -> Iterator[Rows]:
        totals = finite(rows.values[-1:, self._counters])
        yield replace(rows, values=self.treated(rows.values))
        self._last = totals

    def treated(self, values: Floats) -> Floats:
        x = finite(values)
        steps = np.diff(x[:, self._counters], axis=0, prepend=self._last)
        x[:, self._counters] = np.where(steps < 0, np.nan, steps)
        angles = x[:, self._angles]
        firsts = angles[np.isnan(angles).argmin(axis=0), np.arange(angles.shape[1])]
        self._centre = np.where(np.isnan(self._centre), firsts, self._centre)
        x[:, self._angles] = folded(angles - zeroed(self._centre), self._turn)
        return x
