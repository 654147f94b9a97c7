"""The opening rows of a stream, held until there are enough to learn a baseline from."""

import numpy as np

from corrcusum.auto.conditioning.vocabulary import Vocabulary
from corrcusum.core.arrays import Floats, Ints, first_true, widened
from corrcusum.core.durations import DAY, WEEK, spoken
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import IGNORED, Rows
from corrcusum.paper.settings import Settings

_USUAL_ROWS = 1000
_FEWEST_BATCHES = 50
_EARLIEST_DATE = 1e7  # seconds from 1970: a smaller time counts from the start of a log
# What a baseline cannot have seen, if it is shorter than so many seconds.
_UNSEEN = {DAY: "a night or a weekend", WEEK: "a weekend", 366 * DAY: "a season"}


def opening_rows(settings: Settings) -> int:
    """Return the rows to learn from, where the user gives no number and there are enough."""
    if settings.method == "auto":
        return _USUAL_ROWS
    return max(_USUAL_ROWS, _FEWEST_BATCHES * settings.batch_size)


class Opening:
    """If the rows make no baseline, as when a machine is off, it waits for a change and restarts.

    Attributes
    ----------
    pieces, marks, held
        The rows that are held, their marks, and their count.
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
        self.held = 0
        self.span: list[float] = []
        self.words = Vocabulary()
        self.passed = 0
        self.refusal = ""
        self.idle: Floats | None = None

    def take(self, rows: Rows, times: Floats | None, wanted: int) -> Rows:
        """Keep rows until `wanted` are held, and return the rest. `times` end where the rows do."""
        start = self._pass_idle_rows(rows)
        kept = rows.part(start, start + wanted - self.held)
        stop = start + len(kept)
        marks = np.zeros(len(kept), dtype=int) if kept.marks is None else kept.marks
        self.pieces.append(kept.values.astype(float))
        self.marks.append(marks)
        self.held += len(kept)
        self.words.learn(kept.states, counted=marks != IGNORED)
        if times is not None:
            own_times = times[len(times) - len(rows) :][start:stop]
            known = [*self.span, *own_times[np.isfinite(own_times)].tolist()]
            self.span = [min(known), max(known)] if known else []
        return rows.part(stop)

    def release(self) -> tuple[Floats, Ints]:
        """Give up the rows that are held, with their marks."""
        values = np.concatenate(self.pieces)
        marks = np.concatenate(self.marks)
        self.pieces = []
        self.marks = []
        return values, marks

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
        if not self.span or abs(self.span[0]) <= _EARLIEST_DATE:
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
