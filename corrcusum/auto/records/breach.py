"""A breach: the records that one event has broken, until the last of them is over."""

from typing import NamedTuple

from corrcusum.auto.episodes.events import Over


class Breach:
    """It is to the records what an episode is to the fits, and is numbered among those.

    Attributes
    ----------
    cause
        The tag of the record that gave it its highest strength, which is its `peak`.
    start, opened, last
        The numbers of rows: the first that was changed; the one at which it was first seen, or
        first passed a strength of 1; and the last that had a strength.
    is_abrupt
        Whether it began at one row, and did not creep up on its record.
    is_outage
        Whether something has stood still in it, so that its end is known to the row.
    has_lasted
        Whether it has gone on for so long that the fits take it as the new normal.
    """

    def __init__(self, number: int, cause: str, start: int, now: int, is_abrupt: bool) -> None:
        self.number = number
        self.cause = cause
        self.peak = 0.0
        self.start = start
        self.opened = now
        self.last = now
        self.is_abrupt = is_abrupt
        self.is_outage = False
        self.has_lasted = False

    def note_strength(self, strength: float, cause: str, now: int) -> None:
        if self.peak <= 1 < strength:
            self.opened = now
            self.has_lasted = False
        if strength > self.peak:
            self.peak = strength
            self.cause = cause

    def note_evidence(self, row: int) -> None:
        self.last = max(self.last, row)

    def note_outage(self) -> None:
        self.is_outage = True

    def note_lasted(self) -> None:
        self.has_lasted = True


class BreachPeak(NamedTuple):
    """A breach is stronger than it has been."""

    breach: Breach
    before: float  # its peak until now
    columns: list[int]  # that are in it


class BreachOver(NamedTuple):
    """No record of a breach is broken any more."""

    breach: Breach
    last: int  # its last row

    def as_over(self) -> Over:
        return Over([self.breach.number], self.last, exact=True)


class BreachLasted(NamedTuple):
    """A breach has gone on for as long as an episode does before it is learned."""

    breach: Breach


BreachEvent = BreachPeak | BreachOver | BreachLasted
