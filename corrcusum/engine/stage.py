"""What a stage is, and the blocks that pass between stages."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from corrcusum.arrays import Floats, Ints, Mask
from corrcusum.correlation.scoring import Scores
from corrcusum.engine.alarm import Alarm, Event, Relearned, Step
from corrcusum.names import States, states_in
from corrcusum.storage.saving import Saved

AFTER_GAP, IGNORED = 1, 2  # a row follows a long gap in time; it is neither learned nor judged


@dataclass(frozen=True, slots=True)
class Rows:
    """Consecutive rows of a stream, as the user gave them."""

    values: Floats  # (rows, p)
    labels: Sequence[Any] | None = None
    first: int = 1  # the number of the first row
    marks: Ints | None = None  # for each row, 0 or a sum of AFTER_GAP and IGNORED
    states: States | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    def part(self, start: int, stop: int | None = None) -> "Rows":
        labels = None if self.labels is None else self.labels[start:stop]
        marks = None if self.marks is None else self.marks[start:stop]
        states = states_in(self.states, slice(start, stop))
        return Rows(self.values[start:stop], labels, self.first + start, marks, states)

    def label(self, index: int) -> str | None:
        return None if self.labels is None else label_text(self.labels[index])

    def label_texts(self) -> list[str | None]:
        return [None] * len(self) if self.labels is None else list(map(label_text, self.labels))


class Batches(NamedTuple):
    rows: Rows
    unit: Floats  # (batches, n, p)
    usable: Mask


class Scored(NamedTuple):
    rows: Rows
    scores: Scores


@dataclass(slots=True)
class Findings:
    """What was made of some rows."""

    rows: Rows
    steps: list[Step] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    relearned: Relearned | None = None
    events: list[Event] = field(default_factory=list)  # all that is to be told, in order


class Stage(Saved, ABC):
    """Takes blocks and gives blocks. How the rows are cut into blocks changes nothing."""

    key: ClassVar[str] = ""  # under which a state file has it; a stage with no state has none

    @abstractmethod
    def push(self, block: Any) -> Iterable[Any]: ...

    def summary(self) -> dict[str, Any]:
        """This stage's part of a run's totals."""
        return {}


def through(stages: Sequence[Stage], block: Any) -> Iterator[Any]:
    """Each block that a stage gives goes to the end of the line before it gives another."""
    if not stages:
        yield block
        return
    for given in stages[0].push(block):
        yield from through(stages[1:], given)


def label_text(label: Any) -> str | None:
    if label is None or type(label) is str:
        return label
    return str(label).removesuffix(" 00:00:00") if hasattr(label, "year") else str(label)
