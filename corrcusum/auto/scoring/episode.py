"""An episode: a stretch of rows in which some evidence stands out, and what becomes of it."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.scoring.mode import Mode
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.storage.saving import Record, keys

FAINTEST = 0.6  # the least strength that begins an episode
ONSET = 10  # rows in which another column that goes wrong is part of the same episode
OVER, LEARNED = "over", "learned"
_STILL = 0.87  # of its peak, or of the limit: with more, an episode is still going on
_QUIET, _DOUBT = 50, 150  # rows without that which end it: the first, and the second over its peak


class Episode(Record, tag="episode"):
    """It is faint, and has no columns, until its strength passes 1.

    From then on its `columns` are isolated: they are not learned, and predict no other. One that
    is `wide` has too many columns for that, and stands for the whole machine.
    """

    stored = keys(
        "numbers mode peak shocks columns wide away start opened joined last age proven quiet "
        "elsewhere"
    )

    def __init__(self, number: int, mode: Mode, row: int) -> None:
        self.numbers = [number]  # its own, and those of any that it has absorbed
        self.mode = mode.number
        self.peak = 0.0  # its highest strength
        self.shocks: Floats = np.zeros(1)  # and that of each kind of shock to the whole table
        self.columns: list[int] = []
        self.wide = self.away = False  # the second says that the machine has left its mode
        self.begin(row, row)

    def begin(self, start: int, row: int) -> None:
        self.start, self.opened = start, row  # the first changed row, and when that became clear
        self.joined = self.last = row  # when it last gained a column, and last had new evidence
        # These count rows in its mode: all so far, those known to be abnormal, and those since.
        self.age = self.proven = self.quiet = 0
        self.elsewhere = 0  # rows in other modes, since it was last in its own

    @property
    def is_over(self) -> bool:
        return self.quiet >= self._patience

    @property
    def rows_left(self) -> float:
        """The fewest that can end it."""
        return self._patience - self.quiet

    def rows_to_decide(self, strengths: Floats, windows: Ints, lasting: int) -> int:
        """How many of these next rows it takes until it is over, or has lasted; or all of them."""
        proven, quiet = self._progress(strengths, windows)
        decided = (quiet >= self._patience) | ((proven >= lasting) & bool(self.columns))
        decided[-1] = True
        return int(decided.argmax()) + 1

    def advance(self, strengths: Floats, windows: Ints, now: int) -> None:
        """Take rows up to `now`. They have a strength for each of the `windows`."""
        proven, quiet = self._progress(strengths, windows)
        self.age, self.proven = self.age + len(strengths), int(proven[-1])
        self.quiet, self.elsewhere = int(quiet[-1]), 0
        if self.quiet < len(strengths):
            self.last = now - self.quiet

    @property
    def _patience(self) -> float:
        """Evidence that was only just enough may take long to come again."""
        return _QUIET + (_DOUBT / max(self.peak, 1) if self.columns else 0)

    def _progress(self, strengths: Floats, windows: Ints) -> tuple[Ints, Ints]:
        """A long window stays high after a fault, so it proves only its first row abnormal."""
        count = np.arange(1, len(strengths) + 1)
        high = strengths > _STILL * min(self.peak, 1)
        lags = windows - 1 if self.columns else 0
        proofs = (high * (self.age + count[:, None] - lags)).max(axis=1)
        proven = np.maximum.accumulate(np.append(self.proven, proofs))
        news = np.where(proven[1:] > proven[:-1], count, -self.quiet)
        return proven[1:], count - np.maximum.accumulate(news)


class Rise(NamedTuple):
    """An episode has reached a new peak, or gained a column."""

    episode: Episode
    before: float  # its peak until now
    crossing: Crossing
    mode: Mode
    fit: Fit  # that it broke
    isolated: list[int]  # the columns of the other episodes


class Outcome(NamedTuple):
    """Episodes are over, or have been learned as the new normal."""

    numbers: list[int]
    fate: str
    last: int  # the last row with evidence
    exact: bool = False  # whether that is the last abnormal row itself
    episode: Episode | None = None  # that was learned
    fit: Fit | None = None  # and that it broke
