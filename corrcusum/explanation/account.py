"""What is said of an incident that `auto` raised."""

from dataclasses import dataclass, field

# The causes of an alarm that are no kind of evidence.
MISSING, FIRST_MOVE, CREEP = "missing", "first move", "creep"

Changes = list[tuple[int, int | None, float, float]]  # a, b, before, after


@dataclass
class Account:
    """Its rows are those of a `Scene`."""

    kind: str
    columns: list[int]  # most involved first
    start: int
    stop: int
    sentences: list[str]
    changes: Changes = field(default_factory=list)
    expected: dict[int, tuple[float, list[int]]] = field(default_factory=dict)  # with partners
