"""One operating mode: its fit, its scanner, and its control limits."""

from collections.abc import Iterator, Sequence

import numpy as np

from corrcusum.auto.evidence.control_limits import HISTORY, ControlLimits, set_limits
from corrcusum.auto.evidence.scanner import Scanner, Scores, chunk_size
from corrcusum.auto.model.anchor import Anchor
from corrcusum.auto.model.expected import FOLDS
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.model.offsets import smallest_offsets
from corrcusum.auto.model.regions import Region
from corrcusum.auto.model.stream import Stream
from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.storage.saving import Record, keys

_ALWAYS = -(2**60)
_WIDE = 500  # with more columns, two folds are all that there is time for


class Mode(Record, tag="mode"):
    stored = keys("number scanner stale limits anchor since steps best_offsets fresh last_seen")

    def __init__(self, number: int, p: int) -> None:
        self.number = number
        self.stale = True  # whether the scanner must go over the latest rows again
        self.limits: list[ControlLimits] = []
        self.anchor = Anchor()
        # For each column, the first row of its present normal.
        self.since: Ints = np.full(p, _ALWAYS)
        self.steps: Floats = np.zeros((0, 3))  # the row, the column and the size of each
        self.best_offsets: Floats = np.zeros(0)  # the smallest that it has ever been able to see
        self.fresh = self.last_seen = 0  # its rows since the last fit, and its latest

    @property
    def fit(self) -> Fit:
        return self.scanner.stream.fit

    @property
    def region(self) -> Region:
        return Region(np.where(self.fit.watched, self.fit.centre, np.nan), self.fit.spread)

    def smallest_offsets(self, strength: float) -> Floats:
        """That would reach this strength, in each column's deviations."""
        residual = np.full(len(self.fit.centre), np.inf)
        for evidence, limits in zip(self.scanner.evidence, self.limits):
            least = limits.score_at(strength).min(axis=0)
            residual = np.where(
                evidence.sees_offsets(self.fit), np.minimum(residual, least), residual
            )
        return smallest_offsets(self.fit, residual)

    def lost_sensitivity(self) -> Floats:
        """How many times larger each smallest offset is than it once was; 0 if there is none."""
        offsets = self.smallest_offsets(1) * self.fit.spread
        return np.where(np.isfinite(offsets), offsets, 0) / self.best_offsets

    def learn(self, fit: Fit, data: Training) -> None:
        """Start again, with the scores of these rows as each part is held out of the fit."""
        p, live = data.x.shape[1], np.flatnonzero(~np.isnan(data.x).all(axis=1))[-HISTORY:]
        self.scanner, folds = Scanner(fit), 2 if p > _WIDE else FOLDS
        self.limits = [ControlLimits(evidence, p) for evidence in self.scanner.evidence]
        for fold in np.array_split(live, folds) if len(live) >= folds else ():
            rest = data.x.copy()
            rest[fold] = np.nan
            self.scanner.stream = Stream(Fit(data._replace(x=rest)))
            for scores in self._scan(data.x[fold], _starts(fold, data.breaks)):
                self.record(scores, self.scanner.clock, 0, len(fold))
        for limits in self.limits:
            limits.close()
        self._take(fit, 0)

    def refit(self, fit: Fit, newest: int, afresh: Sequence[int] = ()) -> None:
        """Keep the history, but for that of the columns that start `afresh`.

        A residual is scored in its fit's scale, so its past is put into the new one. The `newest`
        rows do not count yet.
        """
        old, p = self.fit, len(fit.centre)
        factors = widened(old.scale * old.watched, p, 0) / fit.scale
        # One that has lost a partner is predicted less well than it was, in the past too.
        gone = np.isin(old.regression.column, np.setdiff1d(old.inputs, fit.inputs))
        unpartnered = np.flatnonzero((gone & (old.regression.weight != 0)).any(axis=1))
        # If that was its only partner, its past says nothing.
        factors[unpartnered] = factors[unpartnered] > 0.5
        kept = ~np.isin(np.arange(p), afresh)
        for evidence, limits in zip(self.scanner.evidence, self.limits):
            if evidence.own_limits:
                limits.rescale(kept * (factors if evidence.in_scales else 1))
        self._take(fit, newest)

    def shift(self, steps: Floats, row: int) -> None:
        """From that row on, the columns read so much higher. All else that is known still holds."""
        new = np.column_stack([np.full(len(steps), row), np.arange(len(steps)), steps])
        self.steps = np.vstack([self.steps, new[steps != 0]])
        self.scanner.stream.fit, self.stale = self.fit.shifted(steps), True

    def stepped(self, x: Floats, first: int) -> Floats:
        """Rows from `first`, changed in place to what they would read since the latest steps."""
        for row, column, size in self.steps.tolist():
            x[: max(int(row) - first, 0), int(column)] += size
        return x

    def rescan(self, x: Floats, rows: Ints, breaks: Mask, isolated: Sequence[int]) -> None:
        """Gather the evidence afresh from those of the rows, which are this mode's latest."""
        self.scanner, self.stale = Scanner(self.fit, self.scanner.clock - len(rows)), False
        for _ in self._scan(x[rows], _starts(rows, breaks), isolated):
            pass
        if not len(rows) or rows[-1] < len(x) - 1:
            self.scanner.stream.restart()

    def record(self, scores: list[Scores], clock: int, start: int, stop: int) -> None:
        """Add to the history those of some rows. The first of all came after `clock` others."""
        for kind, rows, values in scores:
            if (first := rows.searchsorted(start)) < (last := rows.searchsorted(stop)):
                self.limits[kind].record(values[first:last], rows[first:last] + (clock + 1))

    def _scan(
        self, x: Floats, starts: Ints, isolated: Sequence[int] = ()
    ) -> Iterator[list[Scores]]:
        size = chunk_size(x.shape[1])
        for k, part in enumerate(np.split(x, starts)):
            if k:
                self.scanner.stream.restart()
            for first in range(0, len(part), size):
                yield self.scanner.look(some := part[first : first + size], isolated)
                self.scanner.commit(len(some))

    def _take(self, fit: Fit, newest: int) -> None:
        self.scanner.stream.fit, self.stale, self.fresh = fit, True, 0
        self.since = widened(self.since, len(fit.centre), self.since.min())
        set_limits(self.scanner.evidence, self.limits, newest, self.since > _ALWAYS, fit.adrift)
        offsets = self.smallest_offsets(1) * fit.spread
        self.best_offsets = np.minimum(widened(self.best_offsets, len(offsets), np.inf), offsets)


def _starts(rows: Ints, breaks: Mask) -> Ints:
    """The places among these rows of those that do not follow on from the one before."""
    return np.flatnonzero(breaks[rows] | (np.diff(rows, prepend=rows[:1]) > 1))
