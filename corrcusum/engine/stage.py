"""What a stage is, and the blocks that pass between stages."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.events import Alarm, Event, Relearned, Step
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import Saved
from corrcusum.paper.correlation.scoring import Scores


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
