"""What the engine reports."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from corrcusum.names import Name


class Pair(NamedTuple):
    a: Name
    b: Name


class Change(NamedTuple):
    """Two columns and their correlation; or, with `b` None, one column's level or spread."""

    a: Name
    b: Name | None
    before: float
    after: float


@dataclass(frozen=True)
class Alarm:
    """A change was noticed. Rows and batches count from 1.

    Attributes
    ----------
    batch, row : int
        The row at which it was raised, and the batch that has that row.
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
        With a baseline these are whitened columns, which only `changes` turns back into yours.
    hub : str, int or None
        At an order above 1, the column that all the pairs share.
    kind : {"correlation", "level", "spread"}
        What changed, as far as the rows up to the alarm can tell.
    columns : list
        The columns involved, most involved first.
    changes : list of (a, b, before, after)
        Two columns and their correlation; or, with `b` None, a column's mean or standard
        deviation in its own units. Empty if the rows are too few to give any.
    sentences : list of str
        The same in words.
    """

    batch: int
    row: int
    label: str | None
    change_row: int
    change_label: str | None
    statistic: float
    pairs: list[Pair]
    hub: Name | None = None
    kind: str = "correlation"
    columns: list[Name] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)

    event = "alarm"

    def to_dict(self) -> dict[str, Any]:
        """The alarm as ``detect --json`` writes it."""
        lists = {"pairs": self.pairs, "changes": self.changes}
        nested = {key: [item._asdict() for item in items] for key, items in lists.items()}  # type: ignore[attr-defined]
        return {"event": self.event, **vars(self), **nested}

    @classmethod
    def _from_stored(cls, fields: dict[str, Any]) -> "Alarm":
        pairs, changes = (
            [Pair(*x) for x in fields["pairs"]],
            [Change(*x) for x in fields["changes"]],
        )
        return replace(cls(**fields), pairs=pairs, changes=changes)


class Explained(NamedTuple):
    """An alarm, and the same alarm as the rows up to `row` explain it."""

    alarm: Alarm
    fuller: Alarm
    row: int
    opens_episode: bool
    strength: float
    excerpt: Callable[[], dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        whole = self.fuller.to_dict() | {"event": "explanation"}
        keys = "event row change_row change_label kind columns changes sentences"
        return {key: whole[key] for key in keys.split()}


class Relearned(NamedTuple):
    """A change has lasted, so the rows from `first_row` to `row` are now what is normal."""

    row: int
    label: str | None
    first_row: int

    def to_dict(self) -> dict[str, Any]:
        return {"event": "relearned"} | self._asdict()


Event = Alarm | Explained | Relearned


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
