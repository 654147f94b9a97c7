"""The stages that turn a user's rows into scored batches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import keys
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Batches, Scored, Stage, through
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.serial import LAGS
from corrcusum.paper.correlation.scoring import score
from corrcusum.paper.correlation.unit import unit_columns


class Selector(Stage):
    """Keeps the monitored columns, as floats."""

    def __init__(self, places: Ints, p: int) -> None:
        self._count = len(places)
        self.places = None if np.array_equal(places, np.arange(p)) else places

    def widen(self, p: int, kept: int) -> None:
        """The stream now has p columns, of which the last `kept` are new, and are monitored."""
        places = np.arange(self._count) if self.places is None else self.places
        Selector.__init__(self, np.concatenate([places, np.arange(p - kept, p)]), p)

    def push(self, rows: Rows) -> Iterator[Rows]:
        values = rows.values if self.places is None else rows.values.take(self.places, axis=1)
        values = values.astype(float, copy=False)
        yield Rows(values, rows.labels, rows.first, rows.marks, rows.states)

    def summary(self) -> dict[str, Any]:
        return {"columns": self._count}


class Whitener(Stage):
    """Whole batches to unit columns, through the baseline's transform if there is one."""

    key = "Whitener"
    stored = keys(history="_history")

    def __init__(self, n: int, fit: BatchFit | None) -> None:
        self._n, self.fit = n, fit
        self._history: Floats | None = None

    def push(self, rows: Rows) -> Iterator[Batches]:
        values = rows.values
        if self.fit is None:
            yield Batches(rows, *unit_columns(values.reshape(-1, self._n, values.shape[1])))
            return
        # The first rows have no past, so their mirror image stands in for it.
        values = np.vstack([values[LAGS:0:-1] if self._history is None else self._history, values])
        self._history = values[-LAGS:].copy()
        yield Batches(rows, *unit_columns(self.fit.transform(values, self._n)))


class BatchScorer(Stage):
    """Unit batches to V and u."""

    key = "Scorer"
    stored = keys(health="_health")

    def __init__(self, order: int, fit: BatchFit | None, health: Health) -> None:
        self._order, self.fit, self._health = order, fit, health

    def push(self, batches: Batches) -> Iterator[Scored]:
        n = batches.unit.shape[1]
        calibration = self.fit.calibration(n, self._order) if self.fit else None
        scores = score(batches.unit, batches.usable, self._order, calibration)
        self._health.observe(batches, scores.u)
        yield Scored(batches.rows, scores)

    def summary(self) -> dict[str, Any]:
        return {"sat_out": self._health.sat_out()}


class OpeningCheck(Stage):
    """Checks the first batches for whiteness, in a line that has no other use for V."""

    key = "OpeningCheck"
    stored = keys(batcher="_batcher", health="_health")

    def __init__(self, n: int, columns: Sequence[Name]) -> None:
        self._batcher, self._whitener = Batcher(n, len(columns)), Whitener(n, None)
        self._health = Health(columns, raw=True)

    def push(self, rows: Rows) -> Iterator[Rows]:
        if self._health.opening:
            for batches in through([self._batcher, self._whitener], rows.part(0, 1000)):
                self._health.check_opening(batches, score(batches.unit, batches.usable).u)
        yield rows
