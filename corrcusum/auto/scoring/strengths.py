"""The strengths of all the scores in some rows, and what is behind the highest."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from corrcusum.auto.evidence.base import Crossing, Evidence, ScorePlace
from corrcusum.auto.evidence.scanner import KindScores
from corrcusum.auto.learning.mode import Mode
from corrcusum.core.arrays import Floats, Ints, Mask, on_grid

_STRENGTH_BITS = 24  # further digits differ between processors


@cache
def _slots(kinds: tuple[type[Evidence], ...]) -> tuple[list[int], Ints, Mask]:
    """Return each slot's place among the kinds, its window, and if it is of the whole table."""
    places = [place for place, kind in enumerate(kinds) for _ in kind.windows]
    windows = np.array([window for kind in kinds for window in kind.windows])
    return places, windows, np.array([not kinds[place].by_column for place in places])


class Strengths:
    """The strengths of `count` rows, by the limits that a mode has now.

    A table of them has shape (rows, slots), with a slot for each window of each kind of evidence.

    Attributes
    ----------
    windows : (slots,)
        The length of each slot's window.
    of_whole_table, of_shocks : (slots,)
        Which slots have one score for all the columns, and which of those judge a single row.
    """

    def __init__(self, mode: Mode, scores: list[KindScores], count: int) -> None:
        self._evidence = mode.scanner.evidence
        self._count = count
        self._scores = {each.kind: each for each in scores}
        self._strengths = {
            each.kind: mode.limits[each.kind].strengths(each.values) for each in scores
        }
        kinds = tuple(type(evidence) for evidence in self._evidence)
        self._slot_kinds, self.windows, self.of_whole_table = _slots(kinds)
        self.of_shocks = self.of_whole_table & (self.windows == 1)

    def table(self, columns: Mask | None) -> Floats:
        """Return each slot's highest strength among these columns, or with None among all.

        The slots of the whole table are always there.
        """
        table = np.zeros((self._count, len(self.windows)))
        for kind, strengths in self._strengths.items():
            if columns is not None and self._evidence[kind].by_column:
                strengths = strengths[:, :, columns]
            first = self._slot_kinds.index(kind)
            slots = slice(first, first + strengths.shape[1])
            table[self._scores[kind].rows, slots] = strengths.max(axis=2, initial=0)
        return on_grid(table, _STRENGTH_BITS)

    def crossing(self, table: Floats, columns: Mask | None, row: int) -> Crossing:
        """Describe the highest strength in one row of the `table` of those columns."""
        slot = int(table[row].argmax())
        kind = self._slot_kinds[slot]
        window = slot - self._slot_kinds.index(kind)
        evidence = self._evidence[kind]
        scores = self._scores[kind]
        place = int(scores.rows.searchsorted(row))

        strengths = self._strengths[kind][place, window]
        if columns is not None and evidence.by_column:
            strengths = np.where(columns, strengths, -np.inf)
        column = int(strengths.argmax())
        score = float(scores.values[place, window, column])
        crossing = evidence.crossing(score, window, column, float(table[row, slot]))
        return crossing._replace(score=score, place=ScorePlace(kind, window, column))

    def scores_without(self, isolated: Sequence[int]) -> list[KindScores]:
        """Return the scores that those columns have had no part in, which may still be learned."""
        kept = []
        for kind, scores in self._scores.items():
            if self._evidence[kind].by_column:
                values = scores.values.copy()
                values[:, :, isolated] = 0
                kept.append(scores._replace(values=values))
        return kept
