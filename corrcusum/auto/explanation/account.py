"""What is said of an alarm, by any method, and how that goes into the alarm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from corrcusum.auto.explanation.wording import rounded
from corrcusum.core.events import Alarm, Change
from corrcusum.core.names import Name

# The causes of an alarm that are no kind of evidence.
MISSING, FIRST_MOVE, CREEP = "missing", "first move", "creep"

Changes = list[tuple[int, int | None, float, float]]  # a, b, before, after


@dataclass
class Account:
    """Its rows count among those that it was made from."""

    kind: str
    columns: list[int]  # most involved first
    start: int
    stop: int
    sentences: list[str]
    changes: Changes = field(default_factory=list)
    expected: dict[int, tuple[float, list[int]]] = field(default_factory=dict)  # with partners

    def told_in(self, alarm: Alarm, names: Sequence[Name]) -> Alarm:
        changes = []
        for a, b, before, after in self.changes:
            change = Change(
                names[a], None if b is None else names[b], rounded(before), rounded(after)
            )
            if against := self.expected.get(a):
                change.against(rounded(against[0]), [names[j] for j in against[1]])
            changes.append(change)
        columns = [names[j] for j in self.columns]
        return replace(
            alarm, kind=self.kind, columns=columns, changes=changes, sentences=self.sentences
        )
