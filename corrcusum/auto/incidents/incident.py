"""One incident, from its alarm to its end. The text, the tables and the report all come from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.account import CREEP, VAGUE
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.model.fit import Fit
from corrcusum.core.events import Alarm

OPEN = "open"
UNRESOLVED = "unresolved"  # it has been learned as the new normal, and may yet be put right
OVER = "over"

NO_EPISODE = 0  # the number of the episode of a silence, which has none

# While an incident waits to be seen over, it is looked at after this share of the wait so far.
_LOOK_SHARE = 0.1
_LOOK_ROWS = 5, 100  # the fewest and the most between two looks


class Symptom(NamedTuple):
    """How one column was wrong, in the units of its watched series. See `recovery`."""

    column: int
    # Of its misses beyond the usual one, when all of the `work` was expected of it. It is 0 if the
    # fault did not show in them, so that the column need only be seen at work.
    size: float
    usual: float  # its miss before the fault
    is_one_sided: bool  # or else the misses are taken without their signs
    rest: float  # the reading nearest to 0 that is normal for it
    work: float  # how far from that it was expected to be; 0 if it was expected to rest


class Incident:
    """Something that has passed the threshold.

    Attributes
    ----------
    episode
        The number of its episode, or of its breach of the records.
    cause, age, pairs
        Of the crossing that passed the threshold.
    columns, wide, isolated
        The columns that are blamed, whether the whole machine is, and the columns of the episodes
        that were open before it.
    start, raised
        The first changed row, and the row of its alarm.
    start_time
        The time of that first row in seconds, or NaN.
    peak, threshold
        Its highest strength, and the strength that it had to pass.
    state, explained
        OPEN, UNRESOLVED or OVER; and whether its fuller account has been given.
    opens_run
        Whether it is the first of a run of alarms. With `adapt`, every one is.
    mode, fit, origin
        What was normal when it was raised. For creep, `origin` is its column's anchor.
    basis
        What the first sentence of its alarm rests on, as an `Account` has it.
    symptoms
        How its columns were wrong. They are noted when it ends or is learned, if not before.
    quiet_from, next_look
        Once its evidence has stopped: the first row that may be sound, and the row at which to look
        again for proof that it is over. Both are 0 until then.
    """

    def __init__(
        self,
        episode: int,
        crossing: Crossing,
        columns: list[int],
        start: int,
        row: int,
        mode: Mode,
        *,
        fit: Fit | None = None,
        isolated: Sequence[int] = (),
        wide: bool = False,
    ) -> None:
        self.episode = episode
        self.cause = crossing.cause
        self.age = crossing.age
        self.pairs = crossing.pairs
        self.columns = columns
        self.wide = wide
        self.isolated = list(isolated)
        self.start = max(start, 1)  # earlier rows are a baseline's own
        self.start_time = np.nan
        self.raised = row
        self.peak = crossing.strength
        self.threshold = 1.0
        self.state = OPEN
        self.explained = False
        self.opens_run = True
        self.mode = mode.number
        self.fit = fit or mode.fit
        self.origin = mode.anchor.origin[:, columns[0]].copy() if self.cause == CREEP else None
        self.basis = VAGUE
        self.symptoms: list[Symptom] = []
        self.quiet_from = 0
        self.next_look = 0
        self._alarm: Alarm | None = None

    @property
    def alarm(self) -> Alarm:
        """Its alarm, which it has from when it is raised."""
        assert self._alarm is not None
        return self._alarm

    @property
    def strength(self) -> float:
        """Its highest strength, as a multiple of the threshold that it passed."""
        return max(round(self.peak / self.threshold, 2), self.alarm.strength)

    def raise_at(self, row: int, threshold: float, opens_run: bool) -> None:
        """Give it the row of its alarm. That is later than its crossing's if it had to wait."""
        self.age += row - self.raised
        self.raised = row
        self.threshold = threshold
        self.opens_run = opens_run

    def set_alarm(
        self, alarm: Alarm, pairs: list[tuple[int, int]], start_time: float = np.nan
    ) -> None:
        self.start = alarm.change_row
        self.start_time = start_time
        self._alarm = alarm
        self.pairs = pairs

    def follow(self, episode: Episode) -> None:
        """Keep up with its episode. Its columns can grow only until it has been explained."""
        self.note_strength(episode.peak)
        if not self.explained and episode.number == self.episode:
            self.columns = list(dict.fromkeys(self.columns + episode.columns))
            self.wide = episode.wide

    def note_strength(self, strength: float) -> None:
        self.peak = max(self.peak, strength)

    def mark_explained(self) -> None:
        self.explained = True

    def mark_unresolved(self) -> None:
        self.state = UNRESOLVED

    def note_basis(self, basis: str) -> None:
        self.basis = basis

    def note_symptoms(self, symptoms: list[Symptom]) -> None:
        self.symptoms = symptoms

    def await_proof(self, quiet_from: int, now: int) -> None:
        self.quiet_from = quiet_from
        self.next_look = now

    def put_off_look(self, now: int) -> None:
        self.next_look = now + int(np.clip(_LOOK_SHARE * (now - self.quiet_from), *_LOOK_ROWS))

    def close(self) -> None:
        self.state = OVER
