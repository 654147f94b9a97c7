"""The events that a detector reports.

An `Alarm` opens an incident. `Explained` may follow with a fuller account, once more rows have
come. The incident closes with `Ended` if things return to normal, or with `Relearned` if the
change lasts. An event's `excerpt` makes, only when it is called, the data that a report draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from corrcusum.core.arrays import Floats
from corrcusum.core.names import Name


class Pair(NamedTuple):
    """The names of two columns."""

    a: Name
    b: Name


class _BeforeAndAfter(NamedTuple):
    a: Name
    b: Name | None
    before: float
    after: float


class Change(_BeforeAndAfter):
    """Two columns and their correlation; or, with `b` None, one column's level or spread.

    A level that its `partners` predict also has the `expected` value. Those two are attributes
    only, so that a change unpacks as four values.
    """

    expected: float | None = None
    partners: Sequence[Name] = ()

    def against(self, expected: float, partners: Sequence[Name]) -> "Change":
        """Add the level that the partners predict, and return this same change."""
        self.expected = expected
        self.partners = list(partners)
        return self

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | vars(self)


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
    kind : {"correlation", "level", "spread", "missing"}
        What changed, as far as the rows up to the alarm can tell.
    columns : list
        The columns involved, most involved first.
    changes : list of (a, b, before, after)
        Two columns and their correlation; or, with `b` None, a column's mean or standard
        deviation in its own units. Empty if the rows are too few to give any. A level that other
        columns predict also has the attributes `expected` and `partners`.
    sentences : list of str
        The same in words.
    strength : float
        The evidence as a multiple of its limit, so 1 or more.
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
    strength: float = 1.0

    event = "alarm"

    def to_dict(self) -> dict[str, Any]:
        """The alarm as ``detect --json`` writes it."""
        pairs = [pair._asdict() for pair in self.pairs]
        changes = [change.to_dict() for change in self.changes]
        return {"event": self.event, **vars(self), "pairs": pairs, "changes": changes}


class Correlations(NamedTuple):
    """Those of all the watched columns, before a change and since. One that is unknown is NaN."""

    names: Sequence[Name]
    before: Floats
    since: Floats


class Explained(NamedTuple):
    """An alarm, and the same alarm as the rows up to `row` explain it."""

    alarm: Alarm
    fuller: Alarm
    row: int
    opens_episode: bool
    excerpt: Callable[[], dict[str, Any]]
    correlations: Callable[[], Correlations] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "explanation",
            "row": self.fuller.row,
            "change_row": self.fuller.change_row,
            "change_label": self.fuller.change_label,
            "kind": self.fuller.kind,
            "columns": self.fuller.columns,
            "changes": [change.to_dict() for change in self.fuller.changes],
            "sentences": self.fuller.sentences,
            "strength": self.fuller.strength,
        }


class Relearned(NamedTuple):
    """A change has lasted, so the rows from `first_row` to `row` are now what is normal."""

    row: int
    label: str | None
    first_row: int
    alarm_row: int
    strength: float | None = None  # the highest of the incident, where that is known
    excerpt: Callable[[], dict[str, Any]] = dict

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "relearned",
            "row": self.row,
            "label": self.label,
            "first_row": self.first_row,
            "alarm_row": self.alarm_row,
            "strength": self.strength,
        }


# Why an incident has ended.
NORMAL_AGAIN = "normal again"
MARKED_NORMAL = "marked normal"  # by the user
DEALT_WITH = "closed"  # by the user, as a real fault
GIVEN_UP = "no longer followed"  # since too many later ones have not ended either
ROWS_RETURNED = "rows returned"  # to a feed that had stopped


class Ended(NamedTuple):
    """An incident was over at `row`, after so many `rows`, for that `reason`."""

    row: int
    label: str | None
    alarm_row: int
    rows: int
    strength: float  # the highest of the incident
    at: int  # the row at which that became clear
    excerpt: Callable[[], dict[str, Any]] = dict
    seconds: float | None = None  # that it lasted, by the rows' own times
    reason: str = NORMAL_AGAIN

    def to_dict(self) -> dict[str, Any]:
        return {
            "event": "ended",
            "row": self.row,
            "label": self.label,
            "alarm_row": self.alarm_row,
            "rows": self.rows,
            "strength": self.strength,
            "seconds": self.seconds,
            "at": self.at,
            "reason": self.reason,
        }


Event = Alarm | Explained | Relearned | Ended


_LEAST_SHARE = 1e-3  # caps a strength at 1,000, since a user's own threshold may be 0


def strength_of(statistic: float, threshold: float) -> float:
    """Express a statistic as a multiple of its threshold."""
    return round(statistic / max(threshold, _LEAST_SHARE * statistic), 2)


class Step(NamedTuple):
    """One batch's line of the trace, in the paper's letters.

    `v` is the largest absolute correlation, or NaN if too few columns were usable. `llr` is the
    log-likelihood ratio that the batch adds, and `w` is the CUSUM after it.
    """

    batch: int
    row: int
    v: float
    llr: float
    w: float
    label: str | None
    skipped: bool = False
    alarm: bool = False
