"""The records in which a change is described, before it is put into words."""

from typing import NamedTuple

MOST_CHANGES = 5  # that an alarm lists
MOST_COLUMNS = 10
SURE_ROWS = 20  # fewer are too few to be sure of a spread or a correlation
WIDER = 1.6  # times a spread, to be called a change in it
ROUNDING_STEPS = 1.5  # of a gauge: a difference of one step, give or take, says nothing
CLEAR_NATS = 6.0  # of evidence, beyond what the number of columns allows for


class Difference(NamedTuple):
    """The correlation of two columns; or, with `b` None, one column's level or spread."""

    a: int
    b: int | None
    before: float
    after: float


class Diagnosis(NamedTuple):
    """One kind of change, and the evidence for it."""

    kind: str
    columns: list[int]  # most involved first
    changes: list[Difference]
    involved: int  # how many columns; 0 if the rows are too few to be sure of any
    start: int  # among the rows given
    end: int
    strength: float  # in nats
