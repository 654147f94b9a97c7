"""The names of columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from corrcusum.core.errors import InputError, listing

# A column's name, or its number from 1 where the data has no header.
Name: TypeAlias = str | int
# For each column of words, those of some rows. "" is none, and a row's several are on lines.
States: TypeAlias = dict[Name, list[str]]

_CLOCK_WORD = r"(date ?time|time ?stamp|time|date|epoch|elapsed|unix ?time)"
_CLOCK_UNIT = r"(s|sec|secs|seconds|ms|us|µs|ns|min|mins|minutes|h|hr|hours|d|days|utc|unix|stamp)"
_CLOCK_NAME = re.compile(rf"{_CLOCK_WORD}( ?{_CLOCK_UNIT}| time)*|index|unnamed \d+", re.IGNORECASE)
_EQUIPMENT = "pump|motor|engine|turbine|inverter|well|plant|line|vehicle"
_KEY_NAME = re.compile(
    r"(.* )?(id|key|code|sensor|tag|channel|station|node|device|meter|unit|site|series|ticker"
    r"|machine|asset|equipment|host|hostname|server|instance|serial)|\w+I[dD]"
    rf"|({_EQUIPMENT}|machine|unit) ?(no|nr|number|name)?",
    re.IGNORECASE,
)
_STATE_NAME = re.compile(
    r"(.* )?(state|status|mode|alarm|alert|fault|error|health)s?( code)?", re.IGNORECASE
)


def numbered(p: int) -> list[Name]:
    return list(range(1, p + 1))


def states_in(states: States | None, rows: slice) -> States | None:
    return states and {name: column[rows] for name, column in states.items()}


def has_names(names: Sequence[Name]) -> bool:
    return any(isinstance(name, str) for name in names)


def spoken_name(name: Name) -> str:
    return f"column {name}" if isinstance(name, int) else name


def words(name: object) -> str:
    """A name with its punctuation as single spaces: 'Time_[s]' gives 'Time s'."""
    return " ".join(re.findall(r"[^\W_]+", str(name)))


def is_clock_name(name: object) -> bool:
    """Whether the name alone marks a column as a time or an index."""
    return _CLOCK_NAME.fullmatch(words(name)) is not None


def is_key_name(name: object) -> bool:
    """Whether the name suggests that a column says which machine or sensor a line is about."""
    return _KEY_NAME.fullmatch(words(name)) is not None and not is_state_name(name)


def is_equipment_name(name: object) -> bool:
    return re.fullmatch(_EQUIPMENT, words(name), re.IGNORECASE) is not None


def is_state_name(name: object) -> bool:
    return _STATE_NAME.fullmatch(words(name)) is not None


def distinct(names: Sequence[str]) -> list[str]:
    """Tell repeated names apart, as 'flow', 'flow.2', 'flow.3'."""
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}.{seen[name]}" in taken:
                seen[name] += 1
            name = f"{name}.{seen[name]}"
            taken.add(name)
        result.append(name)
    return result


def places_of(wanted: Sequence[Name], names: Sequence[Name]) -> list[int | None]:
    """Where each wanted name is. One in another letter case will do, if only one has it."""
    exact, folded = (
        {name: i for i, name in enumerate(names)},
        [str(name).casefold() for name in names],
    )
    counts = Counter(folded) + Counter(str(name).casefold() for name in wanted)
    loose = {name: i for i, name in enumerate(folded) if counts[name] == 2}
    return [exact.get(name, loose.get(str(name).casefold())) for name in wanted]


def reordering(columns: Sequence[Name], names: Sequence[Name]) -> list[int] | None:
    """How to put `names` in the order of `columns`; None if they are in it. Others are refused."""
    if list(names) == list(columns):
        return None
    if len(names) != len(columns):
        raise InputError(f"the columns differ: there were {len(columns)}, and now {len(names)}")
    places = places_of(columns, names)
    if None in places:
        new = [names[i] for i in sorted(set(range(len(names))).difference(places))]
        gone = [name for name, place in zip(columns, places) if place is None]
        raise InputError(
            f"the columns differ: {listing((f'{a} is now {b}' for a, b in zip(gone, new)), 4)}"
        )
    return [place for place in places if place is not None]
