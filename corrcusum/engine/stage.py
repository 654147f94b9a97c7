"""What a stage is, and the blocks that pass between stages."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.events import Alarm, Event, Relearned, Step
from corrcusum.core.rows import Rows
from corrcusum.paper.correlation.scoring import Scores


class Batches(NamedTuple):
    """Whole batches, with each column centred and of unit length."""

    rows: Rows
    unit: Floats  # (batches, n, p)
    usable: Mask  # (batches, p): the columns that are complete and vary


class ScoredBatches(NamedTuple):
    """Whole batches, with the V and u of each."""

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
    # Among all the columns, for the steps in which the method has measured it.
    mean_correlations: list[tuple[Step, float]] = field(default_factory=list)


class Stage(ABC):
    """Takes blocks and gives blocks. How the rows are cut into blocks changes nothing.

    A stage with a state has a record in `state/schema.py`, and a line in `state/bindings.py`.
    """

    @abstractmethod
    def push(self, block: Any) -> Iterable[Any]: ...

    def summary(self) -> dict[str, Any]:
        """Return this stage's part of a run's totals."""
        return {}


def through(stages: Sequence[Stage], block: Any) -> Iterator[Any]:
    """Pass a block down a line. Each block that a stage gives reaches the end before its next."""
    if not stages:
        yield block
        return
    for given in stages[0].push(block):
        yield from through(stages[1:], given)
