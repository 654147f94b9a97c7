"""The opening rows of a stream, held until there are enough to learn a baseline from."""

import numpy as np

from corrcusum.auto.conditioning.vocabulary import Vocabulary
from corrcusum.core.arrays import Floats, Ints, first_true, widened
from corrcusum.core.durations import DAY, EARLIEST_DATE, WEEK, spoken
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import IGNORED, Rows
from corrcusum.engine.registry.methods import class_of
from corrcusum.paper.settings import Settings

_USUAL_ROWS = 1000
_FEWEST_BATCHES = 50
# What a baseline cannot have seen, if it is shorter than so many seconds.
_UNSEEN = {DAY: "a night or a weekend", WEEK: "a weekend", 366 * DAY: "a season"}


def opening_rows(settings: Settings) -> int:
    """Return the rows to learn from, where the user gives no number and there are enough."""
    if class_of(settings).by_row:
        return _USUAL_ROWS
    return max(_USUAL_ROWS, _FEWEST_BATCHES * settings.batch_size)


class Opening:
    """If the rows make no baseline, as when a machine is off, it waits for a change and restarts.

    Attributes
    ----------
    pieces, marks, times, held
        The rows that are held, their marks, their times, and their count.
    span, words
        Their earliest and latest times, and their words.
    passed, refusal
        How many earlier rows made no baseline, and why they did not.
    idle
        The last of those rows. Its like is passed over.
    """

    def __init__(self) -> None:
        self.pieces: list[Floats] = []
        self.marks: list[Ints] = []
        self.times: list[Floats] = []
        self.held = 0
        self.span: list[float] = []
        self.words = Vocabulary()
        self.passed = 0
        self.refusal = ""
        self.idle: Floats | None = None

    def take(self, rows: Rows, wanted: int) -> Rows:
        """Keep rows until `wanted` are held, and return the rest."""
        start = self._pass_idle_rows(rows)
        kept = rows.part(start, start + wanted - self.held)
        stop = start + len(kept)
        marks = np.zeros(len(kept), dtype=int) if kept.marks is None else kept.marks
        self.pieces.append(kept.values.astype(float))
        self.marks.append(marks)
        self.times.append(kept.times_or_nan())
        self.held += len(kept)
        self.words.learn(kept.states, counted=marks != IGNORED)
        if kept.times is not None:
            known = [*self.span, *kept.times[np.isfinite(kept.times)].tolist()]
            self.span = [min(known), max(known)] if known else []
        return rows.part(stop)

    def release(self) -> tuple[Floats, Ints, Floats]:
        """Give up the rows that are held, with their marks and times."""
        values = np.concatenate(self.pieces)
        marks = np.concatenate(self.marks)
        times = np.concatenate(self.times)
        self.pieces = []
        self.marks = []
        self.times = []
        return values, marks, times

    def start_again(self, last_row: Floats, why: str) -> None:
        self.passed += self.held
        self.held = 0
        self.span = []
        self.idle = last_row
        self.refusal = why

    def widen(self, p: int) -> None:
        self.pieces = [widened(piece, p, np.nan) for piece in self.pieces]
        self.idle = None

    def tell_of_span(self) -> None:
        """Say how much time the baseline covers, if its rows have dates."""
        if not self.span or abs(self.span[0]) <= EARLIEST_DATE:
            return
        seconds = self.span[1] - self.span[0]
        longer = [unseen for length, unseen in _UNSEEN.items() if seconds < length]
        unseen = longer[0] if longer else "a state of things"
        warn(
            f"the baseline covers {spoken(seconds)}; {unseen} that it has not seen may raise an "
            "alarm the first time or two",
            CHOICE,
        )

    def _pass_idle_rows(self, rows: Rows) -> int:
        """Count the first rows that are like the idle one, which are passed over."""
        if self.idle is None:
            return 0
        differs = (rows.values != self.idle) & ~np.isnan(rows.values)
        count = first_true(np.sum(differs, axis=1) > 0)
        self.passed += count
        if count < len(rows):
            self.idle = None
        return count
