"""The strengths of some rows, and which episode each belongs to."""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.evidence.scanner import Scores
from corrcusum.auto.scoring.mode import Mode
from corrcusum.core.arrays import Floats, Mask, on_grid


class Strengths:
    def __init__(self, mode: Mode, scores: list[Scores], count: int) -> None:
        self._evidence, self._count = mode.scanner.evidence, count
        self._parts = {
            own.kind: (own, mode.limits[own.kind].strengths(own.values)) for own in scores
        }
        self._kinds = [k for k, kind in enumerate(self._evidence) for _ in kind.windows]
        self.windows = np.array([window for kind in self._evidence for window in kind.windows])
        self.whole = np.array([not self._evidence[k].by_column for k in self._kinds])
        self.shocks = self.whole & (self.windows == 1)

    def share(self, columns: Mask | None) -> Floats:
        """In shape (rows, windows of all kinds): the highest among these columns, or among all.

        The scores that are of the whole table are there too.
        """
        table = np.zeros((self._count, len(self.windows)))
        for kind, (scores, strengths) in self._parts.items():
            if columns is not None and self._evidence[kind].by_column:
                strengths = strengths[:, :, columns]
            first = self._kinds.index(kind)
            table[scores.rows, first : first + strengths.shape[1]] = strengths.max(2, initial=0)
        return on_grid(table, 24)

    def crossing(self, table: Floats, columns: Mask | None, row: int) -> Crossing:
        """What is behind that row's highest strength, in the share of those columns."""
        kind = self._kinds[place := int(table[row].argmax())]
        (scores, strengths), window = self._parts[kind], place - self._kinds.index(kind)
        step = int(scores.rows.searchsorted(row))
        own = strengths[step, window]
        if columns is not None and self._evidence[kind].by_column:
            own = np.where(columns, own, -np.inf)
        column = int(own.argmax())
        score = float(scores.values[step, window, column])
        crossing = self._evidence[kind].crossing(score, window, column, float(table[row, place]))
        return crossing._replace(score=score, place=(kind, window, column))

    def without(self, isolated: Sequence[int]) -> list[Scores]:
        """The scores that those columns have had no part in."""
        kept = []
        for kind, (scores, _) in self._parts.items():
            if self._evidence[kind].by_column:
                values = scores.values.copy()
                values[:, :, isolated] = 0
                kept.append(scores._replace(values=values))
        return kept
