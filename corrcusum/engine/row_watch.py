"""Rows to alarms, for the method that judges every row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.auto.evidence.white import WhiteScanner
from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import keys
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Findings, Stage

_LABELS_KEPT = 2000


class RowWatch(Stage):
    """Batches only pace the trace, in which each has the highest statistic of its rows."""

    key = "RowWatch"
    stored = keys("statistic health", rows="_rows", peak="_peak", used="_used")

    def __init__(self, threshold: float, n: int, columns: Sequence[Name]) -> None:
        self.threshold, self._n, self.columns = threshold, n, columns
        self.health = Health(columns, raw=False)
        self.statistic, self._rows = 0.0, 0
        # Of the batch under way: its highest statistic, and the columns that have counted.
        self._peak, self._used = -1.0, np.zeros(len(columns), dtype=bool)

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold, "sat_out": self.health.sat_out()}

    def _traced(
        self, rows: Rows, statistic: Floats, present: Mask, counted: bool = True
    ) -> Findings:
        """`statistic` is NaN for a row with nothing to judge."""
        n, done = self._n, self._rows
        self._rows += len(rows)
        if len(judged := statistic[statistic >= 0]):
            self.statistic = float(judged[-1])
        if done % n + len(rows) < n:
            self._peak = max([self._peak, *judged.tolist()])
            self._used = self._used | present.any(axis=0)
            return Findings(rows)
        ends = np.arange(n - done % n, len(rows) + 1, n)
        starts = np.concatenate([[0], ends[ends < len(rows)]])
        peaks, used = np.fmax.reduceat(statistic, starts), np.logical_or.reduceat(present, starts)
        peaks[0], used[0] = np.fmax(peaks[0], self._peak), used[0] | self._used
        peaks = np.fmax(peaks, -1.0)
        self._peak, self._used = (
            (float(peaks[-1]), used[-1]) if self._rows % n else (-1.0, np.zeros_like(self._used))
        )
        self.health.count(used[: len(ends)] | (not counted))
        batches = zip(((done + ends) // n).tolist(), (ends - 1).tolist(), peaks.tolist())
        steps = [
            Step(batch, rows.first + i, np.nan, np.nan, max(w, 0.0), rows.label(i), w < 0)
            for batch, i, w in batches
        ]
        return Findings(rows, steps)

    def _alarm(
        self, rows: Rows, began: int, label: str | None, pairs: list[tuple[int, int]]
    ) -> Alarm:
        """At the last of these rows."""
        return Alarm(
            batch=(self._rows - 1) // self._n + 1,
            row=rows.last,
            label=rows.label(-1),
            change_row=began,
            change_label=label,
            statistic=self.statistic,
            pairs=[Pair(self.columns[a], self.columns[b]) for a, b in pairs],
            strength=strength_of(self.statistic, self.threshold),
        )


class WhiteWatch(RowWatch):
    """With no baseline."""

    stored = RowWatch.stored | keys(scanner="_scanner", labels="_labels")

    def __init__(self, threshold: float, n: int, columns: Sequence[Name]) -> None:
        super().__init__(threshold, n, columns)
        self._scanner, self._labels = WhiteScanner(len(columns), n), list[str | None]()

    def push(self, rows: Rows) -> Iterator[Findings]:
        while len(rows):
            some = rows.values[: self._scanner.chunk_size]
            statistic, present, crossing = self._scanner.scan(some, self.threshold)
            found = self._traced(rows.part(0, len(statistic)), statistic, present)
            rows = rows.part(len(statistic))
            self._labels = (self._labels + found.rows.label_texts())[-_LABELS_KEPT:]
            if crossing:
                age = min(crossing.age, self._rows)
                label = self._labels[-age] if age <= len(self._labels) else None
                found.alarms = [
                    self._alarm(found.rows, found.rows.last - age + 1, label, crossing.pairs)
                ]
                self.statistic = 0.0
            yield found
