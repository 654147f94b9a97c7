"""One incident, from its alarm to its end. The text, the tables and the report all come from it."""

from copy import deepcopy

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.engine.alarm import Alarm
from corrcusum.engine.auto.mode import Mode
from corrcusum.evidence.base import Crossing
from corrcusum.evidence.scorer import Scorer, chunk_size
from corrcusum.explanation.account import CREEP
from corrcusum.storage.archive import Tree
from corrcusum.storage.saving import Record, keys

OPEN, UNRESOLVED, OVER = "open", "unresolved", "over"
_STILL_WRONG = 0.7  # of a limit: an incident ends well below where it began
_PLAIN = 2.0  # times a limit
_PATIENCE = 40, 200  # the fewest and the most rows without evidence that end an incident


class Incident(Record, tag="incident"):
    """While open, its columns are kept from the others, and a `shadow` scores them as they are.

    A `wide` one is in too many columns for that, and so stands for the whole machine.
    """

    stored = keys(
        "cause columns pairs hidden start raised last age peak rows state wide away became_mode "
        "size again explained opens mode fit since origin shadow scored latest"
    )
    alarm: Alarm

    def __init__(
        self, crossing: Crossing, columns: list[int], start: int, row: int, mode: Mode
    ) -> None:
        self.cause, self.columns, self.pairs = crossing.cause, columns, crossing.pairs
        self.hidden: list[int] = []  # the columns of the incidents that were open before it
        self.start, self.raised, self.last, self.age = start, row, row, crossing.age
        self.peak, self.rows = crossing.strength, 0  # the rows are those of its own mode
        self.state, self.wide = OPEN, False
        self.away = self.became_mode = False  # whether the machine left its mode; and for a new one
        self.size = 0.0  # of its residual when it was learned as normal; 0 if that shows nothing
        self.again = False  # whether another in its column has only just ended
        self.explained, self.opens = False, True  # `opens` an episode, as it does with `adapt`

        # What was normal when it was raised.
        self.mode, self.fit = mode.number, mode.fit
        self.since: Ints = mode.since.copy()
        self.origin = mode.anchor.origin[:, columns[0]].copy() if self.cause == CREEP else None

        self.shadow: Scorer | None = None
        self.scored = row  # the last row that the shadow has had
        # The highest strength of each kind of evidence, in each of the last two reviews.
        self.latest: Floats = np.array([mode.scorer.last_strengths] * 2)

    def shadow_in(self, mode: Mode, row: int) -> None:
        self.mode, self.scored = mode.number, row
        self.shadow = Scorer(mode.fit)
        self.shadow.stream = deepcopy(mode.scorer.stream, {id(mode.fit): mode.fit})

    def follow(self, x: Floats, mode: Mode) -> bool:
        """Score the rows since the last call, and say whether the incident is still going on."""
        assert self.shadow
        size, never = chunk_size(x.shape[1]), [np.inf] * len(mode.limits)
        parts, self.latest = [], np.array([self.latest[1], 0 * self.latest[1]])
        for first in range(0, len(x), size):
            self.shadow.scan(x[first : first + size], mode.limits, never, False)
            parts.append(self.shadow.strengths)
            self.latest[1] = np.maximum(self.latest[1], self.shadow.peaks)
        strength = np.hstack(parts)
        # Where tails are light, normal rows come close to a limit, and must not keep it going.
        bars = [max(_STILL_WRONG, limits.halfway) for limits in mode.limits]
        self.rows += len(x)
        if len(wrong := np.flatnonzero((bars < strength.T).any(axis=1))):
            self.last = self.scored + int(wrong[-1]) + 1
            self.peak = max(self.peak, float(strength.max()))
            self.shadow.restart()  # or a large fault would linger in the long windows
        self.scored += len(x)
        # Evidence that was faint, or took long to gather, may take long to come again.
        return self.shadow.since < (
            _PATIENCE[1] if self.faint else np.clip(3 * self.age, *_PATIENCE)
        )

    @property
    def strength(self) -> float:
        return max(round(self.peak, 2), self.alarm.strength)

    @property
    def faint(self) -> bool:
        return self.peak < _PLAIN * (4 if self.again else 1)

    def to_tree(self) -> Tree:
        return super().to_tree() | {"alarm": self.alarm._to_stored()}

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        self.alarm = Alarm._from_stored(tree["alarm"])
