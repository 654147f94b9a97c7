"""Scored batches to alarms: one method's statistic along one stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from corrcusum.engine.alarm import Alarm, Pair, Step
from corrcusum.engine.batcher import label_text
from corrcusum.errors import warn
from corrcusum.methods.base import Method, Moment
from corrcusum.names import Name
from corrcusum.scoring import Scores
from corrcusum.storage import Tree

_MEMORY = 1000  # batches kept to explain an alarm


class Watch:
    """With `restart` off the statistic climbs on, and each upward crossing is an alarm."""

    def __init__(
        self, method: Method, columns: Sequence[Name], first_row: int = 1, restart: bool = True
    ) -> None:
        settings = method.settings
        self.method, self.columns, self.first_row, self.restart = (
            method,
            columns,
            first_row,
            restart,
        )
        self.threshold = (
            method.threshold_for(settings.mfa) if settings.threshold is None else settings.threshold
        )
        if settings.threshold is None and self.threshold == 0:
            warn(f"even a threshold of 0 gives this test an MFA above {settings.mfa:,g}")
        self.batches = self.alarms = self.skipped = 0
        self.statistic = 0.0
        self._state = method.start()
        self._steps = 0  # usable batches since the statistic was 0
        self._recent: deque[Moment] = deque(maxlen=_MEMORY)

    def follow(self, scores: Scores, labels: Sequence[Any] | None = None) -> Iterator[Step]:
        method, n = self.method, self.method.settings.batch_size
        assert scores.v is not None
        involved = repeat([]) if scores.involved is None else scores.involved.tolist()
        batches = zip(method.evidence(scores), scores.u.tolist(), scores.v.tolist(), involved)
        for i, (evidence, u, v, columns) in enumerate(batches):
            self.batches += 1
            row = self.first_row - 1 + self.batches * n
            first = last = alarm = None
            if labels is not None:
                first, last = label_text(labels[i * n]), label_text(labels[i * n + n - 1])
            before = self.statistic
            if math.isnan(u):
                self.skipped += 1
                yield Step(self.batches, row, v, 0.0, before, None, last)
                continue
            self._state, after = method.step(self._state, evidence)
            self.statistic = w = float(after)
            self._steps += 1
            self._recent.append(Moment(self.batches, u, columns, first))
            if w > self.threshold >= before:
                alarm = self._alarm(row, last)
                if self.restart:
                    self._state, self.statistic = method.start(), 0.0
            if self.statistic == 0:
                self._steps = 0
                self._recent.clear()
            yield Step(self.batches, row, v, method.increment(evidence, before, w), w, alarm, last)

    def to_tree(self) -> Tree:
        return {
            "counts": [self.batches, self.alarms, self.skipped, self._steps],
            "statistic": self.statistic,
            "state": [np.asarray(part) for part in self._state],
            "recent": list(self._recent),
        }

    def restore(self, tree: Tree) -> None:
        self.batches, self.alarms, self.skipped, self._steps = tree["counts"]
        self.statistic, self._state = tree["statistic"], tuple(tree["state"])
        self._recent.extend(Moment(*moment) for moment in tree["recent"])

    def _alarm(self, row: int, label: str | None) -> Alarm:
        self.alarms += 1
        settings, recent = self.method.settings, list(self._recent)
        age = self.method.age(self._state, recent, self._steps)
        changed = recent[-age:]
        forgotten = age - len(changed)
        culprits = self.method.culprits(self._state, changed)
        pairs = [Pair(self.columns[a], self.columns[b]) for a, b in culprits]
        return Alarm(
            batch=self.batches,
            row=row,
            label=label,
            change_row=self.first_row + (changed[0].batch - forgotten - 1) * settings.batch_size,
            change_label=None if forgotten else changed[0].first_label,
            statistic=self.statistic,
            pairs=pairs,
            hub=pairs[0].a if pairs and settings.order > 1 else None,
        )
