"""For the backtest of a batch method: its recursion again, at the thresholds of other MFAs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from corrcusum.core.notes import hushed
from corrcusum.engine.stage import ScoredBatches, Stage
from corrcusum.paper.methods.by_batch import BatchMethod

MFAS = 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000  # batches
MOST_COLUMNS = 500  # of a method whose state has every pair
MOST_ALARMS = 50_000  # whose rows are kept; then the older half are dropped


class OtherThresholds(Stage):
    """Each threshold is a path of its own, since the statistic restarts at its alarms."""

    def __init__(self, method: BatchMethod, since: int) -> None:
        self._method = method
        self._state = method.start((len(MFAS),))
        with hushed():
            self._thresholds = np.array([method.threshold_for(mfa) for mfa in MFAS])
        self.alarms: list[list[int]] = [[] for _ in MFAS]  # their rows
        self.since = since  # the last row that it has no record of

    def push(self, scored: ScoredBatches) -> Iterator[ScoredBatches]:
        rows, scores = scored
        n = self._method.settings.batch_size
        for i, evidence in enumerate(self._method.evidence(scores)):
            if not np.isnan(scores.u[i]):
                self._step(evidence, row=rows.first + (i + 1) * n - 1)
        longest = max(self.alarms, key=len)
        if len(longest) > MOST_ALARMS:
            self.since = longest[-MOST_ALARMS // 2]
            self.alarms = [[row for row in path if row > self.since] for path in self.alarms]
        yield scored

    def _step(self, evidence: Any, row: int) -> None:
        for_each_path = np.broadcast_to(evidence, (len(MFAS), *np.shape(evidence)))
        self._state, statistic = self._method.step(self._state, for_each_path)
        for path in np.flatnonzero(statistic > self._thresholds).tolist():
            self.alarms[path].append(row)
            for part, fresh in zip(self._state, self._method.start()):
                part[path] = fresh
