"""`auto` on a baseline of format version 1, which kept a fit but no raw rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.core.arrays import Floats, on_grid
from corrcusum.core.coverage import Coverage
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.stage import Findings
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.serial import LAGS
from corrcusum.paper.methods.base import Method

_BITS = 20  # further digits depend on how the rows were cut into blocks


class OldBaselineWatch(AutoWatch):
    """Watches the rows as that fit whitens them. An `Explainer` of raw ones must follow."""

    follows_columns = False

    def __init__(self, method: Method, columns: list[Name], fit: BatchFit) -> None:
        gauges = dict.fromkeys(range(len(columns)), GAUGE)
        super().__init__(method, columns, gauges, adapts=False)
        self._batch_fit = fit
        self._raw_past = np.full((LAGS, len(columns)), np.nan)

    def learn_whitened(self, first_row: int) -> None:
        """Learn from the whitened rows that the baseline kept."""
        white = self._batch_fit.held_out.astype(float)
        self.scorer.learn(Rows(white, None, first_row - len(white)), joined=False)

    def can_wait(self, rows: Floats) -> bool:
        return False

    def coverage(self) -> list[Coverage]:
        return []  # what it knows of whitened columns would mislead

    def push(self, rows: Rows) -> Iterator[Findings]:
        raw = np.vstack([self._raw_past, rows.values])
        self._raw_past = raw[-LAGS:].copy()
        white = on_grid(self._batch_fit.transform(raw, 1)[:, 0], _BITS)
        white[white == 0] = np.nan  # which is how the fit gives a missing value
        for found in super().push(replace(rows, values=white)):
            start = found.rows.first - rows.first
            # Words about whitened columns would mislead, so the explainer supplies its own.
            alarms = [
                alarm if alarm.kind == "missing" else replace(alarm, changes=[], sentences=[])
                for alarm in found.alarms
            ]
            yield Findings(rows.part(start, start + len(found.rows)), found.steps, alarms)
