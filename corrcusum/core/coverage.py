"""For each column, whether and how it is watched, and the least that would be seen."""

from typing import Any, NamedTuple

from corrcusum.core.names import Name

LESS_SENSITIVE = "times less sensitive than it was"
CONSTANT = "constant so far: its first move raises an alarm"


class Coverage(NamedTuple):
    column: Name
    watched: bool
    treated_as: str
    partners: list[Name]
    smallest_offset: float | None
    note: str
    nearly_blind: bool = False
    loss: int = 0  # how many times less sensitive it is than it was, if that is several

    def cells(self) -> list[Any]:
        partners = "; ".join(map(str, self.partners))
        return [self.column, str(self.watched).lower(), self.treated_as, partners, *self[4:6]]
