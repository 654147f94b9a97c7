"""One incident, from its alarm to its end. The text, the tables and the report all come from it."""

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.account import CREEP
from corrcusum.auto.scoring.episode import Episode
from corrcusum.auto.scoring.mode import Mode
from corrcusum.core.events import Alarm
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import Record, keys

OPEN, UNRESOLVED = "open", "unresolved"  # or else it is over


class Incident(Record, tag="incident"):
    stored = keys(
        "episode cause age pairs columns wide isolated start raised peak threshold state "
        "explained opens mode fit origin"
    )
    alarm: Alarm

    def __init__(
        self, episode: int, crossing: Crossing, columns: list[int], start: int, row: int, mode: Mode
    ) -> None:
        self.episode = episode  # its number
        self.cause, self.age, self.pairs = crossing.cause, crossing.age, crossing.pairs
        self.columns, self.wide = columns, False
        self.isolated: list[int] = []  # the columns of the episodes that were open before it
        self.start, self.raised = max(start, 1), row  # earlier rows are a baseline's own
        self.peak, self.threshold = crossing.strength, 1.0
        self.state, self.explained = OPEN, False
        self.opens = True  # a run of alarms, as each does with `adapt`
        self.mode, self.fit = mode.number, mode.fit  # what was normal when it was raised
        self.origin = mode.anchor.origin[:, columns[0]].copy() if self.cause == CREEP else None

    def follow(self, episode: Episode) -> None:
        self.peak = max(self.peak, episode.peak)
        if not self.explained and episode.numbers[0] == self.episode:
            self.columns = list(dict.fromkeys(self.columns + episode.columns))
            self.wide = episode.wide

    @property
    def strength(self) -> float:
        """Its highest, as a multiple of the threshold that it passed."""
        return max(round(self.peak / self.threshold, 2), self.alarm.strength)

    def to_tree(self) -> Tree:
        alarm = getattr(self, "alarm", None)
        return super().to_tree() | {"alarm": alarm and alarm._to_stored()}

    def restore(self, tree: Tree) -> None:
        super().restore(tree)
        if tree["alarm"]:
            self.alarm = Alarm._from_stored(tree["alarm"])
