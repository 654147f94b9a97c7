"""The sentences in which changes are told."""

import math
import re
from collections.abc import Callable, Sequence

from corrcusum.auto.conditioning.kinds import COUNTER
from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.explanation.findings import Diagnosis, Difference, Means
from corrcusum.core.arrays import Mask
from corrcusum.core.durations import per
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name, spoken_name

SPOKEN_CHANGES = 3
_MOST_NAMES = 4  # in one sentence
_WIDESPREAD_COLUMNS = 6
_FEWEST_LEVEL_ROWS = 3  # a shorter move is a jump
_FROZEN_RATIO = 1e-9  # of its spread before
# Sizes of a correlation.
_SLIGHT = 0.25
_FOLLOWING = 0.4


def sentences(diagnosis: Diagnosis, names: Sequence[Name], wandering: Mask) -> list[str]:
    """Tell a diagnosis, and how many rows it is from."""

    def name(column: int) -> str:
        return spoken_name(names[column])

    rows = diagnosis.end - diagnosis.start
    if not diagnosis.involved:
        return [undecided([name(j) for j in diagnosis.columns], rows)]
    told = of_changes(diagnosis, name, wandering)
    told[0] += f" (over {counted(rows, 'row')})"
    return told


def of_changes(diagnosis: Diagnosis, name: Callable[[int], str], wandering: Mask) -> list[str]:
    """Tell the first few changes, and how many columns are involved if they are many."""
    if diagnosis.overall:
        return [of_all_columns(diagnosis.overall.means, diagnosis.overall.columns, len(wandering))]
    told = []
    for change in diagnosis.changes[:SPOKEN_CHANGES]:
        a, b, before, after = change
        if b is not None:
            told.append(of_pair(change, name, wandering))
        elif diagnosis.kind == "level":
            told.append(level(name(a), before, after, diagnosis.end - diagnosis.start))
        else:
            told.append(spread(name(a), before, after, bool(wandering[a])))
    if not told:
        most = listing(map(name, diagnosis.columns[:_MOST_NAMES]))
        return [f"many correlations have changed a little, and most those of {most}"]
    if diagnosis.involved < _WIDESPREAD_COLUMNS:
        return told

    lead = diagnosis.columns[0]
    is_in_every_pair = all(lead in (change.a, change.b) for change in diagnosis.changes)
    if diagnosis.kind == "correlation" and is_in_every_pair:
        others = diagnosis.involved - 1
        return [*told, f"in all, {name(lead)} has changed its relation to {others:,} columns"]
    widespread = (
        f"a widespread change of {diagnosis.kind}, in {diagnosis.involved:,} columns or more; "
        f"most in {listing(map(name, diagnosis.columns[:_MOST_NAMES]))}"
    )
    return [widespread, *told]


def series_name(name: Name, units: Units, column: int) -> str:
    """Return what a sentence calls a column's watched series."""
    if units.kind(column) != COUNTER:
        return spoken_name(name)
    unit = f" ({per(units.interval)})" if units.has_dated_interval else ""
    return f"the rate of {spoken_name(name)}{unit}"


def undecided(names: Sequence[str], rows: int) -> str:
    return (
        f"the evidence points to {listing(names[:_MOST_NAMES])}, but {counted(rows, 'row')} "
        "cannot show what changed"
    )


def reading(name: str, value: float, when: str, expected: float, partners: Sequence[str]) -> str:
    """Give one reading beside the expected one. `when` is empty for the latest row.

    >>> reading("flow", 12.5, "", 10.0, ["speed"])
    'flow reads 12.5, where 10 was expected from speed'
    """
    digits = digits_to_tell_apart(value, expected)
    opening = _reads(name, number(value, digits), when)
    source = f" from {joined(partners)}" if partners else ""
    return f"{opening}, where {number(expected, digits)} was expected{source}"


def reading_and_level(name: str, value: float, when: str, before: float) -> str:
    """Give one reading beside the level that the column had before.

    >>> reading_and_level("flow", 12.5, " at row 9", 10.0)
    'flow read 12.5 at row 9, where it had been about 10'
    """
    digits = digits_to_tell_apart(value, before)
    opening = _reads(name, number(value, digits), when)
    return f"{opening}, where it had been about {number(before, digits)}"


def with_doubt(fact: str, rows: int) -> str:
    return f"{fact}, but {counted(rows, 'row')} cannot show more"


def without_doubt(sentence: str) -> str:
    """Return the fact alone, for a later message that has had more rows.

    >>> without_doubt(with_doubt("flow reads 0", 3))
    'flow reads 0'
    """
    return re.sub(r", but \d+ rows? cannot show more$", "", sentence)


def _reads(name: str, value: str, when: str) -> str:
    return f"{name} read {value}{when}" if when else f"{name} reads {value}"


def level(name: str, before: float, after: float, rows: int) -> str:
    if rows < _FEWEST_LEVEL_ROWS:
        return f"{name} {'jumped' if after > before else 'dropped'}: {values(before, after)}"
    return f"{name} {'rose' if after > before else 'fell'}: mean {values(before, after)}"


