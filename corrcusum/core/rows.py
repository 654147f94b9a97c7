"""Consecutive rows of a stream, with their labels and marks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.names import States, states_in

# The marks that a row can bear, as bits.
AFTER_GAP = 1  # it follows a long gap in time
IGNORED = 2  # the user has asked that it be neither learned nor judged


@dataclass(frozen=True, slots=True)
class Rows:
    """Consecutive rows of a stream, as the user gave them."""

    values: Floats  # (rows, p)
    labels: Sequence[Any] | None = None  # each row's time or name
    first: int = 1  # the number of the first row
    marks: Ints | None = None  # for each row, 0 or a sum of AFTER_GAP and IGNORED
    states: States | None = None
    times: Floats | None = None  # in seconds, with NaN for a row that has none

    def __len__(self) -> int:
        return len(self.values)

    @property
    def last(self) -> int:
        """The number of the last row."""
        return self.first + len(self.values) - 1

    def part(self, start: int, stop: int | None = None) -> "Rows":
        """Return a slice, by places from 0 and not by row numbers."""
        labels = None if self.labels is None else self.labels[start:stop]
        marks = None if self.marks is None else self.marks[start:stop]
        states = states_in(self.states, slice(start, stop))
        times = None if self.times is None else self.times[start:stop]
        return Rows(self.values[start:stop], labels, self.first + start, marks, states, times)

    def times_or_nan(self) -> Floats:
        """Return a time for each row, which is NaN if it has none."""
        return np.full(len(self), np.nan) if self.times is None else self.times

    def label(self, index: int) -> str | None:
        return None if self.labels is None else label_text(self.labels[index])

    def label_texts(self) -> list[str | None]:
        return [None] * len(self) if self.labels is None else list(map(label_text, self.labels))


def label_text(label: Any) -> str | None:
    """Return a label of any type as text. A time at midnight is given as its date alone."""
    if label is None or type(label) is str:
        return label
    is_time = hasattr(label, "year")
    return str(label).removesuffix(" 00:00:00") if is_time else str(label)
