"""A diagnosis in sentences."""

import math
from collections.abc import Sequence

from corrcusum.arrays import Mask
from corrcusum.errors import counted, listing
from corrcusum.explanation.diagnosis import Diagnosis
from corrcusum.names import Name

_WIDESPREAD = 6  # columns
_SPOKEN_CHANGES = 3
_SURE_ROWS = 20


def sentences(diagnosis: Diagnosis, names: Sequence[Name], wandering: Mask, seen: int) -> list[str]:
    """`seen` is the number of rows that the diagnosis had to choose from."""

    def name(column: int) -> str:
        return f"column {names[column]}" if isinstance(names[column], int) else str(names[column])

    kind, rows = diagnosis.kind, diagnosis.end - diagnosis.start
    if not diagnosis.involved:
        suspects = listing(map(name, diagnosis.columns[:4]))
        return [
            f"the evidence points to {suspects}, but {counted(rows, 'row')} cannot show "
            "what changed"
        ]
    said = []
    hub = kind == "correlation" and all(
        diagnosis.columns[0] in change[:2] for change in diagnosis.changes
    )
    if diagnosis.involved >= _WIDESPREAD and not hub:
        most = listing(map(name, diagnosis.columns[:4]))
        said.append(
            f"a widespread change of {kind}, in {diagnosis.involved:,} columns or more; "
            f"most in {most}"
        )
    for a, b, before, after in diagnosis.changes[:_SPOKEN_CHANGES]:
        if b is not None:
            of = " of their changes" if wandering[a] and wandering[b] else ""
            if wandering[a] != wandering[b]:
                of = f" (with the changes in {name(a if wandering[a] else b)})"
            values = f"{_r(before)} before, {_r(after)} now"
            said.append(f"{name(a)} {_relation(before, after)} {name(b)}: correlation{of} {values}")
        elif kind == "level" and rows < 3:  # too few to call it a level
            said.append(
                f"{name(a)} {'jumped' if after > before else 'dropped'}: {_values(before, after)}"
            )
        elif kind == "level":
            said.append(
                f"{name(a)} {'rose' if after > before else 'fell'}: level {_values(before, after)}"
            )
        else:
            verb = (
                "has frozen"
                if after <= 1e-9 * before
                else f"varies {'more' if after > before else 'less'}"
            )
            of = " of its changes" * bool(wandering[a])
            said.append(f"{name(a)} {verb}: standard deviation{of} {_values(before, after)}")
    if diagnosis.involved >= _WIDESPREAD and hub:
        others = diagnosis.involved - 1
        said.append(
            f"in all, {name(diagnosis.columns[0])} has changed its relation to {others:,} columns"
        )
    if rows < _SURE_ROWS or diagnosis.end < seen:
        said[0] += f" (over {counted(rows, 'row')})"
    return said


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


def _values(before: float, after: float) -> str:
    """With enough digits to tell the two apart."""
    size, gap = max(abs(before), abs(after)), abs(after - before)
    digits = min(3 + int(math.log10(size / gap)), 10) if 0 < gap < size < math.inf else 3
    old, new = (
        f"{x:,.0f}" if 10**digits <= abs(x) < 1e12 else f"{x:.{digits}g}" for x in (before, after)
    )
    return f"{old} before, {new} now"
