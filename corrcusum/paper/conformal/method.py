"""`conformal` on the contract that every detector keeps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.names import Name
from corrcusum.paper.conformal.bets import MEMORY
from corrcusum.paper.conformal.scores import SETTLING, Scores
from corrcusum.paper.conformal.wandering import series_of, wandering_columns
from corrcusum.paper.correlation.gaps import unit_columns_with_gaps
from corrcusum.paper.methods.base import State
from corrcusum.paper.methods.by_row import Followed, Location, RowMethod
from corrcusum.paper.settings import Settings

# On the threshold. The scores are standardised, and some use what has been learned, so they are
# not quite exchangeable. `python -m benchmarks.correlations false_alarms` measures what it leaves.
MARGIN = 2
OPENING_ROWS = 80  # which show what wanders, before any is judged
LEAST_SHARE = 0.7  # of a batch's rows, that a column must have to take part in it


def unit_batches(series: Floats, n: int) -> tuple[Floats, Mask]:
    """Cut whole batches as the method does, and return their unit columns and which are usable."""
    batches = series.reshape(-1, n, series.shape[1])
    units, usable = zip(*map(_unit_batch, batches))
    return np.array(units), np.array(usable)


def _unit_batch(batch: Floats) -> tuple[Floats, Mask]:
    unit, usable = unit_columns_with_gaps(batch, LEAST_SHARE * len(batch))
    return unit.astype(np.float32), usable


class Stream:
    """One path's rows on their way into batches, and its scores.

    A batch is n rows of changes. So the first row of prices is in none, and prices have the same
    batches as their returns.
    """

    def __init__(self, n: int, p: int) -> None:
        self._n = n
        self.has_opened = np.zeros((), dtype=bool)
        self.wandering = np.zeros(p, dtype=bool)
        # The opening rows; or after those, the last row of a batch and those that have followed.
        self.waiting: Floats = np.empty((0, p))
        self.scores = Scores(n, p)
        self.absences = np.zeros(p, dtype=int)  # the batches that each column has sat out

    def take(self, rows: Floats, threshold: float = math.inf) -> Floats:
        """Return the statistic of each row, up to the first that passes the threshold.

        It is NaN for a row that ends no batch, and 0 for those that are held at the start.
        """
        statistic = np.full(len(rows), np.nan)
        taken = 0
        if not self.has_opened:
            taken = min(OPENING_ROWS - len(self.waiting), len(rows))
            statistic[:taken] = 0
            self.waiting = np.vstack([self.waiting, rows[:taken]])
            if len(self.waiting) == OPENING_ROWS:
                self.learn(self.waiting, goes_on=True)
        while taken < len(rows):
            wanted = self._n + 1 - len(self.waiting)
            self.waiting = np.vstack([self.waiting, rows[taken : taken + wanted]])
            taken += wanted
            if taken <= len(rows) and self._take_batch():
                statistic[taken - 1] = math.log1p(self.scores.mean_r)
                if statistic[taken - 1] > threshold:
                    return statistic[:taken]
        return statistic

    def learn(self, rows: Floats, goes_on: bool) -> None:
        """Take rows as its first history, with no alarm. The stream `goes_on` from them, or not."""
        self.has_opened[...] = True
        self.wandering[:] = wandering_columns(rows)
        blank = np.full_like(rows[:1], np.nan)
        self.waiting = blank[:0] if self.wandering.any() else blank
        self.take(rows)
        if not goes_on:
            self.waiting = blank[:0] if self.wandering.any() else blank
            for bets in self.scores.families:
                bets.r[:] = 0
            self.absences[:] = 0

    def start_again(self) -> None:
        """Forget all the batches, since what is usual has changed."""
        self.scores = Scores(self._n, len(self.wandering))

    def arrays(self) -> list[NDArray[Any]]:
        return [self.waiting, self.has_opened, self.wandering, self.absences, *self.scores.arrays()]

    def _take_batch(self) -> bool:
        """Score the rows that wait, and say whether they had two usable columns."""
        series = series_of(self.waiting, self.wandering)
        self.waiting = self.waiting[-1:]
        unit, usable = _unit_batch(series)
        self.absences += ~usable
        if np.count_nonzero(usable) < 2:
            return False
        if self.scores.are_outnumbered(usable):
            self.start_again()
        self.scores.take(unit, usable)
        return True


class Conformal(RowMethod):
    """Its statistic is log(1 + the mean of R), and its state is a `Stream` for each path."""

    has_formula = True
    mfa_is_bound = True
    learns_from_stream = True
    relative_cost = 20

    @classmethod
    def check(cls, settings: Settings, p: int | None = None) -> None:
        super().check(settings, p)
        advice = "its state grows as their square, so choose some with --columns"
        limits.check(p or 0, limits.CONFORMAL_COLUMNS, "columns for the conformal method", advice)
        cells = settings.batch_size * (p or 0)
        what = "values in one batch of the conformal method"
        limits.check(cells, limits.CONFORMAL_BATCH_CELLS, what, "use a smaller batch size")

    @classmethod
    def screened(cls, reference: Floats, names: Sequence[Name]) -> Ints:
        return np.arange(len(names))  # one that is missing so far may yet come

    def tight_threshold(self, mfa: float) -> float:
        return math.log1p(MARGIN * mfa)

    def start(self, paths: tuple[int, ...] = (1,)) -> State:
        n = self.settings.batch_size
        streams = [Stream(n, self.p) for _ in range(*paths)]
        if self.given.reference is not None:
            for stream, reference in zip(streams, self.given.reference):
                stream.learn(reference[-(SETTLING + MEMORY) * n :], goes_on=False)
        return (np.array(streams, dtype=object),)

    def restarted(self, state: State) -> State:
        state[0][0].start_again()
        return state

    def absences(self, state: State) -> Ints:
        return state[0][0].absences

    @staticmethod
    def wandering(state: State) -> Mask:
        """Mark the columns of one stream that are taken by their changes."""
        return state[0][0].wandering

    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        return state, np.array([stream.take(own) for stream, own in zip(state[0], rows)])

    def follow(self, state: State, rows: Floats, threshold: float) -> Followed:
        statistic = state[0][0].take(rows, threshold)
        return Followed(state, statistic, Location() if statistic[-1] > threshold else None)

    def to_arrays(self, state: State) -> State:
        arrays = state[0][0].arrays()
        return tuple(own.astype(np.int8) if own.dtype == bool else own for own in arrays)

    def from_arrays(self, arrays: State) -> State:
        stream = Stream(self.settings.batch_size, self.p)
        stream.waiting = np.empty_like(arrays[0])
        for own, stored in zip(stream.arrays(), arrays, strict=True):
            own[...] = stored
        return (np.array([stream], dtype=object),)
