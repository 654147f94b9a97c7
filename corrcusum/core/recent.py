"""The last rows of a stream, in bounded memory."""

import numpy as np

from corrcusum.core.arrays import Ints
from corrcusum.core.rows import Rows, label_text
from corrcusum.core.storage.archive import Tree


class RecentRows:
    """A ring of the last `most` rows, with their labels."""

    def __init__(self, p: int, most: int) -> None:
        self.most, self._values = most, np.zeros((most, p))
        self._labels: list[object] = [None] * most
        self._count = self.last = 0

    @property
    def first(self) -> int:
        return self.last - self._count + 1

    def add(self, rows: Rows) -> None:
        self._count, self.last = min(self._count + len(rows), self.most), rows.last
        if len(rows) > self.most:
            rows = rows.part(len(rows) - self.most)
        start = rows.first % self.most
        if start + len(rows) > self.most:
            self._put(rows.part(self.most - start), 0)
            rows = rows.part(0, self.most - start)
        self._put(rows, start)

    def between(self, first: int, last: int) -> Rows:
        """Those of the rows from `first` to `last` that are still here."""
        places = self._places(first, last)
        labels = [self._labels[i] for i in places.tolist()]
        return Rows(self._values[places], labels, max(first, self.first))

    def label(self, row: int) -> str | None:
        return label_text(self._labels[row % self.most]) if self.first <= row <= self.last else None

    def to_tree(self) -> Tree:
        rows = self.between(self.last - self.most, self.last)
        return {"values": rows.values, "labels": rows.label_texts(), "first": rows.first}

    def restore(self, tree: Tree) -> None:
        self._count = 0
        self.add(Rows(**tree))

    def _places(self, first: int, last: int) -> Ints:
        return np.arange(max(first, self.first), min(last, self.last) + 1) % self.most

    def _put(self, rows: Rows, start: int) -> None:
        stop = start + len(rows)
        self._values[start:stop] = rows.values
        self._labels[start:stop] = [None] * len(rows) if rows.labels is None else rows.labels
