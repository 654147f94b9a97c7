"""The opening rows of a stream, held until there are enough to learn a baseline from."""

import numpy as np

from corrcusum.auto.conditioning.vocabulary import Vocabulary
from corrcusum.core.arrays import Floats, Ints, widened
from corrcusum.core.durations import spoken
from corrcusum.core.rows import IGNORED, Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.paper.settings import Settings

_DAY = 86_400


def opening_rows(settings: Settings) -> int:
    """The rows to learn from, where the user gives no number and the stream is long enough."""
    return 1000 if settings.method == "auto" else max(1000, 50 * settings.batch_size)


def covered(seconds: float) -> str:
    """What to say of the time that a baseline covers."""
    unseen = "a night or a weekend" if seconds < _DAY else "a weekend"
    unseen = unseen if seconds < 7 * _DAY else "a season"
    unseen = unseen if seconds < 366 * _DAY else "a state of things"
    return (
        f"the baseline covers {spoken(seconds)}; {unseen} that it has not seen may raise an "
        "alarm the first time or two"
    )


class Opening:
    def __init__(self, wanted: int) -> None:
        self.wanted, self.held = wanted, 0
        self.passed = 0  # rows before those held, which made no baseline
        self.refusal = ""  # why they did not
        self.span: list[float] = []  # the earliest and the latest time of those held
        self.words = Vocabulary()
        self._pieces: list[Floats] = []
        self._marks: list[Ints] = []
        self._idle: Floats | None = None  # rows like this one are passed over

    def take(self, rows: Rows, times: Floats | None) -> Rows:
        """Keep the rows that are still wanted, and return the rest."""
        idle = 0
        if self._idle is not None:
            still = ((rows.values == self._idle) | np.isnan(rows.values)).all(axis=1)
            idle = int(np.argmin(np.append(still, False)))
            self.passed, self._idle = self.passed + idle, self._idle if still.all() else None
        some = rows.part(idle, idle + self.wanted - self.held)
        self._pieces.append(some.values.astype(float))
        self._marks.append(np.zeros(len(some), dtype=int) if some.marks is None else some.marks)
        self.held += len(some)
        self.words.learn(some.states, self._marks[-1] != IGNORED)
        if times is not None:
            own = times[len(times) - len(rows) :][idle : idle + len(some)]
            known = [*self.span, *own[np.isfinite(own)].tolist()]
            self.span = known and [min(known), max(known)]
        return rows.part(idle + len(some))

    def release(self) -> tuple[Floats, Ints]:
        held = np.concatenate(self._pieces), np.concatenate(self._marks)
        self._pieces, self._marks = [], []
        return held

    def start_again(self, last_row: Floats, why: str) -> None:
        self.passed, self.held, self.span = self.passed + self.held, 0, []
        self._idle, self.refusal = last_row, why

    def widen(self, p: int) -> None:
        self._pieces, self._idle = [widened(piece, p, np.nan) for piece in self._pieces], None

    def to_tree(self) -> Tree:
        pieces, marks = (x and [np.concatenate(x)] for x in (self._pieces, self._marks))
        own = {"held": self.held, "passed": self.passed, "refusal": self.refusal, "span": self.span}
        own["words"] = self.words.listed()
        return own | {"pieces": pieces, "marks": marks, "idle": self._idle}

    def restore(self, tree: Tree) -> None:
        """Earlier formats have only the first two of these."""
        self.held, self._pieces = tree["held"], tree["pieces"]
        self._marks = tree.get("marks", [np.zeros(len(x), dtype=int) for x in self._pieces])
        self.passed, self.refusal = tree.get("passed", 0), tree.get("refusal", "")
        self.span, self._idle = tree.get("span", []), tree.get("idle")
        self.words.adopt(tree.get("words", []))
