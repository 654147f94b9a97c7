"""Runs every kind of evidence on a stream of rows, under one fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, STRIDE
from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.auto.model.stream import Stream
from corrcusum.core.arrays import Floats, Ints

_PAST_ROWS = LONGEST + 10  # of signals, which are kept before the next row
_END_OF_PAST = np.array([_PAST_ROWS])
_MOST_ROWS_AT_ONCE = 250
_FEWEST_ROWS_AT_ONCE = 10
_CELLS_AT_ONCE = 400_000


def chunk_size(p: int) -> int:
    """Return the most rows of p columns to score at once."""
    return max(min(_MOST_ROWS_AT_ONCE, _CELLS_AT_ONCE // p), _FEWEST_ROWS_AT_ONCE)


class KindScores(NamedTuple):
    """The scores of one kind of evidence, in some rows."""

    kind: int  # its place in KINDS
    rows: Ints  # those that have a score, counted from 0
    values: Floats  # (rows, windows, p or 1)


class Scanner:
    """`look` scores the next rows. `commit` then takes those that were used, at once or in parts.

    The `clock` counts the rows taken. A kind of evidence is scored whenever the clock is a
    multiple of its stride.
    """

    # The signals are in a buffer with room after them, so that a row at a time copies nothing.
    _buffer: Floats
    _end: int  # the place in it after the last row taken

    def __init__(self, fit: Fit, clock: int = 0) -> None:
        self.stream = Stream(fit)
        self.evidence = [kind() for kind in KINDS]
        self.clock = clock
        self.past_signals = np.zeros((len(Signals._fields), 0, len(fit.centre)), np.float32)

    @property
    def past_signals(self) -> Floats:
        """The signals of the last rows taken, in shape (5, rows, p)."""
        return self._buffer[:, self._end - _PAST_ROWS : self._end]

    @past_signals.setter
    def past_signals(self, signals: Floats) -> None:
        count, rows, p = signals.shape
        self._buffer = np.zeros((count, _PAST_ROWS + chunk_size(p), p), dtype=np.float32)
        self._buffer[:, _PAST_ROWS - rows : _PAST_ROWS] = signals
        self._end = _PAST_ROWS

    def look(self, x: Floats, isolated: Sequence[int] = ()) -> list[KindScores]:
        """Score up to `chunk_size` next rows, for each kind that is due in them.

        The `isolated` columns are scored, but count for nothing in the others' expected values.
        """
        signals = self._after_past(self.stream.signals(x, isolated))
        self._committed = 0
        scores = []
        for kind, evidence in enumerate(self.evidence):
            first_due = -(self.clock + 1) % evidence.stride
            if first_due < len(x):
                rows = np.arange(first_due, len(x), evidence.stride)
                values = evidence.scores(signals, rows + (_PAST_ROWS + 1), self.stream.fit)
                scores.append(KindScores(kind, rows, values))
        return scores

    def commit(self, stop: int) -> None:
        """Take the rows of the last `look` that are before `stop`."""
        count = stop - self._committed
        self._committed = stop
        for evidence in self.evidence:
            evidence.commit((self.clock % evidence.stride + count) // evidence.stride)
        self.stream.commit(stop)
        self._end += count
        self.clock += count

    def can_glance(self, count: int) -> bool:
        """Whether only the evidence of single rows is due in so many more."""
        return self.clock % STRIDE + count < STRIDE and self._end + count <= self._buffer.shape[1]

    def glance(self, x: Floats) -> list[KindScores]:
        """Score only the last of these next rows, and take none of them.

        That is cheap, since the evidence of single rows needs no residuals. Ask `can_glance` first.
        """
        end = self._end + len(x)
        signals = Signals(*self._buffer[:, end - _PAST_ROWS : end])
        signals.innovation[-1], signals.white[-1] = self.stream.last_innovations(x)
        fit = self.stream.fit
        return [
            KindScores(kind, _END_OF_PAST, evidence.scores(signals, _END_OF_PAST, fit))
            for kind, evidence in enumerate(self.evidence)
            if evidence.stride == 1 and evidence.applies_to(fit)
        ]

    def _after_past(self, new: Floats) -> Signals:
        """Put new signals in the buffer, and return them with the past ones before them."""
        count = new.shape[1]
        if self._end + count > self._buffer.shape[1]:
            self._buffer[:, :_PAST_ROWS] = self.past_signals
            self._end = _PAST_ROWS
        self._buffer[:, self._end : self._end + count] = new
        return Signals(*self._buffer[:, self._end - _PAST_ROWS : self._end + count])
