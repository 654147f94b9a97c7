"""One episode: its columns, its peak, and the counts of rows that decide when it is over."""

from enum import Enum

import numpy as np

from corrcusum.core.arrays import Floats, Ints

FAINTEST = 0.6  # the least strength that begins an episode
ONSET = 10  # rows in which another column that goes wrong is part of the same episode
_STILL_HIGH = 0.87  # of its peak, or of the limit: with more, an episode is still going on
_QUIET_ROWS = 50  # without that, which end it
_DOUBT_ROWS = 150  # more for one with a peak of 1: evidence that is only just enough comes seldom


class Phase(Enum):
    """What an open episode does to the learning. `life_cycle` moves it from one to the next."""

    FAINT = "its rows are learned like any others"
    ISOLATED = "its few columns are not learned, and predict no other"
    WIDE = "it stands for the whole machine, and nothing is learned"


class Episode:
    """The bookkeeping of one episode. It knows nothing of any other.

    Attributes
    ----------
    numbers
        Its own number, and those of any that it has absorbed.
    mode
        The number of the mode that it is in.
    columns, wide
        The columns that are blamed, and whether they are too many to be isolated.
    peak, shocks
        Its highest strength, and the highest of each kind of shock to the whole table.
    start, opened, joined, last
        The numbers of rows: the first that was changed; the one at which that became clear; the
        one at which it last gained a column; and the last with new evidence.
    age, proven, quiet
        Counts of rows in its mode: all so far, those known to be abnormal, and those since.
    elsewhere
        The rows in other modes since it was last in its own.
    away
        Whether the machine has been seen to leave its mode altogether.
    """

    def __init__(self, number: int, mode: int, row: int) -> None:
        self.numbers = [number]
        self.peak = 0.0
        self.shocks: Floats = np.zeros(1)
        self.columns: list[int] = []
        self.wide = False
        self.away = False
        self.begin(row, row, mode)

    @property
    def number(self) -> int:
        return self.numbers[0]

    @property
    def phase(self) -> Phase:
        if self.wide:
            return Phase.WIDE
        return Phase.ISOLATED if self.columns else Phase.FAINT

    @property
    def is_quiet(self) -> bool:
        """Whether it has gone long enough without evidence to be over."""
        return self.quiet >= self._patience

    @property
    def rows_until_quiet(self) -> float:
        """The fewest more rows that can end it."""
        return self._patience - self.quiet

    def rows_to_decide(self, strengths: Floats, windows: Ints, lasting_rows: int) -> int:
        """Count these next rows up to the one at which it is quiet or has lasted, or else all."""
        proven, quiet = self._progress(strengths, windows)
        is_decided = quiet >= self._patience
        if self.phase is not Phase.FAINT:
            is_decided |= proven >= lasting_rows
        return int(is_decided.argmax()) + 1 if is_decided.any() else len(strengths)

    def begin(self, start: int, now: int, mode: int) -> None:
        """Start its counts again, for a change from row `start` that has become clear `now`."""
        self.mode = mode
        self.start = start
        self.opened = now
        self.joined = now
        self.last = now
        self.age = 0
        self.proven = 0
        self.quiet = 0
        self.elsewhere = 0

    def advance(self, strengths: Floats, windows: Ints, now: int) -> None:
        """Take the rows up to `now`, in its mode. Each has a strength for each of the `windows`."""
        proven, quiet = self._progress(strengths, windows)
        self.age += len(strengths)
        self.proven = int(proven[-1])
        self.quiet = int(quiet[-1])
        self.elsewhere = 0
        if self.quiet < len(strengths):
            self.last = now - self.quiet

    def wait(self, rows: int) -> None:
        """Let rows go by in another mode, which say nothing of it."""
        self.elsewhere += rows

    def move_to(self, mode: int) -> None:
        self.mode = mode
        self.elsewhere = 0

    def prolong(self, now: int) -> None:
        """Count all its rows so far as abnormal, though they gave no evidence."""
        self.proven = self.age
        self.quiet = 0
        self.last = now

    def end_by(self, row: int) -> None:
        """Note that things were normal after that row, whatever evidence lingered."""
        self.last = min(self.last, row)

    def note_away(self) -> None:
        self.away = True

    def note_strength(self, strength: float) -> None:
        self.peak = max(self.peak, strength)

    def note_shocks(self, shocks: Floats) -> None:
        self.shocks = np.maximum(self.shocks, shocks)

    def add_columns(self, columns: list[int], now: int) -> None:
        self.columns = list(dict.fromkeys(self.columns + columns))
        self.joined = now
        self.last = now

    def clear_columns(self) -> None:
        self.columns = []
        self.wide = False
        self.away = False

    def make_wide(self) -> None:
        self.wide = True

    def absorb(self, other: "Episode") -> None:
        self.numbers = self.numbers + other.numbers
        self.start = min(self.start, other.start)
        self.note_strength(other.peak)
        self.note_shocks(other.shocks)

    @property
    def _patience(self) -> float:
        if not self.columns:
            return _QUIET_ROWS
        return _QUIET_ROWS + _DOUBT_ROWS / max(self.peak, 1)

    def _progress(self, strengths: Floats, windows: Ints) -> tuple[Ints, Ints]:
        """Return what `proven` and `quiet` would be after each of these next rows."""
        counts = np.arange(1, len(strengths) + 1)
        is_high = strengths > _STILL_HIGH * min(self.peak, 1)
        # A long window stays high after a fault, so it proves only its first row abnormal.
        lags = windows - 1 if self.columns else 0
        proofs = np.where(is_high, self.age + counts[:, None] - lags, 0).max(axis=1)
        proven = np.maximum.accumulate(np.append(self.proven, proofs))
        has_new_proof = proven[1:] > proven[:-1]
        count_at_last_proof = np.maximum.accumulate(np.where(has_new_proof, counts, -self.quiet))
        return proven[1:], counts - count_at_last_proof
