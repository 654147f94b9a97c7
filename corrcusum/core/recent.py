"""The last rows of a stream, in bounded memory, from which an alarm is explained."""

import numpy as np

from corrcusum.core.arrays import Ints
from corrcusum.core.rows import Rows, label_text


class RecentRows:
    """A ring buffer of the last `most` rows of p columns, with their labels.

    The row numbered r is kept at the place r % most. `first` and `last` are the numbers of the
    oldest and the newest row that are here.
    """

    def __init__(self, p: int, most: int) -> None:
        self.most = most
        self.last = 0
        self._count = 0
        self._values = np.zeros((most, p))
        self._labels: list[object] = [None] * most

    @property
    def first(self) -> int:
        return self.last - self._count + 1

    def add(self, rows: Rows) -> None:
        """Keep the rows that follow those already here, and forget the oldest."""
        self._count = min(self._count + len(rows), self.most)
        self.last = rows.last
        if len(rows) > self.most:
            rows = rows.part(len(rows) - self.most)
        start = rows.first % self.most
        room = self.most - start
        if len(rows) > room:
            self._put(rows.part(room), 0)
            rows = rows.part(0, room)
        self._put(rows, start)

    def add_up_to(self, last: int, rows: Rows) -> None:
        """Keep those of the rows up to `last` that are not kept yet."""
        start = max(self.last + 1 - rows.first, 0)
        stop = last + 1 - rows.first
        if stop > start:
            self.add(rows.part(start, stop))

    def between(self, first: int, last: int) -> Rows:
        """Return those of the rows from `first` to `last`, inclusive, that are still here."""
        places = self._places(first, last)
        labels = [self._labels[place] for place in places.tolist()]
        return Rows(self._values[places], labels, max(first, self.first))

    def label(self, row: int) -> str | None:
        """Return a row's label as text, or None if it has none or is no longer here."""
        if not self.first <= row <= self.last:
            return None
        return label_text(self._labels[row % self.most])

    def _places(self, first: int, last: int) -> Ints:
        return np.arange(max(first, self.first), min(last, self.last) + 1) % self.most

    def _put(self, rows: Rows, start: int) -> None:
        stop = start + len(rows)
        self._values[start:stop] = rows.values
        self._labels[start:stop] = [None] * len(rows) if rows.labels is None else rows.labels
