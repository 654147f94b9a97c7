"""Rows in any chunks to whole batches, through the baseline if there is one."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum import limits
from corrcusum.arrays import Floats, Ints, Mask
from corrcusum.baseline.model import BaselineModel
from corrcusum.baseline.serial import LAGS
from corrcusum.correlation.maximum import batches_per_block
from corrcusum.correlation.unit import unit_columns
from corrcusum.names import Name
from corrcusum.scoring import Scores, score
from corrcusum.storage import Tree


class Batches(NamedTuple):
    unit: Floats  # (batches, n, monitored columns)
    usable: Mask
    labels: Sequence[Any] | None  # one for each row


class Batcher:
    """Holds back the rows short of a batch, and the rows of a baseline still being collected."""

    def __init__(
        self,
        columns: list[Name],
        n: int,
        baseline: BaselineModel | None = None,
        baseline_rows: int = 0,
    ) -> None:
        limits.check_shape(n, len(columns))
        limits.check(baseline_rows * len(columns), limits.TABLE_CELLS, "values in the baseline")
        self.columns, self.n, self.baseline_rows = columns, n, baseline_rows
        self.rows = 0
        self.baseline: BaselineModel | None = None
        self.monitored = columns
        self._places: Ints | None = None
        self._history: Floats | None = None
        self._waiting = np.empty((baseline_rows or n, len(columns)))
        self._waiting_labels: list[Any] = []
        if baseline is not None:
            self._adopt(baseline)

    @property
    def learning(self) -> bool:
        return self.rows < self.baseline_rows

    @property
    def waiting(self) -> int:
        return len(self._waiting_labels)

    @property
    def wanted(self) -> int:
        """Rows until the next batch, or the baseline, is complete."""
        return len(self._waiting) - len(self._waiting_labels)

    def hold_plain_row(self, row: Any) -> bool:
        """Take one row of floats if it completes nothing: the common case live, so kept short."""
        held, waiting = len(self._waiting_labels), self._waiting
        if type(row) is not np.ndarray or row.dtype.kind != "f":
            return False
        if row.shape != waiting.shape[1:] or held + 1 == len(waiting):
            return False
        waiting[held] = row
        self._waiting_labels.append(None)
        self.rows += 1
        return True

    def _hold(self, values: NDArray[Any], labels: Sequence[Any] | None) -> None:
        """Take no more rows than are wanted."""
        held = len(self._waiting_labels)
        self._waiting[held : held + len(values)] = values
        self._waiting_labels.extend([None] * len(values) if labels is None else labels)
        self.rows += len(values)

    def push(self, values: NDArray[Any], labels: Sequence[Any] | None = None) -> Iterator[Batches]:
        """Take rows, and yield the batches that they complete, a cache-sized block at a time."""
        block = self.n * batches_per_block(self.n, len(self.columns))
        start = 0
        while (left := len(values) - start) > 0:
            direct = left >= self.n and not self.waiting and not self.learning
            size = min(left - left % self.n, block) if direct else min(left, self.wanted)
            piece = values[start : start + size]
            piece_labels = None if labels is None else labels[start : start + size]
            start += size
            if direct:
                self.rows += size
                yield self._batches(piece.astype(float, copy=False), piece_labels)
                continue
            self._hold(piece, piece_labels)
            if self.wanted:
                continue
            if self.baseline_rows and self.baseline is None:
                self._adopt(BaselineModel.fit(self._waiting, self.columns, self.n))
            else:
                full, self._waiting_labels = self._waiting_labels, []
                yield self._batches(self._waiting, full)

    def score(self, batches: Batches, order: int) -> Scores:
        calibration = self.baseline.calibration(self.n, order) if self.baseline else None
        return score(batches.unit, batches.usable, order, calibration)

    def to_tree(self) -> Tree:
        return {
            "columns": self.columns,
            "rows": self.rows,
            "waiting": self._waiting[: self.waiting],
            "waiting_labels": [label_text(label) for label in self._waiting_labels],
            "history": self._history,
        }

    def restore(self, tree: Tree, baseline: BaselineModel | None) -> None:
        if baseline is not None and self.baseline is None:
            self._adopt(baseline)
        self._hold(tree["waiting"], tree["waiting_labels"])
        self.rows, self._history = tree["rows"], tree["history"]

    def _adopt(self, baseline: BaselineModel) -> None:
        self.baseline, self._places = baseline, baseline.locate(self.columns)
        self.monitored = [self.columns[i] for i in self._places]
        self._waiting, self._waiting_labels = np.empty((self.n, len(self.columns))), []

    def _batches(self, rows: Floats, labels: Sequence[Any] | None) -> Batches:
        if self.baseline is None:
            return Batches(*unit_columns(rows.reshape(-1, self.n, rows.shape[1])), labels)
        rows = rows[:, self._places]
        # The first rows have no past, so their mirror image stands in for it.
        rows = np.vstack([rows[LAGS:0:-1] if self._history is None else self._history, rows])
        self._history = rows[-LAGS:].copy()
        return Batches(*unit_columns(self.baseline.transform(rows, self.n)), labels)


def label_text(label: Any) -> str | None:
    if label is None:
        return None
    return str(label).removesuffix(" 00:00:00") if hasattr(label, "year") else str(label)
