"""The records in which a change is described, before it is put into words."""

from typing import NamedTuple

from corrcusum.core.arrays import Floats, mean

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


class Means(NamedTuple):
    """Of some pairs' correlations. With mixed signs, which would cancel, they are of the sizes."""

    before: float
    after: float
    are_sizes: bool

    @classmethod
    def of(cls, before: Floats, after: Floats, signs: Floats) -> "Means":
        """Take each pair's two correlations, and its usual sign."""
        plain = cls(mean(before), mean(after), are_sizes=False)
        sizes = cls(mean(signs * before), mean(signs * after), are_sizes=True)
        shows_it = abs(plain.after - plain.before) >= abs(sizes.after - sizes.before) / 2
        return plain if shows_it else sizes

    @property
    def are_closer(self) -> bool:
        return self.after > self.before if self.are_sizes else abs(self.after) > abs(self.before)


class Overall(NamedTuple):
    """A change in all the correlations together."""

    means: Means
    columns: int  # how many
    leaders: list[int]  # the columns, with those that follow the rest most closely first


class Diagnosis(NamedTuple):
    """One kind of change, and the evidence for it."""

    kind: str
    columns: list[int]  # most involved first
    changes: list[Difference]
    involved: int  # how many columns; 0 if the rows are too few to be sure of any
    start: int  # among the rows given
    end: int
    strength: float  # in nats
    overall: Overall | None = None
