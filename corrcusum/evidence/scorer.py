"""Rows to the scores of every kind of evidence, and to the first that passes its limit."""

from collections.abc import Sequence

import numpy as np

from corrcusum.arrays import Floats, on_grid
from corrcusum.evidence.base import LONGEST, STRIDE, Crossing
from corrcusum.evidence.control_limits import ControlLimits
from corrcusum.evidence.kinds import KINDS
from corrcusum.model.fit import Fit, Signals
from corrcusum.model.stream import Stream
from corrcusum.storage.saving import Record, keys

_KEPT = LONGEST + 10
_LAST = np.array([_KEPT])


def chunk_size(p: int) -> int:
    """The most rows to score at once."""
    return max(min(200, 400_000 // p), 10)


class Scorer(Record, tag="scorer"):
    _end: int  # of the rows taken, in the trail
    stored = keys("stream evidence clock since strengths", trail="_kept")

    def __init__(self, fit: Fit) -> None:
        self.stream, self.evidence, self.clock = Stream(fit), [kind() for kind in KINDS], 0
        self.strengths: Floats = np.zeros((len(KINDS), 1))  # of each kind, in the last scan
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
        self, x: Floats, limits: Sequence[ControlLimits], bars: Sequence[float] | None, record: bool
    ) -> tuple[Floats, Crossing | None]:
        """Take rows up to the first with a score over its limit, or over that times its bar.

        Returns each row's strength, and any crossing. After one, the caller must `restart`.
        """
        signals = self._extend(self.stream.signals(x))
        strengths, scored = np.zeros((len(limits), len(x))), {}
        for k, (evidence, limit) in enumerate(zip(self.evidence, limits)):
            if (first := -(self.clock + 1) % evidence.stride) < len(x):
                ends = np.arange(first + _KEPT + 1, len(x) + _KEPT + 1, evidence.stride)
                scored[k] = ends, (scores := evidence.scores(signals, ends, self.stream.fit))
                strengths[k, first :: evidence.stride] = (scores / limit.limit).max(axis=(1, 2))
        strengths[:] = on_grid(strengths, 24)
        over = strengths if bars is None else strengths / np.array(bars)[:, None]
        count, crossing = len(x), None
        if over.max() > 1:
            count = int(np.argmax(over.max(axis=0) > 1)) + 1
            k = int(over[:, count - 1].argmax())
            step = int(scored[k][0].searchsorted(_KEPT + count))
            ratios = scored[k][1][step] / limits[k].limit
            window, column = map(int, np.unravel_index(ratios.argmax(), ratios.shape))
            until = Signals(*(signal[: _KEPT + count] for signal in signals))
            strength = float(strengths[k, count - 1])
            crossing = self.evidence[k].crossing(until, step, window, column, strength)
            crossing = crossing._replace(age=min(crossing.age, self.since + count))
        for k, (ends, scores) in scored.items() if record else ():
            if taken := len(ends) if count == len(x) else int(np.sum(ends <= _KEPT + count)):
                limits[k].record(scores[:taken], ends[:taken] + (self.clock - _KEPT))
        self.stream.commit(count)
        self._end, self.clock, self.since = (
            self._end + count,
            self.clock + count,
            self.since + count,
        )
        self.strengths = strengths[:, :count]
        return self.strengths.max(axis=0), crossing

    def is_quiet(self, x: Floats, limits: Sequence[ControlLimits]) -> bool:
        """Whether the last of these next rows surely passes no limit, given that the others do not.

        It is cheap: only the evidence of a single row can be due, and that needs no residuals.
        """
        end, fit = self._end + len(x), self.stream.fit
        if self.clock % STRIDE + len(x) >= STRIDE or end > self._trail.shape[1]:
            return False
        signals = Signals(*self._trail[:, end - _KEPT : end])
        signals.innovation[-1], signals.white[-1] = self.stream.last_innovations(x)
        return all(
            (evidence.scores(signals, _LAST, fit) < 0.95 * limit.limit).all()
            for evidence, limit in zip(self.evidence, limits)
            if evidence.stride == 1
        )

    @property
    def peaks(self) -> Floats:
        """The highest strength of each kind of evidence, in the last scan."""
        return self.strengths.max(axis=1)

    @property
    def last_strengths(self) -> Floats:
        return self.strengths[:, -1]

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
