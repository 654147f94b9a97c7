"""What a kind of evidence must provide, and the record of a score that stood out."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import Signals
from corrcusum.core.arrays import Floats, Ints, Mask

STRIDE = 5  # rows between the scores of evidence that takes many rows to gather
LONGEST = 250  # rows in a window
_MOST_PAIRS = 5  # that an alarm names
_MOST_SUSPECTS = 200  # columns among which those are looked for


class Margins(NamedTuple):
    """How many times its high past peaks a score must be, to reach its limit."""

    for_noise: float  # where the past is like Gaussian noise; infinity means always the widest
    widest: float  # however spiky or short the past is


class ScorePlace(NamedTuple):
    """Which of a row's scores is meant."""

    kind: int  # a place in KINDS
    window: int  # a place in that kind's windows
    column: int  # 0 for a score of the whole table


class Crossing(NamedTuple):
    """What is behind a row's strength."""

    cause: str  # the tag of the evidence
    strength: float
    age: int  # rows from the start of the evidence to this one
    column: int | None  # the one that the score is about, if it is about one
    pairs: list[tuple[int, int]]
    score: float = 0.0
    place: ScorePlace | None = None  # None for a cause that has no score, such as a silence


class Evidence(ABC):
    """Turns signals into scores. A score is a size, so it is never negative, and 0 means no data.

    A subclass sets the attributes below, and writes `scores`.
    """

    # Its name, as the cause of an alarm and in a state file.
    tag: ClassVar[str]
    # The lengths of its windows in rows, shortest first. There is a score for each.
    windows: ClassVar[tuple[int, ...]]
    # For each window, about the peak that Gaussian noise gives. No past is taken to be calmer.
    floors: ClassVar[tuple[float, ...]]
    margins: ClassVar[Margins]
    # The rows between its scores: a multiple of STRIDE, or 1 if it reads only the innovations.
    stride: ClassVar[int] = STRIDE
    # Whether it has a score for each column, or else one for the whole table.
    by_column: ClassVar[bool] = True
    # Whether each column has its own limits, or else the highest column sets one for all.
    own_limits: ClassVar[bool] = False
    # Whether it measures residuals, so that a lasting one of 1 scale scores 1.
    in_scales: ClassVar[bool] = False

    @abstractmethod
    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """Score the windows that stop before each of `ends`, in shape (ends, windows, p or 1).

        The ends are places in the signals. They are a stride apart, and have at least LONGEST
        rows before them.
        """

    def applies_to(self, fit: Fit) -> bool:
        """Whether it has anything to say of such a table. If not, all its scores are 0."""
        return True

    def sees_offsets(self, fit: Fit) -> Mask:
        """Mark the columns in which a lasting offset would raise its scores."""
        return fit.watched if self.in_scales else np.zeros_like(fit.watched)

    def commit(self, count: int) -> None:
        """Note that so many more of the ends are past. Only evidence with a state needs to."""
        return

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        """Describe one of the scores at the last end that was committed."""
        about = column if self.by_column else None
        return Crossing(self.tag, strength, self.windows[window], about, [])

    def recent(self, signal: Floats, ends: Ints) -> Floats:
        """Return the rows of a signal that the windows cover."""
        return signal[ends[0] - self.windows[-1] : ends[-1]]

    def means(self, values: Floats, ends: Ints) -> Floats:
        """Return the mean over each window, in shape (ends, windows, p).

        `values` are those of `recent`, or a function of them whose results are on a grid.
        """
        strides = len(values) // self.stride
        totals = np.zeros((strides + 1, values.shape[1]))
        values.reshape(strides, self.stride, -1).sum(axis=1, out=totals[1:])
        running_totals = totals.cumsum(axis=0)
        starts, lengths = _places_of_windows(self.windows, self.stride, strides, len(ends))
        return (running_totals[-len(ends) :, None] - running_totals[starts]) / lengths

    def fresh_white(self, signals: Signals, ends: Ints) -> Floats:
        """Return the recent white rows, with 0 for a repeated value: it says nothing new."""
        return np.where(self.recent(signals.moved, ends) > 0, self.recent(signals.white, ends), 0)


@lru_cache(maxsize=256)
def _places_of_windows(
    windows: tuple[int, ...], stride: int, strides: int, count: int
) -> tuple[Ints, Floats]:
    """Place the windows that end at each of the last `count` of so many strides.

    Returns the strides before each, in shape (count, windows), and their rows, in (windows, 1).
    """
    stops = np.arange(strides + 1 - count, strides + 1)[:, None]
    return stops - np.array(windows) // stride, np.array(windows, dtype=float)[:, None]


def strongest_pairs(white: Floats, suspect: int | None) -> list[tuple[int, int]]:
    """Return the few pairs with the largest products in some rows; with a `suspect`, its own."""
    z = white.astype(float)
    involvement = np.einsum("tp,tp->p", z, (z @ z.T) @ z)  # each column's summed squared products
    if suspect is not None:
        involvement[suspect] = np.inf
    columns = np.argsort(-involvement, kind="stable")[:_MOST_SUSPECTS]
    firsts = columns if suspect is None else columns[:1]
    # The small addition keeps every real pair above the zeros that `triu` leaves.
    products = np.triu(np.abs(z[:, firsts].T @ z[:, columns]) + 1e-9, 1).ravel()
    pairs = []
    for place in np.argsort(-products, kind="stable")[:_MOST_PAIRS]:
        if products[place] >= products.max() / 2:
            first, second = divmod(place, len(columns))
            a, b = sorted([int(columns[first]), int(columns[second])])
            pairs.append((a, b))
    return pairs
