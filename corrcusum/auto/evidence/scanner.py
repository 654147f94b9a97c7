"""Rows to the scores of every kind of evidence, under one fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, STRIDE
from corrcusum.auto.evidence.kinds import KINDS
from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.auto.model.stream import Stream
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.storage.saving import Record, keys

_KEPT = LONGEST + 10
_LAST = np.array([_KEPT])


def chunk_size(p: int) -> int:
    """The most rows to score at once."""
    return max(min(250, 400_000 // p), 10)


class Scores(NamedTuple):
    """Of one kind of evidence, in some rows."""

    kind: int  # its place in KINDS
    rows: Ints  # those that have a score, from 0
    values: Floats  # (rows, windows, p or 1)


class Scanner(Record, tag="scanner"):
    """`look` scores some rows, and `commit` then takes the first of them, in one go or in parts."""

    _end: int  # of the rows taken, in the trail
    stored = keys("stream evidence clock", trail="_kept")

    def __init__(self, fit: Fit, clock: int = 0) -> None:
        """Scores are due when the `clock`, a count of rows, is a multiple of their stride."""
        self.stream, self.evidence, self.clock = Stream(fit), [kind() for kind in KINDS], clock
        self._kept = np.zeros((len(Signals._fields), 0, len(fit.centre)), np.float32)

    def look(self, x: Floats, isolated: Sequence[int] = ()) -> list[Scores]:
        """The `isolated` columns are scored, but count for nothing in others' expected values."""
        signals, scores = self._extend(self.stream.signals(x, isolated)), []
        self._taken = 0
        for k, evidence in enumerate(self.evidence):
            if (first := -(self.clock + 1) % evidence.stride) < len(x):
                rows = np.arange(first, len(x), evidence.stride)
                values = evidence.scores(signals, rows + (_KEPT + 1), self.stream.fit)
                scores.append(Scores(k, rows, values))
        return scores

    def commit(self, stop: int) -> None:
        """Take the rows of the last `look` up to that one."""
        count, self._taken = stop - self._taken, stop
        for evidence in self.evidence:
            evidence.commit((self.clock % evidence.stride + count) // evidence.stride)
        self.stream.commit(stop)
        self._end, self.clock = self._end + count, self.clock + count

    def glance(self, x: Floats) -> list[Scores] | None:
        """The scores of the last of these next rows, if it is due only those of single rows.

        That is cheap, since they need no residuals. It changes nothing.
        """
        end, fit = self._end + len(x), self.stream.fit
        if self.clock % STRIDE + len(x) >= STRIDE or end > self._trail.shape[1]:
            return None
        signals = Signals(*self._trail[:, end - _KEPT : end])
        signals.innovation[-1], signals.white[-1] = self.stream.last_innovations(x)
        return [
            Scores(k, _LAST, evidence.scores(signals, _LAST, fit))
            for k, evidence in enumerate(self.evidence)
            if evidence.stride == 1
        ]

    @property
    def _kept(self) -> Floats:
        return self._trail[:, self._end - _KEPT : self._end]

    @_kept.setter
    def _kept(self, signals: Floats) -> None:
        """The trail has room after them, so that a row at a time copies nothing."""
        count, rows, p = signals.shape
        self._trail = np.zeros((count, _KEPT + chunk_size(p), p), dtype=np.float32)
        self._trail[:, _KEPT - rows : _KEPT], self._end = signals, _KEPT

    def _extend(self, new: Floats) -> Signals:
        count = new.shape[1]
        if self._end + count > self._trail.shape[1]:
            self._trail[:, :_KEPT], self._end = self._kept, _KEPT
        self._trail[:, self._end : self._end + count] = new
        return Signals(*self._trail[:, self._end - _KEPT : self._end + count])
