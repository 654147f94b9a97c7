"""Which columns are breaking one record, and which have done so before.

What a fault reads is not learned, so the same fault is found again. But what keeps happening is no
fault. It is a habit, and becomes the record, the third time that it comes; or the second, if that
is just a day or a week after the first.
"""

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.durations import DAY, HOUR, WEEK

NO_BREACH = 0
_PRECEDENTS = 2  # that make the next one a habit
_KEPT = 4  # for each column
_REMEMBERED_ROWS = 20_000  # faults that are further apart are news each time
_ALIKE = 0.5  # the least size of a precedent, as a share of the fault's own
_ON_TIME = 1.5 * HOUR


class Ledger:
    """It has an entry for each column, or one for a record of the whole table.

    Attributes
    ----------
    breach : (entries,)
        The number of the breach that each is in, or NO_BREACH.
    start, time, size : (entries,)
        Of its present fault: the first row, the time of that, and its greatest size.
    past_starts, past_times, past_sizes : (kept, entries)
        The same of its last few faults, newest first. A size of 0 is for none.
    """

    def __init__(self) -> None:
        self.breach: Ints = np.zeros(0, dtype=int)
        self.start: Ints = np.zeros(0, dtype=int)
        self.time: Floats = np.zeros(0)
        self.size: Floats = np.zeros(0)
        self.past_starts: Ints = np.zeros((_KEPT, 0), dtype=int)
        self.past_times: Floats = np.zeros((_KEPT, 0))
        self.past_sizes: Floats = np.zeros((_KEPT, 0))

    @property
    def at_fault(self) -> Mask:
        return self.breach != NO_BREACH

    def widen(self, width: int) -> None:
        for name, entries in vars(self).items():
            setattr(self, name, widened(entries, width, 0))

    def entries_of(self, breach: int) -> Ints:
        return np.flatnonzero(self.breach == breach)

    def has_precedent(self, entry: int) -> bool:
        return bool(self.past_sizes[:, entry].any())

    def open(self, entries: Ints, breach: int, start: Ints | int, time: Floats | float) -> None:
        self.breach[entries] = breach
        self.start[entries] = start
        self.time[entries] = time
        self.size[entries] = 0

    def note_sizes(self, entries: Ints, sizes: Floats) -> None:
        """Take the sizes of some rows, in shape (rows, entries)."""
        candidates = np.concatenate([self.size[None, entries], sizes])
        self.size[entries] = candidates[np.abs(candidates).argmax(axis=0), np.arange(len(entries))]

    def close(self, entries: Ints) -> Mask:
        """End these faults, and mark those of them that have proved to be habits."""
        with np.errstate(all="ignore"):
            is_alike = self.past_sizes[:, entries] / self.size[entries] >= _ALIKE
        is_alike &= self.start[entries] - self.past_starts[:, entries] <= _REMEMBERED_ROWS
        wait = self.time[entries] - self.past_times[:, entries]
        is_on_time = (np.abs(wait - DAY) <= _ON_TIME) | (np.abs(wait - WEEK) <= _ON_TIME)
        is_habit = (is_alike.sum(axis=0) >= _PRECEDENTS) | (is_alike & is_on_time).any(axis=0)

        for past, present in (
            (self.past_starts, self.start),
            (self.past_times, self.time),
            (self.past_sizes, self.size),
        ):
            past[:, entries] = np.concatenate([present[None, entries], past[:-1, entries]])
        self.drop(entries)
        return is_habit

    def drop(self, entries: Ints) -> None:
        """End these faults, and let them count for nothing."""
        self.breach[entries] = NO_BREACH

    def forget(self, first: int, last: int) -> None:
        """Let no fault that began in those rows help to make a habit."""
        self.past_sizes[(first <= self.past_starts) & (self.past_starts <= last)] = 0
