"""The stages that judge every row: what `auto` needs with a baseline or without, and the latter."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.auto.evidence.white import WhiteScanner
from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Findings, Stage

_LABELS_KEPT = 2000  # from which the first row of a change is given its label
_NOTHING_JUDGED = -1.0  # in the place of a batch's highest statistic, which is never negative


class RowWatch(Stage):
    """Batches of n rows only pace the trace, where each has its rows' highest statistic."""

    def __init__(self, threshold: float, n: int, columns: Sequence[Name]) -> None:
        self.threshold = threshold
        self.columns = list(columns)
        self.health = Health(self.columns, raw=False)
        self.statistic = 0.0  # of the last row that was judged
        self._n = n
        self._rows = 0
        # Of the batch under way: its highest statistic, and the columns that have counted.
        self._batch_peak = _NOTHING_JUDGED
        self._batch_columns = np.zeros(len(columns), dtype=bool)

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold, "sat_out": self.health.sat_out()}

    def widen(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others."""
        self.columns = [*self.columns, *names]
        self._batch_columns = widened(self._batch_columns, len(self.columns), False)
        self.health.widen(self.columns)

    def _traced(self, rows: Rows, statistic: Floats, present: Mask | None) -> Findings:
        """Take the rows' statistics, and return findings with a step for each batch that they end.

        `statistic` is NaN for a row with nothing to judge. `present` marks the values that
        counted, and is None for rows that were to be ignored.
        """
        judged = statistic[statistic >= 0]
        if len(judged):
            self.statistic = float(judged[-1])
        were_ignored = present is None
        if present is None:
            present = np.zeros(rows.values.shape, dtype=bool)

        rows_before = self._rows
        self._rows += len(rows)
        first_stop = self._n - rows_before % self._n
        if len(rows) < first_stop:
            self._batch_peak = max([self._batch_peak, *judged.tolist()])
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
                w=max(peak, 0.0),
                label=rows.label(stop - 1),
                skipped=peak == _NOTHING_JUDGED,
            )
            for stop, peak in zip(stops.tolist(), peaks.tolist())
        ]
        return Findings(rows, steps)

    def _close_batches(self, stops: Ints, statistic: Floats, present: Mask) -> tuple[Floats, Mask]:
        """Return the peak and the columns of the batch before each stop, and keep the rest's."""
        starts = np.concatenate([[0], stops[stops < len(statistic)]])
        peaks = np.fmax(np.fmax.reduceat(statistic, starts), _NOTHING_JUDGED)
        columns = np.logical_or.reduceat(present, starts)
        peaks[0] = max(peaks[0], self._batch_peak)
        columns[0] |= self._batch_columns
        if len(starts) > len(stops):
            self._batch_peak = float(peaks[-1])
            self._batch_columns = columns[-1]
        else:
            self._batch_peak = _NOTHING_JUDGED
            self._batch_columns = np.zeros_like(self._batch_columns)
        return peaks[: len(stops)], columns[: len(stops)]

    def _alarm(
        self,
        rows: Rows,
        statistic: float,
        change_row: int,
        change_label: str | None,
        pairs: list[tuple[int, int]],
    ) -> Alarm:
        """Make an alarm at the last of these rows, and start the statistic again from 0."""
        self.statistic = 0.0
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


class WhiteWatch(RowWatch):
    """Runs `auto` with no baseline."""

    def __init__(self, threshold: float, n: int, columns: Sequence[Name]) -> None:
        super().__init__(threshold, n, columns)
        self._scanner = WhiteScanner(len(columns), n)
        self._labels: list[str | None] = []

    def push(self, rows: Rows) -> Iterator[Findings]:
        while len(rows):
            scan = self._scanner.scan(rows.values[: self._scanner.chunk_size], self.threshold)
            taken = rows.part(0, len(scan.statistic))
            rows = rows.part(len(taken))
            found = self._traced(taken, scan.statistic, scan.present)
            self._labels = (self._labels + taken.label_texts())[-_LABELS_KEPT:]
            if scan.crossing:
                age = min(scan.crossing.age, self._rows)
                start = taken.last - age + 1
                label = self._labels[-age] if age <= len(self._labels) else None
                found.alarms.append(
                    self._alarm(taken, self.statistic, start, label, scan.crossing.pairs)
                )
            yield found
