"""What a kind of evidence is."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from corrcusum.auto.model.fit import Fit, Signals
from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.storage.saving import Record

STRIDE = 5  # rows between the scores of evidence that takes many rows to gather
LONGEST = 250  # rows in a window
_MOST_PAIRS = 5
_SUSPECTS = 200


class Crossing(NamedTuple):
    """The score behind a strength."""

    cause: str  # the tag of the evidence
    strength: float
    age: int  # rows from the start of the evidence to this one
    column: int | None  # the one that the score is about, if it is about one
    pairs: list[tuple[int, int]]
    score: float = 0.0
    place: tuple[int, int, int] | None = None  # of the score: its kind, its window and its column


class Evidence(Record, ABC):
    """Signals in, scores out. A score is a size, so it is never negative, and 0 means no data."""

    windows: ClassVar[tuple[int, ...]]  # in rows; there is a score for each
    stride: ClassVar[int] = STRIDE  # or a multiple; or 1, if it reads only the innovations
    by_column: ClassVar[bool] = True  # or else one score stands for all the columns
    own_limits: ClassVar[bool] = False  # for each column; or else the highest sets one for all
    # For each window, about the peak that Gaussian noise gives. No history is taken to be calmer.
    floors: ClassVar[tuple[float, ...]]
    # Of a limit over the high peaks: the margin for noise, and the widest.
    margins: ClassVar[tuple[float, float]]
    in_scales: ClassVar[bool] = False  # whether a lasting residual of 1 scale scores 1

    @abstractmethod
    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        """For the windows that stop before each of `ends`, in shape (ends, windows, p or 1).

        The ends are a stride apart, and have at least LONGEST rows before them.
        """

    def sees_offsets(self, fit: Fit) -> Mask:
        """The columns in which it would."""
        return fit.watched & self.in_scales

    def commit(self, count: int) -> None:
        """So many more of those ends are past. Only evidence with a state need do anything."""
        return

    def crossing(self, score: float, window: int, column: int, strength: float) -> Crossing:
        """For a score at the last end that was committed."""
        return Crossing(
            self.tag, strength, self.windows[window], column if self.by_column else None, []
        )

    def means(self, values: Floats, ends: Ints) -> Floats:
        """Over each window. `values` are those of `recent`, or a function of them on a grid."""
        totals = np.zeros((len(values) // self.stride + 1, values.shape[1]))
        values.reshape(len(totals) - 1, self.stride, -1).sum(axis=1, out=totals[1:])
        totals, windows = totals.cumsum(axis=0), np.array(self.windows)
        stops = np.arange(len(totals) - len(ends), len(totals))
        firsts = stops[:, None] - windows // self.stride
        return (totals[stops, None] - totals[firsts]) / windows[:, None]

    def recent(self, signal: Floats, ends: Ints) -> Floats:
        """The rows that the windows cover."""
        return signal[ends[0] - self.windows[-1] : ends[-1]]


def strongest_pairs(z: Floats, suspect: int | None) -> list[tuple[int, int]]:
    """Those with the largest products in these white rows; with a `suspect`, its own."""
    z = z.astype(float)
    shared = np.einsum("tp,tp->p", z, (z @ z.T) @ z)  # each column's summed squared products
    if suspect is not None:
        shared[suspect] = np.inf
    columns = np.argsort(-shared, kind="stable")[:_SUSPECTS]
    products = np.abs(z[:, columns[: 1 if suspect is not None else None]].T @ z[:, columns])
    products = np.triu(products + 1e-9, 1).ravel()
    ranked = np.argsort(-products, kind="stable")[:_MOST_PAIRS]
    ends = (
        columns[list(divmod(k, len(columns)))]
        for k in ranked[products[ranked] >= products.max() / 2]
    )
    return [(int(pair.min()), int(pair.max())) for pair in ends]
