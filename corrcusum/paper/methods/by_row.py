"""The kind of method that judges every row as it comes."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints, first_true, significant
from corrcusum.paper.methods.base import Method, Reads, State

_STATISTIC_BITS = 36  # further digits depend on how the rows were cut into blocks


class Location(NamedTuple):
    """When and where a change seems to have begun."""

    age: int = 1  # rows, from the first changed one to the latest
    pairs: Sequence[tuple[int, int]] = ()  # of columns, that carried the evidence


class Followed(NamedTuple):
    """What was made of some rows of one stream."""

    state: State
    statistic: Floats  # of each row that was taken
    location: Location | None  # if the last of those passed the threshold


class RowMethod(Method):
    """A subclass writes `start` and `judge`. The rest is optional.

    Its states always have one leading axis, and a single stream is one path.
    """

    reads = Reads.ROWS
    by_row = True

    @abstractmethod
    def judge(self, state: State, rows: Floats) -> tuple[State, Floats]:
        """Take rows of shape (paths, rows, p), and return the state and each row's statistic.

        The old state may be overwritten. A missing value is NaN, and so is the statistic of a row
        that cannot be judged.
        """

    def locate(self, state: State) -> Location:
        """Describe the change on one path, whose latest row has raised an alarm."""
        return Location()

    def restarted(self, state: State) -> State:
        """Return the state with which one stream goes on after an alarm."""
        return self.start((1,))

    def absences(self, state: State) -> Ints:
        """Count the batches that each column of one stream has sat out, by the method's own rule.

        Those in which a column was wholly missing or constant are counted without this.
        """
        return np.zeros(self.p, dtype=int)

    def run(self, state: State, evidence: Floats) -> tuple[State, Floats]:
        batches, paths, n, p = evidence.shape
        state, statistic = self.judge(state, evidence.swapaxes(0, 1).reshape(paths, batches * n, p))
        return state, statistic.T

    def follow(self, state: State, rows: Floats, threshold: float) -> Followed:
        """Take one stream's rows, or only those up to the first that passes the threshold."""
        later_state, statistics = self.judge(tuple(map(np.copy, state)), rows[None])
        statistic = significant(statistics[0], _STATISTIC_BITS)
        taken = first_true(statistic > threshold) + 1
        if taken > len(rows):
            return Followed(later_state, statistic, None)
        state, _ = self.judge(state, rows[None, :taken])
        return Followed(state, statistic[:taken], self.locate(state))

    def to_arrays(self, state: State) -> State:
        """Return one stream's state as arrays of numbers, which a state file can hold."""
        return state

    def from_arrays(self, arrays: State) -> State:
        return arrays
