"""What the engine reports."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from corrcusum.names import Name


class Pair(NamedTuple):
    a: Name
    b: Name


@dataclass(frozen=True)
class Alarm:
    """A change was noticed. Rows and batches count from 1.

    Attributes
    ----------
    batch, row : int
        The batch that raised the alarm, and its last row.
    label : str or None
        That row's date or name.
    change_row : int
        The estimated first changed row.
    change_label : str or None
        Its date or name, if it is among the last 1,000 batches.
    statistic : float
        The value that passed the threshold.
    pairs : list of (a, b)
        The pairs of columns that carried the evidence, strongest first, as named tuples.
    hub : str, int or None
        At an order above 1, the column that all the pairs share.
    """

    batch: int
    row: int
    label: str | None
    change_row: int
    change_label: str | None
    statistic: float
    pairs: list[Pair]
    hub: Name | None = None

    event = "alarm"

    def to_dict(self) -> dict[str, Any]:
        """The alarm as ``detect --json`` writes it."""
        return {"event": self.event, **asdict(self), "pairs": [p._asdict() for p in self.pairs]}


class Relearned(NamedTuple):
    """A change has lasted, so the rows from `first_row` to `row` are now what is normal."""

    row: int
    label: str | None
    first_row: int


class Step(NamedTuple):
    """One line of the trace. `v` is NaN for a batch with too few usable columns."""

    batch: int
    row: int
    v: float
    llr: float
    w: float
    label: str | None
    skipped: bool = False
    alarm: bool = False
