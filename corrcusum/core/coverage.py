"""For each column, whether and how it is watched, and the least that would be seen."""

from typing import Any, NamedTuple

from corrcusum.core.names import Name

LESS_SENSITIVE = "times less sensitive than it was"
HOW_TO_REGAIN = (
    "An incident that has not ended was learned as normal. If it is a fault, give its rows as a "
    "fault in --known, and they will be unlearned."
)
_LARGEST_LOSS = 100  # that is given as a figure, since a larger one is against a column at rest
CONSTANT = "constant so far: its first move raises an alarm"


class Coverage(NamedTuple):
    """One line of the table that says what a monitor can see.

    `partners` are the columns that this one is predicted from. `smallest_offset` is the least
    lasting shift that would raise an alarm, in the column's own units, where that is known.
    """

    column: Name
    watched: bool
    treated_as: str
    partners: list[Name]
    smallest_offset: float | None
    note: str
    nearly_blind: bool = False
    loss: int = 0  # how many times less sensitive it is than it was, if that is several

    def cells(self) -> list[Any]:
        """Return the line as coverage.csv has it."""
        watched = "true" if self.watched else "false"
        partners = "; ".join(map(str, self.partners))
        return [self.column, watched, self.treated_as, partners, self.smallest_offset, self.note]


def loss_in_words(loss: int) -> str:
    return f"over {_LARGEST_LOSS}" if loss > _LARGEST_LOSS else str(loss)