def moved(name: str, before: float, after: float, rows: int, when: str) -> str:
    """Tell a level against the column's own before. It is of so many `rows`, which `when` names.

    >>> moved("flow", 10.0, 12.5, 30, "up to row 90 (over 30 rows)")
    'flow rose from about 10 to a mean of 12.5 up to row 90 (over 30 rows)'
    """
    if rows < _FEWEST_LEVEL_ROWS:
        verb = "jumped" if after > before else "dropped"
    else:
        verb = "rose" if after > before else "fell"
    digits = digits_to_tell_apart(before, after)
    return (
        f"{name} {verb} from about {number(before, digits)} to {figure(after, digits, rows, when)}"
    )


def figure(value: float, digits: int, rows: int, when: str) -> str:
    return f"a {'reading' if rows == 1 else 'mean'} of {number(value, digits)} {when}"


def against(
    name: str, value: float, expected: float, partners: Sequence[str], rows: int, when: str
) -> str:
    """Tell a level against what other columns lead one to expect.

    >>> against("flow", 12.5, 10.0, ["speed", "head"], 1, "at row 9")
    'flow is 2.5 above the 10 expected from speed and head, with a reading of 12.5 at row 9'
    """
    gap = number(abs(value - expected), 2)
    side = "above" if value > expected else "below"
    digits = digits_to_tell_apart(value, expected)
    source = f"the {number(expected, digits)} expected from {joined(partners)}"
    return f"{name} is {gap} {side} {source}, with {figure(value, digits, rows, when)}"


def turned(name: str, angle: float, usual: float, partners: Sequence[str], when: str) -> str:
    source = f"expected from {joined(partners)}" if partners else "that is usual"
    return f"{name} is turned by {angle:+.3g} from the {usual:.3g} {source}, {when}"


def astray(name: str, before: float, after: float, partners: Sequence[str]) -> str:
    return (
        f"{name} strays from the value expected from {joined(partners)}: on average by "
        f"{values(before, after)}"
    )


def spread(name: str, before: float, after: float, wandering: bool) -> str:
    if after <= _FROZEN_RATIO * before:
        return f"{name} has frozen"
    way = "more" if after > before else "less"
    measure = "standard deviation of its changes" if wandering else "standard deviation"
    return f"{name} varies {way}: {measure} {values(before, after)}"


def values(before: float, after: float, then: str = "before") -> str:
    """Give two values, with enough digits to tell them apart.

    >>> values(1013.21, 1013.94)
    '1013.21 before, 1013.94 since'
    """
    digits = digits_to_tell_apart(before, after)
    return f"{number(before, digits)} {then}, {number(after, digits)} since"


def of_means(means: Means, of_what: str = "") -> str:
    """Tell how a mean of correlations has moved.

    >>> of_means(Means(0.271, 0.53, are_sizes=False), " among all 64 columns")
    'mean correlation among all 64 columns rose from 0.27 to 0.53'
    """
    before, after, are_sizes = means
    subject = "mean size of correlation" if are_sizes else "mean correlation"
    verb = "rose" if after > before else "fell"
    return f"{subject}{of_what} {verb} from {_correlation(before)} to {_correlation(after)}"


def of_all_columns(means: Means, usable: int, total: int) -> str:
    which = f"all {total:,}" if usable == total else f"the {usable:,} usable"
    return f"the {of_means(means, f' among {which} columns')}"


def of_pair(change: Difference, name: Callable[[int], str], wandering: Mask) -> str:
    a, b = change.a, change.b
    assert b is not None
    if wandering[a] and wandering[b]:
        measure = "correlation of their changes"
    elif wandering[a] or wandering[b]:
        measure = f"correlation (with the changes in {name(a if wandering[a] else b)})"
    else:
        measure = "correlation"
    both = f"{_correlation(change.before)} before, {_correlation(change.after)} since"
    return f"{name(a)} {_relation(change.before, change.after)} {name(b)}: {measure} {both}"


def _relation(before: float, after: float) -> str:
    has_turned = before * after < 0 and abs(after) > _SLIGHT
    is_closer = abs(after) > abs(before)
    is_new = is_closer and abs(before) < _FOLLOWING
    if has_turned or is_new:
        return "now moves with" if after > 0 else "now moves against"
    if is_closer:
        return "is tied more closely to"
    return "no longer follows" if abs(after) < _FOLLOWING else "is tied less closely to"


def _correlation(value: float) -> str:
    """Give two decimals, or three where two would round it to 1."""
    decimals = 3 if 0.995 < abs(value) < 0.9995 else 2
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def digits_to_tell_apart(one: float, other: float) -> int:
    size = max(abs(one), abs(other))
    gap = abs(other - one)
    if 0 < gap < size < math.inf:
        return min(3 + int(math.log10(size / gap)), 10)
    return 3


def number(x: float, digits: int) -> str:
    """Write a large number in full, where so few digits would need an exponent."""
    is_large = 10**digits - 0.5 <= abs(x) < 1e12
    return f"{x:,.0f}" if is_large else f"{x:.{digits}g}"


def joined(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        shown = names[: _MOST_NAMES - 1]
        names = [*shown, f"{len(names) - len(shown)} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
