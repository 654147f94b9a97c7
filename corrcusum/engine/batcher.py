"""Rows in any chunks to whole batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.rows import Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.stage import Stage
from corrcusum.paper.correlation.maximum import batches_per_block


class Batcher(Stage):
    """Holds back the rows short of a batch. Gives whole batches, a cache-sized block at a time."""

    key = "Batcher"

    def __init__(self, n: int, p: int) -> None:
        self._n, self._block = n, n * batches_per_block(n, p)
        self._buffer = np.empty((n, p))
        self._labels: list[str | None] = []

    def push(self, rows: Rows) -> Iterator[Rows]:
        n = self._n
        if held := len(self._labels):
            head, rows = rows.part(0, n - held), rows.part(n - held)
            self._hold(head)
            if len(self._labels) < n:
                return
            batch = Rows(self._buffer.copy(), self._labels, head.first - held)
            self._labels = []
            yield batch
        whole = len(rows) - len(rows) % n
        for start in range(0, whole, self._block):
            yield rows.part(start, min(start + self._block, whole))
        if whole < len(rows):
            self._hold(rows.part(whole))

    def hold_one(self, row: Floats) -> bool:
        """Take a row with no label, unless it would complete a batch."""
        held = len(self._labels)
        if held + 1 < self._n:
            self._buffer[held] = row
            self._labels.append(None)
        return held + 1 < self._n

    def to_tree(self) -> Tree:
        return {"waiting": self._buffer[: len(self._labels)], "labels": self._labels}

    def restore(self, tree: Tree) -> None:
        self._hold(Rows(tree["waiting"], tree["labels"]))

    def summary(self) -> dict[str, Any]:
        return {"leftover_rows": len(self._labels)}

    def _hold(self, rows: Rows) -> None:
        self._buffer[len(self._labels) : len(self._labels) + len(rows)] = rows.values
        self._labels += rows.label_texts()
