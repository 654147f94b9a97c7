"""What the watches that judge every row share: a trace with a line for each batch."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Findings
from corrcusum.engine.watch import Watch
from corrcusum.paper.methods.base import Method


class PacedWatch(Watch):
    """Batches of n rows only pace the trace, where each has its rows' highest statistic."""

    def __init__(self, method: Method, columns: Sequence[Name], threshold: float) -> None:
        super().__init__(method, columns, threshold)
        self.health = Health(self.columns, raw=False)
        self._n = method.settings.batch_size
        self._rows = 0
        # Of the batch under way: its highest statistic, or NaN, and the columns that have counted.
        self._batch_peak = math.nan
        self._batch_columns = np.zeros(len(columns), dtype=bool)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"sat_out": self.health.sat_out()}

    def _traced(self, rows: Rows, statistic: Floats, present: Mask | None) -> Findings:
        """Take the rows' statistics, and return findings with a step for each batch that they end.

        `statistic` is NaN for a row with nothing to judge. `present` marks the values that
        counted, and is None for rows that were to be ignored.
        """
        judged = statistic[~np.isnan(statistic)]
        if len(judged):
            self.statistic = float(judged[-1])
        were_ignored = present is None
        if present is None:
            present = np.zeros(rows.values.shape, dtype=bool)

        rows_before = self._rows
        self._rows += len(rows)
        first_stop = self._n - rows_before % self._n
        if len(rows) < first_stop:
            self._batch_peak = float(np.fmax.reduce(judged, initial=self._batch_peak))
            self._batch_columns = self._batch_columns | present.any(axis=0)
            return Findings(rows)

        stops = np.arange(first_stop, len(rows) + 1, self._n)
        peaks, columns = self._close_batches(stops, statistic, present)
        self.health.count(columns | were_ignored)  # no column is blamed for ignored rows
        steps = [
            Step(
                batch=(rows_before + stop) // self._n,
                row=rows.first + stop - 1,
                v=np.nan,
                llr=np.nan,
                w=0.0 if math.isnan(peak) else peak,
                label=rows.label(stop - 1),
                skipped=math.isnan(peak),
            )
            for stop, peak in zip(stops.tolist(), peaks.tolist())
        ]
        return Findings(rows, steps)

    def _close_batches(self, stops: Ints, statistic: Floats, present: Mask) -> tuple[Floats, Mask]:
        """Return the peak and the columns of the batch before each stop, and keep the rest's."""
        starts = np.concatenate([[0], stops[stops < len(statistic)]])
        peaks = np.fmax.reduceat(statistic, starts)
        columns = np.logical_or.reduceat(present, starts)
        peaks[0] = np.fmax(peaks[0], self._batch_peak)
        columns[0] |= self._batch_columns
        if len(starts) > len(stops):
            self._batch_peak = float(peaks[-1])
            self._batch_columns = columns[-1]
        else:
            self._batch_peak = math.nan
            self._batch_columns = np.zeros_like(self._batch_columns)
        return peaks[: len(stops)], columns[: len(stops)]

    def _alarm(
        self,
        rows: Rows,
        statistic: float,
        change_row: int,
        change_label: str | None,
        pairs: Sequence[tuple[int, int]],
    ) -> Alarm:
        """Make an alarm at the last of these rows."""
        return Alarm(
            batch=(self._rows - 1) // self._n + 1,
            row=rows.last,
            label=rows.label(-1),
            change_row=change_row,
            change_label=change_label,
            statistic=statistic,
            pairs=[Pair(self.columns[a], self.columns[b]) for a, b in pairs],
            strength=strength_of(statistic, self.threshold),
        )
