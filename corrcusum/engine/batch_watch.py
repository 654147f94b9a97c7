"""The stage that turns scored batches into alarms: one method's statistic along one stream."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.events import Alarm, Pair, Step, strength_of
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.stage import Findings, ScoredBatches
from corrcusum.engine.watch import Watch
from corrcusum.paper.methods.base import Reads
from corrcusum.paper.methods.by_batch import BatchMethod, Moment

REMEMBERED_BATCHES = 1000  # to say where a change began


class BatchWatch(Watch):
    """Runs a `BatchMethod`, which starts again after each alarm.

    With `restart` off the statistic climbs on, and each upward crossing is an alarm.
    """

    method: BatchMethod

    def __init__(
        self, method: BatchMethod, columns: Sequence[Name], threshold: float, restart: bool = True
    ) -> None:
        super().__init__(method, columns, threshold)
        self._restarts = restart
        self._batches = 0
        self._recent: deque[Moment] = deque(maxlen=REMEMBERED_BATCHES)
        self.restart()

    def restart(self) -> None:
        self._state = self.method.start()
        self.statistic = 0.0
        self._forget_past()

    def push(self, scored: ScoredBatches) -> Iterator[Findings]:
        rows, scores = scored
        method = self.method
        n = method.settings.batch_size
        if method.reads == Reads.ROWS:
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
            self._steps += 1
            self._recent.append(Moment(self._batches, u, columns, rows.label(start)))
            if statistic.ndim:
                highest, crossing = self._take_rows(statistic)
            else:
                highest = self.statistic = float(statistic)
                was_below = self._restarts or before <= self.threshold
                crossing = n - 1 if was_below and highest > self.threshold else None
            llr = method.increment(evidence, before, self.statistic)
            found.steps.append(Step(self._batches, row, v, llr, highest, label))
            if crossing is not None:
                found.alarms.append(self._alarm(rows.part(start, start + n), crossing, highest))
                if self._restarts:
                    self.restart()
            elif self.statistic == 0:
                self._forget_past()
        yield found

    def _forget_past(self) -> None:
        self._steps = 0  # usable batches since the statistic was 0
        self._recent.clear()

    def _take_rows(self, statistic: Floats) -> tuple[float, int | None]:
        """Take a plug-in's statistic for each row of a batch.

        Returns the batch's highest, or the one that raises its alarm; and the place of that.
        """
        is_over = statistic > self.threshold
        if not self._restarts:
            is_over &= np.append(self.statistic, statistic[:-1]) <= self.threshold
        self.statistic = float(statistic[-1])
        if not is_over.any():
            return float(statistic.max()), None
        place = int(is_over.argmax())
        return float(statistic[place]), place

    def _alarm(self, batch: Rows, place: int, statistic: float) -> Alarm:
        """Make an alarm at that place in the latest batch."""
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
            row=batch.first + place,
            label=batch.label(place),
            change_row=batch.last - batches_since_change * settings.batch_size + 1,
            change_label=None if forgotten else changed[0].first_label,
            statistic=statistic,
            pairs=pairs,
            hub=pairs[0].a if pairs and settings.order > 1 else None,
            strength=strength_of(statistic, self.threshold),
        )
