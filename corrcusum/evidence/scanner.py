"""Every look at every row, joined into one statistic under one false-alarm rate."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from corrcusum import limits
from corrcusum.archive import Saved
from corrcusum.arrays import Floats, Ints, Mask, on_grid
from corrcusum.evidence import pairs

_MOST_PAIRS = 5
_SUSPECTS = 200


class Crossing(NamedTuple):
    age: int  # rows from the start of the change to this one
    pairs: list[tuple[int, int]]


class Scanner(Saved, ABC):
    """A look is one number for each row, such as the worst column over the last 8 rows.

    Each look's value is turned into a return period, and the statistic is log(1 + the longest
    period), in batches and after allowing for the number of looks.
    """

    saved: ClassVar[tuple[str, ...]] = ("_tail", "_seen", "_pairs")
    windows: ClassVar[Ints]  # of each look but those at pairs, which come last
    views: ClassVar[int]
    # Each look may alarm once in this many MFAs. Set by simulation, so that together they
    # alarm about once in one.
    allowance: ClassVar[float]

    def __init__(self, p: int, batch_size: int) -> None:
        self.p, self._batch_size = p, batch_size
        self.has_pairs = p <= limits.PAIRS_COLUMNS
        self._pairs = pairs.PairCusums(p if self.has_pairs else 2)
        self._tail = np.zeros((self.views, self.windows.max(), p), dtype=np.float32)
        self._seen = 0  # rows since the restart
        self._most_rows = max(min(128, 1_000_000 // p), 16)  # looked at together

    def restart(self) -> None:
        self._tail[:], self._seen = 0, 0
        self._pairs.restart()

    @property
    def appetite(self) -> int:
        """The rows to scan at once. It is few after an alarm, when another may come soon."""
        return min(16 + 2 * self._seen, self._most_rows)

    def scan(self, values: Floats, threshold: float) -> tuple[Floats, Mask, Crossing | None]:
        """Take rows up to the first that passes the threshold, and then restart.

        Returns their statistics, NaN for a row with nothing to judge, and which values counted.
        """
        views, present = self._view(values)
        live = np.flatnonzero(present.sum(axis=1) >= 2)
        statistic, crossing, taken = np.full(len(values), np.nan), None, len(values)
        if len(live):
            recent, looks, leaders = self._look(views[:, live])
            periods = self._log_periods(looks, present[live])
            if not self.has_pairs:
                periods[:, len(self.windows) :] = -np.inf
            longest = periods.max(axis=1) - np.log(self.allowance * self._batch_size)
            statistic[live] = on_grid(np.logaddexp(0, longest), 24)
            if len(over := np.flatnonzero(statistic[live] > threshold)):
                last, look = over[0], int(periods[over[0]].argmax())
                recent, taken = (
                    recent[:, : recent.shape[1] - len(live) + last + 1],
                    int(live[last]) + 1,
                )
                live = live[: last + 1]
                crossing = self._crossing(recent, look, leaders[last], self._seen + len(live))
            self._seen += len(live)
            self._record(looks[: len(live)], crossing)
        self._accept(taken)
        if crossing:
            self.restart()
        return statistic[:taken], present[:taken], crossing

    def _look(self, views: Floats) -> tuple[Floats, Floats, Floats]:
        """The views after the tail of earlier ones, the looks, and the leading pairs."""
        count = views.shape[1]
        # On a grid, sums are exact, so how the rows were cut cannot show in their last digits.
        recent = np.concatenate([self._tail, on_grid(views, 10)], axis=1, dtype=np.float32)
        self._tail = recent[:, count:].copy()
        leaders = self._pairs.run(recent[0, -count:, : self.p if self.has_pairs else 2])
        return recent, np.hstack([self._window_looks(recent, count), leaders[:, :, 0]]), leaders

    def _crossing(self, recent: Floats, look: int, leaders: Floats, seen: int) -> Crossing:
        if look >= len(self.windows):
            _, place, age = leaders[look - len(self.windows)].astype(int).tolist()
            a, b = sorted(divmod(place, self.p))
            return Crossing(max(age, 1), [(a, b)])
        age = min(int(self.windows[look]), seen)
        return Crossing(age, _strongest_pairs(recent[0, -age:], self._suspect(recent, look)))

    @abstractmethod
    def _view(self, values: Floats) -> tuple[Floats, Mask]:
        """The views, white ones first, and which values are usable. Nothing is taken yet."""

    @abstractmethod
    def _accept(self, count: int) -> None:
        """Take the first `count` of the rows last viewed."""

    @abstractmethod
    def _window_looks(self, recent: Floats, count: int) -> Floats: ...

    @abstractmethod
    def _log_periods(self, looks: Floats, present: Mask) -> Floats: ...

    def _suspect(self, recent: Floats, look: int) -> int | None:
        """The column that a look blames, if it is about one."""
        return None

    def _record(self, looks: Floats, crossing: Crossing | None) -> None:
        """Remember the looks of the rows that are taken."""
        return


def _strongest_pairs(z: Floats, suspect: int | None) -> list[tuple[int, int]]:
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
