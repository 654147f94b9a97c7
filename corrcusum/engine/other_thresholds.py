"""For the backtest of a batch method: its recursion again, at the thresholds of other MFAs."""

from collections.abc import Iterator

import numpy as np

from corrcusum.core.notes import hushed
from corrcusum.core.storage.saving import keys
from corrcusum.engine.stage import Scored, Stage
from corrcusum.paper.methods.base import BatchMethod

MFAS = 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000  # batches
MOST_COLUMNS = 500  # of a method whose state has every pair
MOST_ALARMS = 50_000


class OtherThresholds(Stage):
    """Each threshold is a path of its own, since the statistic restarts at its alarms."""

    key = "OtherThresholds"
    stored = keys("alarms since", state="_state")

    def __init__(self, method: BatchMethod, since: int) -> None:
        self._method, self._state = method, list(method.start((len(MFAS),)))
        with hushed():
            self._thresholds = np.array([method.threshold_for(mfa) for mfa in MFAS])
        self.alarms: list[list[int]] = [[] for _ in MFAS]  # their rows
        self.since = since  # the last row that it has no record of

    def push(self, scored: Scored) -> Iterator[Scored]:
        (rows, scores), method, n = scored, self._method, self._method.settings.batch_size
        for i, evidence in enumerate(method.evidence(scores)):
            if np.isnan(scores.u[i]):
                continue
            each = np.broadcast_to(evidence, (len(MFAS), *np.shape(evidence)))
            state, statistic = method.step(tuple(self._state), each)
            self._state = list(state)
            for path in np.flatnonzero(statistic > self._thresholds).tolist():
                self.alarms[path].append(rows.first + i * n + n - 1)
                for part, fresh in zip(self._state, method.start()):
                    part[path] = fresh
        if len(longest := max(self.alarms, key=len)) > MOST_ALARMS:
            self.since = longest[-MOST_ALARMS // 2]
            self.alarms = [[row for row in some if row > self.since] for some in self.alarms]
        yield scored
