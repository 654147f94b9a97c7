"""A whole run in a fixed number of stretches, so that drawing it costs the same at any age."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from corrcusum.core import results
from corrcusum.core.arrays import Floats, Ints, finite, widened
from corrcusum.core.names import Name
from corrcusum.core.storage.archive import open_archive, save_archive
from corrcusum.core.storage.saving import Saved, keys

FILE = "overview.zip"
_KIND = "results overview"
_STRETCHES = 1024  # at most; when they run out, each two become one
_MOST_COLUMNS = 500


class Overview(Saved):
    """Rows may be added again, as after a restart, with no harm."""

    stored = keys("each names rows labels peaks low high")

    def __init__(self) -> None:
        self.each = 1  # rows in a stretch
        self.names: list[Name] = []
        self.rows: Ints = np.zeros(_STRETCHES, dtype=int)  # the last of each stretch; 0 if none
        self.labels: list[str | None] = [None] * _STRETCHES
        self.peaks: Floats = np.full(_STRETCHES, np.nan)  # of the statistic
        self.low: Floats = np.empty((_STRETCHES, 0))
        self.high: Floats = np.empty((_STRETCHES, 0))

    @classmethod
    def load(cls, folder: Path) -> "Overview":
        """A folder of format version 1 or 2 has only the trace to make one from."""
        overview = cls()
        if (folder / FILE).exists():
            with open_archive(folder / FILE, _KIND, results.FORMAT_VERSION) as tree:
                overview.restore(tree)
        else:
            for step in results.read_table(folder / "trace.csv"):
                overview.add_step(int(step["row"]), results.number(step["w"]), step["label"])
        return overview

    def save(self, folder: Path) -> None:
        save_archive(folder / FILE, _KIND, results.FORMAT_VERSION, self.to_tree())

    @property
    def filled(self) -> Ints:
        return np.flatnonzero(self.rows)

    def add_step(self, row: int, statistic: float, label: str | None) -> None:
        place = self._place(row)
        if not self.peaks[place] >= statistic:
            self.peaks[place] = statistic
        if row > self.rows[place]:
            self.rows[place], self.labels[place] = row, label and label[:100]

    def add_rows(
        self,
        first: int,
        values: Floats,
        names: Sequence[Name],
        labels: Sequence[Any] | None,
    ) -> None:
        self._place(first + len(values) - 1)
        self.names = list(names[:_MOST_COLUMNS])
        p, places = len(self.names), (first - 1 + np.arange(len(values))) // self.each
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        lasts, places, x = (
            np.append(starts[1:], len(values)) - 1,
            places[starts],
            finite(values[:, :p]),
        )
        self.low, self.high = (widened(side[:, :p], p, np.nan) for side in (self.low, self.high))
        self.low[places] = np.fmin(self.low[places], np.fmin.reduceat(x, starts))
        self.high[places] = np.fmax(self.high[places], np.fmax.reduceat(x, starts))
        self.rows[places] = first + lasts
        for place, last in zip(places.tolist(), lasts.tolist()):
            self.labels[place] = labels[last][:100] if labels and labels[last] else None

    def _place(self, row: int) -> int:
        while row > self.each * _STRETCHES:
            self.each *= 2
            kept = np.arange(0, _STRETCHES, 2) + (self.rows[1::2] > 0)
            self.labels = [self.labels[i] for i in kept.tolist()] + [None] * len(kept)
            self.rows = widened(self.rows[kept], _STRETCHES, 0)
            self.peaks, self.high = (
                _half(np.fmax(x[::2], x[1::2])) for x in (self.peaks, self.high)
            )
            self.low = _half(np.fmin(self.low[::2], self.low[1::2]))
        return (row - 1) // self.each


def _half(x: Floats) -> Floats:
    return np.concatenate([x, np.full_like(x, np.nan)])
