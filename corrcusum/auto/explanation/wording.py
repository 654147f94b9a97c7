"""A diagnosis in sentences."""

import math
from collections.abc import Callable, Sequence

from corrcusum.auto.explanation.diagnosis import Diagnosis
from corrcusum.core.arrays import Mask
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name, spoken_name

SPOKEN_CHANGES = 3
_WIDESPREAD = 6  # columns
_SURE_ROWS = 20


def sentences(diagnosis: Diagnosis, names: Sequence[Name], wandering: Mask, seen: int) -> list[str]:
    """`seen` is the number of rows that the diagnosis had to choose from."""
    rows = diagnosis.end - diagnosis.start
    if not diagnosis.involved:
        return [undecided([spoken_name(names[j]) for j in diagnosis.columns], rows)]
    said = of_changes(diagnosis, lambda column: spoken_name(names[column]), wandering)
    if rows < _SURE_ROWS or diagnosis.end < seen:
        said[0] += f" (over {counted(rows, 'row')})"
    return said


def of_changes(diagnosis: Diagnosis, name: Callable[[int], str], wandering: Mask) -> list[str]:
    kind, columns, said = diagnosis.kind, diagnosis.columns, []
    hub = kind == "correlation" and all(columns[0] in change[:2] for change in diagnosis.changes)
    if diagnosis.involved >= _WIDESPREAD and not hub:
        said.append(
            f"a widespread change of {kind}, in {diagnosis.involved:,} columns or more; "
            f"most in {listing(map(name, columns[:4]))}"
        )
    for a, b, before, after in diagnosis.changes[:SPOKEN_CHANGES]:
        if b is not None:
            of = " of their changes" if wandering[a] and wandering[b] else ""
            if wandering[a] != wandering[b]:
                of = f" (with the changes in {name(a if wandering[a] else b)})"
            both = f"{_r(before)} before, {_r(after)} now"
            said.append(f"{name(a)} {_relation(before, after)} {name(b)}: correlation{of} {both}")
        elif kind == "level":
            said.append(level(name(a), before, after, diagnosis.end - diagnosis.start))
        else:
            said.append(spread(name(a), before, after, bool(wandering[a])))
    if diagnosis.involved >= _WIDESPREAD and hub:
        others = diagnosis.involved - 1
        said.append(f"in all, {name(columns[0])} has changed its relation to {others:,} columns")
    return said


def undecided(names: Sequence[str], rows: int) -> str:
    return (
        f"the evidence points to {listing(names[:4])}, but {counted(rows, 'row')} cannot show "
        "what changed"
    )


def level(name: str, before: float, after: float, rows: int) -> str:
    if rows < 3:  # too few to call it a level
        return f"{name} {'jumped' if after > before else 'dropped'}: {values(before, after)}"
    return f"{name} {'rose' if after > before else 'fell'}: level {values(before, after)}"


def against(name: str, value: float, expected: float, partners: Sequence[str]) -> str:
    gap, side = _number(abs(value - expected), 2), "above" if value > expected else "below"
    usual = _number(expected, _digits(value, expected))
    return f"{name} is {gap} {side} the {usual} expected from {_some(partners)}"


def turned(name: str, angle: float, usual: float, partners: Sequence[str]) -> str:
    source = f"expected from {_some(partners)}" if partners else "that is usual"
    return f"{name} is turned by {angle:+.3g} from the {usual:.3g} {source}"


def astray(name: str, before: float, after: float, partners: Sequence[str]) -> str:
    return (
        f"{name} strays from the value expected from {_some(partners)}: on average by "
        f"{values(before, after)}"
    )


def spread(name: str, before: float, after: float, wandering: bool) -> str:
    if after <= 1e-9 * before:
        return f"{name} has frozen"
    of, way = " of its changes" * wandering, "more" if after > before else "less"
    return f"{name} varies {way}: standard deviation{of} {values(before, after)}"


def rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _relation(before: float, after: float) -> str:
    if before * after < 0 and abs(after) > 0.25:
        return f"now moves {'with' if after > 0 else 'against'}"
    if abs(after) > abs(before):
        return (
            ("now moves with" if after > 0 else "now moves against")
            if abs(before) < 0.4
            else "is tied more closely to"
        )
    return "no longer follows" if abs(after) < 0.4 else "is tied less closely to"


def _r(value: float) -> str:
    digits = 3 if 0.995 < abs(value) < 0.9995 else 2
    return f"{round(value, digits) + 0.0:.{digits}f}"


def values(before: float, after: float) -> str:
    digits = _digits(before, after)
    return f"{_number(before, digits)} before, {_number(after, digits)} now"


def _digits(one: float, other: float) -> int:
    """Enough to tell the two apart."""
    size, gap = max(abs(one), abs(other)), abs(other - one)
    return min(3 + int(math.log10(size / gap)), 10) if 0 < gap < size < math.inf else 3


def _number(x: float, digits: int) -> str:
    return f"{x:,.0f}" if 10**digits - 0.5 <= abs(x) < 1e12 else f"{x:.{digits}g}"


def _some(names: Sequence[str]) -> str:
    if len(names) > 4:
        names = [*names[:3], f"{len(names) - 3} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
