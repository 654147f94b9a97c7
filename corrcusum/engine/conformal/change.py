"""One change in correlation, with the batches that show it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, finite, live_rows
from corrcusum.core.rows import Rows
from corrcusum.paper.conformal.diagnosis import ALL, APART, FEWEST_BEFORE, Evidence, Finding
from corrcusum.paper.conformal.method import unit_batches
from corrcusum.paper.conformal.wandering import series_of
from corrcusum.paper.correlation.gaps import known_correlations

OLDEST_START = 50  # batches before its alarm, at which a change may have begun


@dataclass(frozen=True)
class BatchedRows:
    """Rows in the form in which the method saw them. `numbers` has the rows of each batch."""

    unit: Floats  # (batches, n, p)
    usable: Mask  # (batches, p)
    numbers: Ints  # (batches, n)

    @classmethod
    def of(cls, rows: Rows, wandering: Mask, n: int, edge: int) -> "BatchedRows | None":
        """Cut them so that a batch ends at the row `edge`. The first row is in none."""
        values = finite(rows.values)
        live = np.flatnonzero(live_rows(values))
        numbers = rows.first + live[1:]
        start = int(np.sum(numbers <= edge)) % n
        stop = len(numbers) - (len(numbers) - start) % n
        if stop <= start:
            return None
        series = series_of(values[live], wandering)[start:stop]
        return cls(*unit_batches(series, n), numbers[start:stop].reshape(-1, n))

    def correlations(self, batches: slice) -> Floats:
        """Return the mean of those batches' matrices, in which a wild day counts as any other."""
        unit = self.unit[batches]
        return known_correlations(unit.reshape(-1, unit.shape[2]) / len(unit) ** 0.5)


@dataclass(frozen=True)
class Change:
    """What has most likely changed in some batches."""

    rows: BatchedRows
    finding: Finding

    @classmethod
    def found_in(cls, rows: BatchedRows, alarm_row: int) -> "Change | None":
        """Return None if there are too few batches to have some on each side of a change."""
        up_to_alarm = int(np.sum(rows.numbers[:, -1] <= alarm_row))
        starts = range(max(up_to_alarm - OLDEST_START, FEWEST_BEFORE), up_to_alarm - 1)
        if not starts:
            return None
        return cls(rows, Evidence(rows.unit, rows.usable, starts).finding())

    @property
    def first_row(self) -> int:
        return int(self.rows.numbers[self.finding.start, 0])

    def matrices(self) -> tuple[Floats, Floats]:
        """Return the correlations before the change, and since."""
        start = self.finding.start
        return self.rows.correlations(slice(start)), self.rows.correlations(slice(start, None))

    @cached_property
    def sides(self) -> tuple[Mask, Mask]:
        """Mark two sets of columns: what has changed is the correlations between those."""
        p = self.rows.unit.shape[2]
        if self.finding.kind == ALL:
            return np.ones(p, dtype=bool), np.ones(p, dtype=bool)
        named = np.isin(np.arange(p), self.finding.columns)
        return named, ~named if self.finding.kind == APART else named


def mean_by_batch(unit: Floats, usable: Mask, some: Mask, others: Mask) -> Floats:
    """Return each batch's mean correlation between two sets of columns, or NaN if it has none."""
    shared = usable[:, some & others].sum(axis=1)
    totals = np.sum(unit[:, :, some].sum(axis=2) * unit[:, :, others].sum(axis=2), axis=1)
    pairs = usable[:, some].sum(axis=1) * usable[:, others].sum(axis=1) - shared
    return (totals - shared) / np.where(pairs > 0, pairs, np.nan)
