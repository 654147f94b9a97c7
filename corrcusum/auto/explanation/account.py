"""What is said of an alarm, by any method, and how that goes into the alarm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from corrcusum.auto.explanation.findings import Difference
from corrcusum.core.events import Alarm, Change
from corrcusum.core.names import Name

# The causes of an alarm that are no kind of evidence.
MISSING = "missing"
FIRST_MOVE = "first move"
CREEP = "creep"
BREACH = "breach"  # of the records

# What the first sentence of an account rests on.
VAGUE = ""  # nothing that a reader could check
READING = "reading"  # one reading, beside what was expected
FIT = "fit"  # figures from all the rows of the change
RECORD = "record"  # a record that has been broken


class Expectation(NamedTuple):
    """The level that a column should have had, and the columns that say so."""

    level: float
    partners: list[int]


@dataclass
class Account:
    """A change in numbers and in words. Its rows count among those that it was made from."""

    kind: str
    columns: list[int]  # most involved first
    start: int
    stop: int
    sentences: list[str]
    changes: list[Difference] = field(default_factory=list)
    expected: dict[int, Expectation] = field(default_factory=dict)  # by column
    basis: str = FIT

    def told_in(self, alarm: Alarm, names: Sequence[Name]) -> Alarm:
        """Return the alarm with this account in it, and names in the place of numbers."""
        return replace(
            alarm,
            kind=self.kind,
            columns=[names[j] for j in self.columns],
            changes=[self._named(change, names) for change in self.changes],
            sentences=self.sentences,
        )

    def _named(self, difference: Difference, names: Sequence[Name]) -> Change:
        a, b, before, after = difference
        change = Change(
            names[a], None if b is None else names[b], _rounded(before), _rounded(after)
        )
        if a not in self.expected:
            return change
        level, partners = self.expected[a]
        return change.against(_rounded(level), [names[j] for j in partners])


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")
