"""What a record is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from corrcusum.auto.episodes.episode import FAINTEST
from corrcusum.auto.records.readings import Readings
from corrcusum.core.arrays import Floats, Ints, Mask

_STRENGTH_PER_DOUBLING = 3.0  # so a fault of twice its limit passes ten times the usual MFA
_STEPS_PER_UNIT = 10  # of strength: a fault that grows with each row has few new peaks
_LARGEST_RATIO = 1e12

Workings = TypeVar("Workings")


class Judgement(NamedTuple):
    """How some columns stand against a record. The arrays have shape (rows, len(columns))."""

    columns: Ints  # those that are near their limits, or are at fault; the rest are calm
    ratios: Floats  # how far each has gone, as a multiple of its limit
    sizes: Floats  # the same in the record's own measure, which is negative for a fall
    lengths: Ints  # the rows for which it has been so
    goes_on: Mask  # for a column that is at fault, whether it still is


@dataclass(frozen=True, slots=True)
class Look(Generic[Workings]):
    """What a record has made of some rows."""

    judgement: Judgement | None  # None if all is calm
    workings: Workings  # whatever the record would else work out again to take the rows


class Record(ABC, Generic[Workings]):
    """One way in which rows can be unlike all that came before.

    `look` judges some rows and changes nothing, and `take` then takes them. The rows are cut
    wherever a fault begins or ends, so `at_fault`, which marks the columns that are breaking this
    record, is the same for all of them.
    """

    # Its name, as the cause of an alarm.
    tag: ClassVar[str]
    # Whether it has one entry in the place of one for each column.
    of_whole_table: ClassVar[bool] = False
    # The rows that it takes to be sure that a fault is over, counting the first normal one.
    rows_to_end: ClassVar[int] = 1

    def widen(self, p: int) -> None:
        """Make room for p columns."""

    def calm_rows(self) -> float:
        """Return for how many more rows with no times it is surely not near to being broken.

        That is if no column is at fault now, and the rows are within `Extent.calm_bounds`.
        """
        return np.inf

    def rows_at_once(self, readings: Readings) -> int:
        """Return how many of these rows `look` can judge together."""
        return readings.count

    @abstractmethod
    def look(self, readings: Readings, at_fault: Mask) -> Look[Workings]:
        """Judge the next rows."""

    @abstractmethod
    def take(self, readings: Readings, workings: Workings, at_fault: Mask, withheld: Mask) -> None:
        """Move on past those rows, and learn from them.

        The `withheld` columns are in a breach of some record, and are not to be learned.
        """

    def begin_fault(self, columns: Ints) -> None:
        """Hear that these columns are at fault, from the last row that was taken."""

    def end_fault(self, columns: Ints) -> None:
        """Hear that they no longer are."""

    def withhold(self, columns: Mask, rows: int, seconds: float) -> None:
        """Do not learn the latest rows of these columns, which span that time, if it can wait."""

    def accept(self, readings: Readings, columns: Mask) -> None:
        """Take these columns of some past rows as normal, however far they went."""

    def go_on_from(self, readings: Readings) -> None:
        """Hear that these past rows lead up to the next, which may be more of the same."""

    def forget(self, faulty: Readings, sound: Readings) -> None:
        """Give up any record that the `faulty` rows hold, and go by the `sound` ones there."""

    def start_again(self, columns: Mask) -> None:
        """Forget all that is known of these columns."""


AnyRecord = Record[Any]


def strengths_of(ratios: Floats) -> Floats:
    """Return the strengths of faults that are these multiples of their limits.

    >>> strengths_of(np.array([0.3, 0.8, 1.0, 2.0, 4.0])).tolist()
    [0.0, 0.8, 1.0, 4.0, 7.0]
    """
    doublings = np.log2(np.clip(ratios, 1, _LARGEST_RATIO))
    strengths = np.minimum(ratios, 1) + _STRENGTH_PER_DOUBLING * doublings
    # Digits that differ between processors are dropped before it is rounded up.
    strengths = np.ceil(np.round(strengths * _STEPS_PER_UNIT, 6)) / _STEPS_PER_UNIT
    return np.where(strengths > FAINTEST, strengths, 0)


def beyond(x: Floats, low: Floats, high: Floats) -> Floats:
    """Return how far above the range each value is, or minus how far below. A blank gets 0."""
    return np.fmax(x - high, 0) + np.fmin(x - low, 0)


def run_totals(weights: Floats | Mask, starts_anew: Mask, before: Floats) -> Floats:
    """Add up each column's weights since the last row that `starts_anew`, which itself has 0.

    `before` has the totals of the row before the first. No weight is negative.

    >>> weights = np.array([[1.0], [5.0], [2.0]])
    >>> run_totals(weights, weights == 5, before=np.array([4.0])).ravel().tolist()
    [5.0, 0.0, 2.0]
    """
    totals = before + np.cumsum(weights, axis=0)
    return totals - np.maximum.accumulate(totals * starts_anew, axis=0)
