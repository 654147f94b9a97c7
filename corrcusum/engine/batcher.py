"""The stage that gathers rows, however they come, into whole batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.rows import Rows
from corrcusum.engine.stage import Stage
from corrcusum.paper.correlation.maximum import batches_per_block


class Batcher(Stage):
    """Holds back the rows short of a batch. Gives whole batches, a cache-sized block at a time."""

    def __init__(self, n: int, p: int) -> None:
        self._n = n
        self._block_rows = n * batches_per_block(n, p)
        self._buffer = np.empty((n, p))
        self._labels: list[str | None] = []  # one for each row that is held

    @property
    def waiting(self) -> Rows:
        """The rows that are held."""
        return Rows(self._buffer[: len(self._labels)], self._labels)

    def push(self, rows: Rows) -> Iterator[Rows]:
        held = len(self._labels)
        if held:
            first = rows.first - held
            self.hold(rows.part(0, self._n - held))
            rows = rows.part(self._n - held)
            if len(self._labels) < self._n:
                return
            batch = Rows(self._buffer.copy(), self._labels, first)
            self._labels = []
            yield batch
        whole = len(rows) - len(rows) % self._n
        for start in range(0, whole, self._block_rows):
            yield rows.part(start, min(start + self._block_rows, whole))
        if whole < len(rows):
            self.hold(rows.part(whole))

    def hold(self, rows: Rows) -> None:
        """Add rows to those that are held. They must not be more than a batch in all."""
        held = len(self._labels)
        self._buffer[held : held + len(rows)] = rows.values
        self._labels += rows.label_texts()

    def hold_one(self, row: Floats) -> bool:
        """Take a row with no label, unless it would complete a batch. Say whether it was taken."""
        held = len(self._labels)
        if held + 1 >= self._n:
            return False
        self._buffer[held] = row
        self._labels.append(None)
        return True

    def summary(self) -> dict[str, Any]:
        return {"leftover_rows": len(self._labels)}
