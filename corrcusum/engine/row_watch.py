"""Rows to alarms, for the method that judges every row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.arrays import Floats, Mask
from corrcusum.engine.alarm import Alarm, Pair, Step
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Findings, Rows, Stage
from corrcusum.evidence.scanner import Scanner
from corrcusum.names import Name

_LABELS_KEPT = 2000


class RowWatch(Stage):
    """Batches only pace the trace, in which each has the highest statistic of its rows."""

    saved = ("_scanner", "_health", "statistic", "_rows", "_peak", "_used", "_labels")

    def __init__(self, scanner: Scanner, threshold: float, n: int, columns: Sequence[Name]) -> None:
        self._scanner, self.threshold, self._n, self._columns = scanner, threshold, n, columns
        self._health = Health(columns, raw=False)
        self.statistic, self._rows = 0.0, 0
        # Of the batch under way: its highest statistic, and the columns that have counted.
        self._peak, self._used = -1.0, np.zeros(len(columns), dtype=bool)
        self._labels: list[str | None] = []

    def push(self, rows: Rows) -> Iterator[Findings]:
        while len(rows):
            some = rows.values[: self._scanner.appetite]
            statistic, present, crossing = self._scanner.scan(some, self.threshold)
            found, rows = Findings(rows.part(0, len(statistic))), rows.part(len(statistic))
            labels = found.rows.label_texts()
            self._labels = (self._labels + labels)[-_LABELS_KEPT:]
            found.steps = self._steps(found.rows.first, labels, statistic, present)
            if len(judged := statistic[~np.isnan(statistic)]):
                self.statistic = float(judged[-1])
            if crossing:
                age = min(crossing.age, self._rows)
                alarm = Alarm(
                    batch=(self._rows - 1) // self._n + 1,
                    row=found.rows.last,
                    label=labels[-1],
                    change_row=found.rows.last - age + 1,
                    change_label=self._labels[-age] if age <= len(self._labels) else None,
                    statistic=self.statistic,
                    pairs=[Pair(self._columns[a], self._columns[b]) for a, b in crossing.pairs],
                )
                found.alarms, self.statistic = [alarm], 0.0
            yield found

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold, "sat_out": self._health.sat_out()}

    def _steps(
        self, first: int, labels: list[str | None], statistic: Floats, present: Mask
    ) -> list[Step]:
        n, done = self._n, self._rows
        ends = np.arange(n - done % n, len(statistic) + 1, n)
        starts = np.concatenate([[0], ends[ends < len(statistic)]])
        peaks, used = np.fmax.reduceat(statistic, starts), np.logical_or.reduceat(present, starts)
        peaks[0], used[0] = np.fmax(peaks[0], self._peak), used[0] | self._used
        peaks = np.nan_to_num(peaks, nan=-1.0)
        self._rows += len(statistic)
        self._peak, self._used = (
            (float(peaks[-1]), used[-1]) if self._rows % n else (-1.0, np.zeros_like(self._used))
        )
        self._health.count(used[: len(ends)])
        return [
            Step(
                (done + end) // n,
                first + end - 1,
                np.nan,
                np.nan,
                max(w, 0.0),
                labels[end - 1],
                w < 0,
            )
            for end, w in zip(ends.tolist(), peaks.tolist())
        ]
