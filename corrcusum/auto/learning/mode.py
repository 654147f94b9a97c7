"""One operating mode: its fit, the evidence gathered under it, and the limits of that evidence."""

from collections.abc import Iterator, Sequence

import numpy as np

from corrcusum.auto.evidence.base import Evidence
from corrcusum.auto.evidence.control_limits import BLOCK, HISTORY, ControlLimits
from corrcusum.auto.evidence.scanner import KindScores, Scanner, chunk_size
from corrcusum.auto.learning.steps import Steps
from corrcusum.auto.model.anchor import Anchor
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.model.offsets import smallest_offsets
from corrcusum.auto.model.regression import FOLDS
from corrcusum.core.arrays import Floats, Ints, Mask, live_rows, widened

_ALWAYS = -(2**60)  # a row before any other
_WIDE_COLUMNS = 500  # with more, two folds are all that there is time for
_ONLY_PARTNER_FACTOR = 0.5  # a residual that has more than doubled has lost its only partner


class Mode:
    """A mode has no fit, and no scanner, until it has `learn`ed.

    Attributes
    ----------
    number
        By which the memory knows its rows. It is never used again.
    scanner, limits, anchor, steps
        The evidence under its fit; the limits of each kind; its first state; its lasting steps.
    since : (p,)
        For each column, the first row of its present normal.
    best_offsets : (p,)
        The smallest offsets that it has ever been able to see.
    fresh_rows, last_seen
        How many rows it has had since its last fit, and the number of the latest.
    """

    scanner: Scanner

    def __init__(self, number: int, p: int, since: int = _ALWAYS) -> None:
        self.number = number
        self.limits: list[ControlLimits] = []
        self.anchor = Anchor()
        self.steps = Steps()
        self.since: Ints = np.full(p, since)
        self.best_offsets: Floats = np.zeros(0)
        self.fresh_rows = 0
        self.last_seen = 0
        self._needs_rescan = True

    @property
    def fit(self) -> Fit:
        return self.scanner.stream.fit

    @property
    def has_learned(self) -> bool:
        return bool(self.limits)

    @property
    def needs_rescan(self) -> bool:
        """Whether the scanner's windows are out of date, so that `rescan` must come before a row.

        They are after any change to the fit, and after `expire_evidence`.
        """
        return self._needs_rescan

    # Scoring rows

    def take(self, scores: list[KindScores], start: int, stop: int, last_row: int) -> None:
        """Take rows `start` to `stop` of the scanner's last look, and record their scores."""
        clock_at_look = self.scanner.clock - start
        self.scanner.commit(stop)
        self._record(scores, clock_at_look, start, stop)
        self.fresh_rows += stop - start
        self.last_seen = last_row

    def expire_evidence(self) -> None:
        """Note that what counts as evidence has changed, as it does when columns are isolated."""
        self._needs_rescan = True

    def rescan(self, x: Floats, rows: Ints, breaks: Mask, isolated: Sequence[int]) -> None:
        """Gather the evidence afresh from some `rows` of x, which are this mode's latest."""
        self.scanner = Scanner(self.fit, self.scanner.clock - len(rows))
        for _ in self._scan(x[rows], _starts(rows, breaks), isolated):
            pass
        ends_with_this_mode = len(rows) > 0 and rows[-1] == len(x) - 1
        if not ends_with_this_mode:
            self.scanner.stream.restart()
        self._needs_rescan = False

    # Learning

    def learn(self, fit: Fit, data: Training, now: int) -> None:
        """Start again from these rows. Each part is scored by a fit that has not seen it."""
        p = data.x.shape[1]
        self.scanner = Scanner(fit)
        self.limits = [ControlLimits(evidence, p) for evidence in self.scanner.evidence]
        live = np.flatnonzero(live_rows(data.x))[-HISTORY:]
        folds = 2 if p > _WIDE_COLUMNS else FOLDS
        if len(live) >= folds:
            for fold in np.array_split(live, folds):
                self._score_held_out(data, fold)
        for limits in self.limits:
            limits.close_block()
        self._use(fit, held_back=0)
        self.anchor.extend(fit, data.x)
        self.last_seen = now

    def refit(self, fit: Fit, held_back: int = 0, afresh: Sequence[int] = ()) -> None:
        """Use a new fit, and keep the past scores of all columns but those that start `afresh`.

        The `held_back` newest rows do not count towards the limits yet.
        """
        kept = np.where(np.isin(np.arange(len(fit.centre)), afresh), 0, 1)
        rescaled = kept * _changes_of_scale(self.fit, fit)
        for evidence, limits in zip(self.scanner.evidence, self.limits):
            if evidence.own_limits:
                limits.rescale(rescaled if evidence.in_scales else kept)
        self._use(fit, held_back)

    def add_evidence(self, evidence: Evidence) -> None:
        """Take in one more kind, with no past."""
        self.scanner.evidence.append(evidence)
        self.limits.append(ControlLimits(evidence, len(self.fit.centre)))

    def mark_seen(self, now: int) -> None:
        self.last_seen = now

    def shift(self, sizes: Floats, row: int, columns: list[int]) -> None:
        """Learn a step: from that row on, each column reads higher by its size.

        All else that is known still holds, but the anchor lets go of the `columns`.
        """
        self.steps.add(sizes, row)
        self.scanner.stream.use(self.fit.shifted(sizes))
        self.anchor.release(columns)
        self._needs_rescan = True

    def begin_again(self, columns: list[int], since: Ints) -> None:
        """Count only the rows from `since`, which has a row for every column, in these columns."""
        self.since[columns] = since[columns]
        self.anchor.release(columns)

    def drop_columns(self, columns: list[int]) -> None:
        """Forget what was measured in the units that these columns used to have."""
        self.anchor.release(columns)
        self.steps.drop_columns(columns)
        is_dropped = np.isin(np.arange(len(self.best_offsets)), columns)
        self.best_offsets = np.where(is_dropped, np.inf, self.best_offsets)

    def forget_onset(self, rows: int, columns: list[int]) -> None:
        """Forget the scores of the last rows, which led up to a fault in those columns."""
        for limits in self.limits:
            limits.forget_onset(rows, columns)

    def erase_scores(self, rows: int, rows_after: int) -> None:
        """Forget the scores of so many of its rows, which `rows_after` others have followed."""
        clock = self.scanner.clock
        newest = clock // BLOCK - (clock - rows_after) // BLOCK
        oldest = clock // BLOCK - (clock - rows_after - rows) // BLOCK
        for limits in self.limits:
            limits.erase(newest, oldest)
        self._needs_rescan = True

    # What it can see

    def smallest_offsets(self, strength: float) -> Floats:
        """Return the lasting offset that would reach this strength, in each column's deviations."""
        least_residual = np.full(len(self.fit.centre), np.inf)
        for evidence, limits in zip(self.scanner.evidence, self.limits):
            least_score = limits.score_at(strength).min(axis=0)
            least_score = np.where(evidence.sees_offsets(self.fit), least_score, np.inf)
            least_residual = np.minimum(least_residual, least_score)
        return smallest_offsets(self.fit, least_residual)

    def lost_sensitivity(self) -> Floats:
        """Return how many times larger each smallest offset is than it once was, or 0 for none."""
        offsets = self.smallest_offsets(1) * self.fit.spread
        return np.where(np.isfinite(offsets), offsets, 0) / self.best_offsets

    def inherit_sensitivity(self, earlier: "Mode") -> None:
        """Measure losses of sensitivity from another mode, which this one has replaced."""
        self.best_offsets = earlier.best_offsets.copy()

    def _use(self, fit: Fit, held_back: int) -> None:
        p = len(fit.centre)
        self.scanner.stream.use(fit)
        self._needs_rescan = True
        self.fresh_rows = 0
        self.since = widened(self.since, p, self.since.min())
        relearned = self.since > _ALWAYS
        for evidence, limits in zip(self.scanner.evidence, self.limits):
            limits.update(evidence, held_back, relearned, fit.adrift)
        offsets = self.smallest_offsets(1) * fit.spread
        self.best_offsets = np.minimum(widened(self.best_offsets, p, np.inf), offsets)

    def _score_held_out(self, data: Training, fold: Ints) -> None:
        others = data.x.copy()
        others[fold] = np.nan
        self.scanner.stream.use(Fit(data._replace(x=others)))
        self.scanner.stream.restart()
        for scores in self._scan(data.x[fold], _starts(fold, data.breaks)):
            self._record(scores, self.scanner.clock, 0, len(fold))

    def _scan(
        self, x: Floats, starts: Ints, isolated: Sequence[int] = ()
    ) -> Iterator[list[KindScores]]:
        """Run rows through the scanner, and yield each chunk's scores before it is committed."""
        size = chunk_size(x.shape[1])
        for number, stretch in enumerate(np.split(x, starts)):
            if number > 0:
                self.scanner.stream.restart()
            for first in range(0, len(stretch), size):
                chunk = stretch[first : first + size]
                yield self.scanner.look(chunk, isolated)
                self.scanner.commit(len(chunk))

    def _record(self, scores: list[KindScores], clock_at_look: int, start: int, stop: int) -> None:
        for kind, rows, values in scores:
            first = rows.searchsorted(start)
            last = rows.searchsorted(stop)
            if first < last:
                self.limits[kind].record(values[first:last], rows[first:last] + (clock_at_look + 1))


def _changes_of_scale(old: Fit, new: Fit) -> Floats:
    """Return what puts each column's past residuals into the new scale, or 0 to forget them."""
    factors = widened(np.where(old.watched, old.scale, 0), len(new.centre), 0) / new.scale
    # A column that has lost a partner would have been predicted less well in the past too, so its
    # past stays as it is. If that was its only partner, its past says nothing.
    lost_inputs = np.setdiff1d(old.inputs, new.inputs)
    used_lost_input = np.isin(old.regression.column, lost_inputs) & (old.regression.weight != 0)
    bereft = np.flatnonzero(used_lost_input.any(axis=1))
    factors[bereft] = np.where(factors[bereft] > _ONLY_PARTNER_FACTOR, 1, 0)
    return factors


def _starts(rows: Ints, breaks: Mask) -> Ints:
    """Return the places among these rows of those that do not follow on from the one before."""
    return np.flatnonzero(breaks[rows] | (np.diff(rows, prepend=rows[:1]) > 1))
