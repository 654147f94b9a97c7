"""Scored batches to alarms: one method's statistic along one stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.stage import Findings, Scored, Stage
from corrcusum.paper.methods.base import BatchMethod, Moment

_MEMORY = 1000  # batches kept to say where a change began


class Watch(Stage):
    """With `restart` off the statistic climbs on, and each upward crossing is an alarm."""

    key = "Watch"

    def __init__(self, method: BatchMethod, columns: Sequence[Name], restart: bool = True) -> None:
        self.method, self.columns, self._restarts = method, columns, restart
        self.threshold = method.chosen_threshold()
        self._batches = 0
        self._recent: deque[Moment] = deque(maxlen=_MEMORY)
        self.restart()

    def restart(self) -> None:
        self._state, self.statistic = self.method.start(), 0.0
        self._steps = 0  # usable batches since the statistic was 0
        self._recent.clear()

    def push(self, scored: Scored) -> Iterator[Findings]:
        (rows, scores), method = scored, self.method
        n, found = method.settings.batch_size, Findings(rows)
        assert scores.v is not None
        involved = repeat([]) if scores.involved is None else scores.involved.tolist()
        batches = zip(method.evidence(scores), scores.u.tolist(), scores.v.tolist(), involved)
        for i, (evidence, u, v, columns) in enumerate(batches):
            self._batches += 1
            row, label, before = (
                rows.first + i * n + n - 1,
                rows.label(i * n + n - 1),
                self.statistic,
            )
            if math.isnan(u):
                found.steps.append(Step(self._batches, row, v, 0.0, before, label, skipped=True))
                continue
            self._state, after = method.step(self._state, evidence)
            self.statistic = w = float(after)
            self._steps += 1
            self._recent.append(Moment(self._batches, u, columns, rows.label(i * n)))
            llr = method.increment(evidence, before, w)
            found.steps.append(Step(self._batches, row, v, llr, w, label))
            if w > self.threshold and (self._restarts or self.threshold >= before):
                found.alarms.append(self._alarm(row, label))
                if self._restarts:
                    self.restart()
            elif w == 0:
                self._steps = 0
                self._recent.clear()
        yield found

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold}

    def to_tree(self) -> Tree:
        return {
            "batches": self._batches,
            "steps": self._steps,
            "statistic": self.statistic,
            "state": [np.asarray(part) for part in self._state],
            "recent": list(self._recent),
        }

    def restore(self, tree: Tree) -> None:
        self._batches, self._steps = tree["batches"], tree["steps"]
        self.statistic, self._state = tree["statistic"], tuple(tree["state"])
        self._recent.extend(Moment(*moment) for moment in tree["recent"])

    def _alarm(self, row: int, label: str | None) -> Alarm:
        settings, recent = self.method.settings, list(self._recent)
        age = self.method.age(self._state, recent, self._steps)
        changed = recent[-age:]
        forgotten = age - len(changed)
        batches = self._batches - changed[0].batch + forgotten + 1
        culprits = self.method.culprits(self._state, changed)
        pairs = [Pair(self.columns[a], self.columns[b]) for a, b in culprits]
        return Alarm(
            batch=self._batches,
            row=row,
            label=label,
            change_row=row - batches * settings.batch_size + 1,
            change_label=None if forgotten else changed[0].first_label,
            statistic=self.statistic,
            pairs=pairs,
            hub=pairs[0].a if pairs and settings.order > 1 else None,
            strength=strength_of(self.statistic, self.threshold),
        )
