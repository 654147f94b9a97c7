"""The stages that turn a user's rows into scored batches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.names import Name
from corrcusum.core.rows import Rows
from corrcusum.engine.batcher import Batcher
from corrcusum.engine.health import Health
from corrcusum.engine.stage import Batches, ScoredBatches, Stage, through
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.serial import LAGS
from corrcusum.paper.correlation.scoring import score
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.settings import Settings

_CHECKED_ROWS = 1000  # of each block: more than the opening batches take, but cheap


class Selector(Stage):
    """Keeps the monitored columns, as floats."""

    def __init__(self, places: Ints, p: int) -> None:
        self._keep(places, p)

    def widen(self, p: int, kept: int) -> None:
        """The stream now has p columns, of which the last `kept` are new, and are monitored."""
        places = np.arange(self._count) if self.places is None else self.places
        self._keep(np.concatenate([places, np.arange(p - kept, p)]), p)

    def push(self, rows: Rows) -> Iterator[Rows]:
        values = rows.values if self.places is None else rows.values.take(self.places, axis=1)
        values = values.astype(float, copy=False)
        yield Rows(values, rows.labels, rows.first, rows.marks, rows.states, rows.times)

    def summary(self) -> dict[str, Any]:
        return {"columns": self._count}

    def _keep(self, places: Ints, p: int) -> None:
        self._count = len(places)
        keeps_all = np.array_equal(places, np.arange(p))
        self.places = None if keeps_all else places


class Whitener(Stage):
    """Makes unit columns of whole batches, through the baseline's transform if there is one."""

    def __init__(self, n: int, fit: BatchFit | None) -> None:
        self._n = n
        self.fit = fit
        self._history: Floats | None = None

    def push(self, rows: Rows) -> Iterator[Batches]:
        values = rows.values
        if self.fit is None:
            yield Batches(rows, *unit_columns(values.reshape(-1, self._n, values.shape[1])))
            return
        # The first rows have no past, so their mirror image stands in for it.
        history = values[LAGS:0:-1] if self._history is None else self._history
        values = np.vstack([history, values])
        self._history = values[-LAGS:].copy()
        yield Batches(rows, *unit_columns(self.fit.transform(values, self._n)))


class BatchScorer(Stage):
    """Gives each batch its V and its u."""

    def __init__(self, order: int, fit: BatchFit | None, health: Health) -> None:
        self._order = order
        self.fit = fit
        self._health = health

    def push(self, batches: Batches) -> Iterator[ScoredBatches]:
        n = batches.unit.shape[1]
        calibration = self.fit.calibration(n, self._order) if self.fit else None
        scores = score(batches.unit, batches.usable, self._order, calibration)
        self._health.count(batches.usable)
        self._health.check_opening(batches, scores.u)
        yield ScoredBatches(batches.rows, scores)

    def summary(self) -> dict[str, Any]:
        return {"sat_out": self._health.sat_out()}


def scoring_stages(
    settings: Settings, columns: Sequence[Name], fit: BatchFit | None, expect_white: bool = False
) -> tuple[Batcher, Whitener, BatchScorer]:
    """Return the stages from rows to scored batches."""
    n = settings.batch_size
    health = Health(columns, raw=not fit, expect_white=expect_white)
    return Batcher(n, len(columns)), Whitener(n, fit), BatchScorer(settings.order, fit, health)


class OpeningCheck(Stage):
    """Checks the first batches for whiteness, in a line that has no other use for V."""

    def __init__(self, n: int, columns: Sequence[Name]) -> None:
        self._batcher = Batcher(n, len(columns))
        self._whitener = Whitener(n, None)
        self._health = Health(columns, raw=True)

    def push(self, rows: Rows) -> Iterator[Rows]:
        if self._health.is_checking:
            for batches in through([self._batcher, self._whitener], rows.part(0, _CHECKED_ROWS)):
                self._health.check_opening(batches, score(batches.unit, batches.usable).u)
        yield rows
