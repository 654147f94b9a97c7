"""The names of columns: what a name says about its column, and how two lists of names match."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from corrcusum.core.errors import InputError, listing

# A column's name, or its number from 1 where the data has no header.
Name: TypeAlias = str | int
# The columns that hold words, such as "running" or "fault", each with one text for every row.
# An empty text means no word, and several words for one row stand on lines of their own.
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
    """Return the names of p columns that have no header."""
    return list(range(1, p + 1))


def states_in(states: States | None, rows: slice) -> States | None:
    """Return the words of a slice of the rows."""
    if not states:
        return states
    return {name: column[rows] for name, column in states.items()}


def has_names(names: Sequence[Name]) -> bool:
    """Tell whether the columns have a header's names, and not just numbers."""
    return any(isinstance(name, str) for name in names)


def spoken_name(name: Name) -> str:
    """Return what a message calls a column: its name, or such as "column 3"."""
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
    """Whether the name is a kind of machine, as "pump" is."""
    return re.fullmatch(_EQUIPMENT, words(name), re.IGNORECASE) is not None


def is_state_name(name: object) -> bool:
    """Whether the name suggests a machine's state, as "status" and "error code" do."""
    return _STATE_NAME.fullmatch(words(name)) is not None


def distinct(names: Sequence[str]) -> list[str]:
    """Tell repeated names apart, as 'flow', 'flow.2', 'flow.3'."""
    taken = set(names)
    seen = Counter[str]()
    result = []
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
    """Return the place in `names` of each wanted name, or None where it is absent.

    A name in another letter case will do, if no other name on either side could be meant.

    >>> places_of(["flow", "Temp", "rpm"], ["temp", "flow"])
    [1, 0, None]
    """
    exact = {name: place for place, name in enumerate(names)}
    folded = [str(name).casefold() for name in names]
    uses = Counter(folded) + Counter(str(name).casefold() for name in wanted)
    once_on_each_side = 2
    loose = {name: place for place, name in enumerate(folded) if uses[name] == once_on_each_side}
    return [exact.get(name, loose.get(str(name).casefold())) for name in wanted]


def reordering(columns: Sequence[Name], names: Sequence[Name]) -> list[int] | None:
    """Return the places that put `names` in the order of `columns`, or None if they are in it.

    It is an error if the two are not the same columns.
    """
    if list(names) == list(columns):
        return None
    if len(names) != len(columns):
        raise InputError(f"the columns differ: there were {len(columns)}, and now {len(names)}")
    places = places_of(columns, names)
    if None in places:
        matched = set(places)
        new = [name for place, name in enumerate(names) if place not in matched]
        gone = [name for name, place in zip(columns, places) if place is None]
        renamed = [f"{before} is now {after}" for before, after in zip(gone, new)]
        raise InputError(f"the columns differ: {listing(renamed, 4)}")
    return [place for place in places if place is not None]
