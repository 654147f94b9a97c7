"""The records of how long a column, and the whole table, have stood still.

Resting at 0 has a record apart from freezing at any other value. An inverter reads 0 all night, and
yet it never gives the same reading for an hour by day.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.episode import FAINTEST
from corrcusum.auto.records.base import Judgement, Look, Record, run_totals
from corrcusum.auto.records.readings import Readings
from corrcusum.core.arrays import Floats, Mask, widened

TIMES_LONGER = 6  # than the record, for a strength of 1
FEWEST_ROWS = 35  # and never fewer than these
# Only a column that mostly moves is held to its record. A count of errors may be 0 for any time.
_FEWEST_MOVES = 50
_MOST_REPEATS_PER_MOVE = 3

FROZEN, AT_ZERO = 0, 1  # the lines of an array that has a value for each way of standing still


class _Motion(NamedTuple):
    """What some series do in each row. A blank neither moves nor repeats."""

    moves: Mask
    repeats: Mask
    at_zero: Mask


class _Runs(NamedTuple):
    """The runs of repeats in some series. The arrays have a first line for the row before."""

    rows: Floats
    time: Floats  # in usual intervals
    at_zero: Mask


class Stillness(Record[tuple[_Motion, _Runs | None]]):
    """Each column's longest runs of one value.

    Attributes
    ----------
    rows, time, at_zero : (p,)
        The run that it is in: its repeats, how long they have taken, and whether they are of 0.
    longest : (2, p)
        The longest run that has ended, in usual intervals: FROZEN, and AT_ZERO.
    repeats : (2, p)
        The rows of all those that have ended.
    moves : (p,)
        How often it has changed.
    """

    tag = "stillness"

    def __init__(self) -> None:
        self.rows: Floats = np.zeros(0)
        self.time: Floats = np.zeros(0)
        self.at_zero: Mask = np.zeros(0, dtype=bool)
        self.longest: Floats = np.zeros((2, 0))
        self.repeats: Floats = np.zeros((2, 0))
        self.moves: Floats = np.zeros(0)

    def widen(self, p: int) -> None:
        width = 1 if self.of_whole_table else p
        self.rows = widened(self.rows, width, 0)
        self.time = widened(self.time, width, 0)
        self.at_zero = widened(self.at_zero, width, False)
        self.longest = widened(self.longest, width, 0)
        self.repeats = widened(self.repeats, width, 0)
        self.moves = widened(self.moves, width, 0)

    def record_for(self, column: int) -> float:
        """Return the longest earlier run of the kind that the column is in."""
        return float(self.longest[int(self.at_zero[column]), column])

    def calm_rows(self) -> float:
        least_run = FAINTEST * FEWEST_ROWS
        if not self.rows.any():
            return least_run
        records = np.where(self.at_zero, self.longest[AT_ZERO], self.longest[FROZEN])
        in_this_run = np.maximum(
            least_run - self.rows, FAINTEST * TIMES_LONGER * (records + 1) - self.time
        )
        return min(least_run, float(np.maximum(in_this_run, _FEWEST_MOVES - 1 - self.moves).min()))

    def look(self, readings: Readings, at_fault: Mask) -> Look[tuple[_Motion, _Runs | None]]:
        motion = self._motion(readings)
        if not motion.repeats.any() and not self.rows.any():
            return Look(None, (motion, None))
        runs = _runs_of(motion, readings.spans, self.rows, self.time, self.at_zero)
        return Look(self._judge(motion, runs, at_fault), (motion, runs))

    def take(
        self,
        readings: Readings,
        workings: tuple[_Motion, _Runs | None],
        at_fault: Mask,
        withheld: Mask,
    ) -> None:
        motion, runs = workings
        self.moves = self.moves + motion.moves.sum(axis=0)
        self.at_zero = motion.at_zero[-1].copy()
        if runs is not None:
            self._learn(runs, ends=motion.moves & ~at_fault)
            self.rows = runs.rows[-1].copy()
            self.time = runs.time[-1].copy()

    def accept(self, readings: Readings, columns: Mask) -> None:
        if not readings.count or (self.of_whole_table and not columns.all()):
            return
        motion = self._motion(readings)
        chosen = columns[: len(self.rows)]
        runs = self._runs_in(readings)
        self.moves = self.moves + motion.moves.sum(axis=0) * chosen
        self._learn(runs, ends=motion.moves & chosen)
        # A run that has not ended is known to be at least this long.
        kind = runs.at_zero[-1].astype(int), np.arange(len(self.rows))
        self.longest[kind] = np.maximum(self.longest[kind], runs.time[-1] * chosen)

    def go_on_from(self, readings: Readings) -> None:
        runs = self._runs_in(readings)
        self.rows = runs.rows[-1].copy()
        self.time = runs.time[-1].copy()
        self.at_zero = runs.at_zero[-1].copy()

    def forget(self, faulty: Readings, sound: Readings) -> None:
        of_faulty = self._learned_from(faulty)
        holds_record = of_faulty >= self.longest - 1  # its first repeat may be of a sound row
        self.longest = np.where(
            holds_record, np.minimum(self._learned_from(sound), self.longest), self.longest
        )

    def start_again(self, columns: Mask) -> None:
        if not self.of_whole_table:
            for counts in self.rows, self.time, self.longest, self.repeats, self.moves:
                counts[..., columns] = 0

    def _motion(self, readings: Readings) -> _Motion:
        moves = ~(readings.repeats | np.isnan(readings.x))
        return _Motion(moves, readings.repeats, readings.latest == 0)

    def _runs_in(self, readings: Readings) -> _Runs:
        """Find the runs in some past rows."""
        nothing = np.zeros(len(self.rows))
        return _runs_of(self._motion(readings), readings.spans, nothing, nothing, nothing > 0)

    def _learned_from(self, readings: Readings) -> Floats:
        """Return the records that those rows alone would set."""
        p = readings.x.shape[1]
        other = type(self)()
        other.widen(p)
        other.accept(readings, np.ones(p, dtype=bool))
        return other.longest

    def _learn(self, runs: _Runs, ends: Mask) -> None:
        """Learn the runs that came just before the rows which are marked as their `ends`."""
        for kind, is_kind in (FROZEN, ~runs.at_zero[:-1]), (AT_ZERO, runs.at_zero[:-1]):
            own_ends = ends & is_kind
            if own_ends.any():
                longest = (runs.time[:-1] * own_ends).max(axis=0)
                self.longest[kind] = np.maximum(self.longest[kind], longest)
                self.repeats[kind] += (runs.rows[:-1] * own_ends).sum(axis=0)

    def _judge(self, motion: _Motion, runs: _Runs, at_fault: Mask) -> Judgement | None:
        is_near = runs.rows.max(axis=0) > FAINTEST * FEWEST_ROWS
        if is_near.any():  # records only grow, so those of now rule most columns out
            records = np.where(runs.at_zero, self.longest[AT_ZERO], self.longest[FROZEN])
            is_near &= np.any(runs.time > FAINTEST * TIMES_LONGER * (records + 1), axis=0)
            is_near &= self.moves + len(motion.moves) >= _FEWEST_MOVES
        columns = np.flatnonzero(is_near | at_fault)
        if not len(columns):
            return None

        moves = motion.moves[:, columns]
        rows = runs.rows[:, columns]
        time = runs.time[:, columns]
        at_zero = runs.at_zero[:, columns]
        ends = np.array([moves & ~at_zero[:-1], moves & at_zero[:-1]])
        longest = np.maximum.accumulate(time[:-1] * ends, axis=1)
        longest = np.maximum(longest, self.longest[:, None, columns])
        repeats = np.cumsum(rows[:-1] * ends, axis=1) + self.repeats[:, None, columns]
        moves_so_far = np.cumsum(moves, axis=0) + self.moves[columns]

        record = np.where(at_zero[1:], longest[AT_ZERO], longest[FROZEN])
        # Rests at 0 say nothing of whether a column moves while the machine runs.
        repeats_that_count = repeats[FROZEN] + repeats[AT_ZERO] * at_zero[1:]
        mostly_moves = moves_so_far >= np.maximum(
            _FEWEST_MOVES, repeats_that_count / _MOST_REPEATS_PER_MOVE
        )
        ratios = np.minimum(rows[1:] / FEWEST_ROWS, time[1:] / (TIMES_LONGER * (record + 1)))
        return Judgement(columns, ratios * mostly_moves, time[1:], rows[1:].astype(int), ~moves)


class TableStillness(Stillness):
    """The same for all the columns at once, of which none need mostly move by itself."""

    tag = "table stillness"
    of_whole_table = True

    def _motion(self, readings: Readings) -> _Motion:
        of_columns = super()._motion(readings)
        moves = of_columns.moves.sum(axis=1, keepdims=True) > 0
        # A row in which only a few slow columns report is no sign that the table is frozen.
        repeats = ~moves & (2 * of_columns.repeats.sum(axis=1, keepdims=True) > readings.x.shape[1])
        at_zero = np.sum(np.abs(readings.latest) > 0, axis=1, keepdims=True) == 0
        return _Motion(moves, repeats, at_zero)


def _runs_of(motion: _Motion, spans: Floats, rows: Floats, time: Floats, at_zero: Mask) -> _Runs:
    """Follow the runs through some rows, from those of the row before."""
    counts = run_totals(motion.repeats, motion.moves, rows)
    is_regular = np.all(spans == 1) and np.array_equal(rows, time)
    times = (
        counts if is_regular else run_totals(motion.repeats * spans[:, None], motion.moves, time)
    )
    return _Runs(
        np.concatenate([rows[None], counts]),
        np.concatenate([time[None], times]),
        np.concatenate([at_zero[None], motion.at_zero]),
    )
