"""The stage that turns scored batches into alarms: one method's statistic along one stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import repeat
from typing import Any

from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.engine.stage import Findings, ScoredBatches, Stage
from corrcusum.paper.methods.base import BatchMethod, Moment
from corrcusum.paper.settings import Settings

REMEMBERED_BATCHES = 1000  # to say where a change began


class BatchWatch(Stage):
    """With `restart` off the statistic climbs on, and each upward crossing is an alarm."""

    def __init__(self, method: BatchMethod, columns: Sequence[Name], restart: bool = True) -> None:
        self.method = method
        self.columns = columns
        self.threshold = method.chosen_threshold()
        self._restarts = restart
        self._batches = 0
        self._recent: deque[Moment] = deque(maxlen=REMEMBERED_BATCHES)
        self.restart()

    def restart(self) -> None:
        self._state = self.method.start()
        self.statistic = 0.0
        self._forget_past()

    def use_settings(self, settings: Settings) -> None:
        """Take the threshold of other settings. If they are refused, nothing changes."""
        method = copy(self.method)
        method.settings = settings
        self.threshold = method.chosen_threshold()
        self.method.settings = settings

    def push(self, scored: ScoredBatches) -> Iterator[Findings]:
        rows, scores = scored
        method = self.method
        n = method.settings.batch_size
        if method.needs_only_rows:
            scores = replace(scores, rows=rows.values.reshape(len(scores.u), n, -1))
        assert scores.v is not None
        found = Findings(rows)
        involved = repeat([]) if scores.involved is None else scores.involved.tolist()
        batches = zip(method.evidence(scores), scores.u.tolist(), scores.v.tolist(), involved)
        for start, (evidence, u, v, columns) in zip(range(0, len(rows), n), batches):
            self._batches += 1
            row = rows.first + start + n - 1
            label = rows.label(start + n - 1)
            before = self.statistic
            if math.isnan(u):
                found.steps.append(Step(self._batches, row, v, 0.0, before, label, skipped=True))
                continue

            self._state, statistic = method.step(self._state, evidence)
            self.statistic = float(statistic)
            self._steps += 1
            self._recent.append(Moment(self._batches, u, columns, rows.label(start)))
            llr = method.increment(evidence, before, self.statistic)
            found.steps.append(Step(self._batches, row, v, llr, self.statistic, label))

            was_below = self._restarts or before <= self.threshold
            if was_below and self.statistic > self.threshold:
                found.alarms.append(self._alarm(row, label))
                if self._restarts:
                    self.restart()
            elif self.statistic == 0:
                self._forget_past()
        yield found

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold}

    def _forget_past(self) -> None:
        self._steps = 0  # usable batches since the statistic was 0
        self._recent.clear()

    def _alarm(self, row: int, label: str | None) -> Alarm:
        settings = self.method.settings
        recent = list(self._recent)
        age = self.method.age(self._state, recent, self._steps)
        changed = recent[-age:]
        forgotten = age - len(changed)
        batches_since_change = self._batches - changed[0].batch + forgotten + 1
        culprits = self.method.culprits(self._state, changed)
        pairs = [Pair(self.columns[a], self.columns[b]) for a, b in culprits]
        return Alarm(
            batch=self._batches,
            row=row,
            label=label,
            change_row=row - batches_since_change * settings.batch_size + 1,
            change_label=None if forgotten else changed[0].first_label,
            statistic=self.statistic,
            pairs=pairs,
            hub=pairs[0].a if pairs and settings.order > 1 else None,
            strength=strength_of(self.statistic, self.threshold),
        )
