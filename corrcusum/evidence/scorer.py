"""Rows to the scores of every kind of evidence, and to the first that passes its limit."""

from collections.abc import Sequence

import numpy as np

from corrcusum.arrays import Floats, on_grid
from corrcusum.evidence.base import LONGEST, Crossing
from corrcusum.evidence.control_limits import ControlLimits
from corrcusum.evidence.kinds import KINDS
from corrcusum.model.fit import Fit, Signals
from corrcusum.model.stream import Stream
from corrcusum.saving import Record, keys

_KEPT = LONGEST + 10


def chunk_size(p: int) -> int:
    """The most rows to score at once."""
    return max(min(200, 400_000 // p), 10)


class Scorer(Record, tag="scorer"):
    stored = keys("stream evidence clock since", trail="_kept")

    def __init__(self, fit: Fit) -> None:
        self.stream, self.evidence, self.clock = Stream(fit), [kind() for kind in KINDS], 0
        self.restart()

    def restart(self) -> None:
        """Forget the evidence so far."""
        self._kept = np.zeros((len(Signals._fields), 0, len(self.stream.fit.centre)), np.float32)
        self.since = 0
        for evidence in self.evidence:
            evidence.restart()

    def refit(self, fit: Fit) -> None:
        wider = len(fit.centre) > len(self.stream.fit.centre)
        self.stream.refit(fit)
        if wider:
            self.restart()

    def scan(
        self, x: Floats, limits: Sequence[ControlLimits], bar: float, record: bool
    ) -> tuple[Floats, Crossing | None]:
        """Take rows up to the first with a score over `bar` times its limit, and return its
        crossing with each row's strength. After a crossing, the caller must `restart`."""
        signals = self._extend(self.stream.signals(x))
        strength, scored = np.zeros(len(x)), []
        for evidence, limit in zip(self.evidence, limits):
            if (first := -(self.clock + 1) % evidence.stride) < len(x):
                rows = np.arange(first, len(x), evidence.stride)
                scores = evidence.scores(signals, rows + (_KEPT + 1), self.stream.fit)
                ratios = scores / limit.limit
                own = strength[first :: evidence.stride]
                np.maximum(own, ratios.max(axis=(1, 2)), out=own)
                scored.append((evidence, limit, rows, scores, ratios))
        crossing, strength = None, on_grid(strength, 24)
        if strength.max() > bar:
            strength = strength[: int(np.argmax(strength > bar)) + 1]
            crossing = self._crossing(signals, scored, strength)
        for _, limit, rows, scores, _ in scored if record else ():
            if count := int(rows.searchsorted(len(strength))):
                limit.record(scores[:count], rows[:count] + (self.clock + 1))
        self.stream.commit(len(strength))
        self._end += len(strength)
        self.clock, self.since = self.clock + len(strength), self.since + len(strength)
        return strength, crossing

    def recent(self) -> Signals:
        return Signals(*self._kept)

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

    def _crossing(self, signals: Signals, scored: list, strength: Floats) -> Crossing:  # type: ignore[type-arg]
        last = len(strength) - 1
        due = [
            (ratios[step].max(), evidence, step, ratios[step])
            for evidence, _, rows, _, ratios in scored
            for step in np.flatnonzero(rows == last).tolist()
        ]
        _, evidence, step, ratios = max(due, key=lambda item: item[0])
        window, column = np.unravel_index(ratios.argmax(), ratios.shape)
        until = Signals(*(signal[: _KEPT + last + 1] for signal in signals))
        crossing = evidence.crossing(until, step, int(window), int(column), float(strength[-1]))
        return crossing._replace(age=min(crossing.age, self.since + last + 1))
