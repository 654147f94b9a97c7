"""Finds the columns that an option such as `--columns` names: by name, number, range or pattern."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import Name

_NUMBER_OR_RANGE = re.compile(r"(?P<first>\d+)(?:-(?P<last>\d+))?")
_HIDDEN = "\0"  # begins the name of a column that only holds a place
MOST_SUGGESTED = 5000  # names among which a near match is looked for


def select(
    terms: Sequence[str], names: list[Name], flag: str, lenient: bool = False
) -> dict[int, bool]:
    """Return the places that the terms pick, each with whether it was named outright.

    Unless `lenient`, a term that picks nothing is an error, which is blamed on the option `flag`.

    >>> select(["flow,t*"], ["time", "flow", "temp"], "--columns")
    {1: True, 0: False, 2: False}
    """
    picked: dict[int, bool] = {}
    places = {str(name): i for i, name in enumerate(names)} if any(terms) else {}
    for given in filter(None, terms):
        own_terms = [given] if given in places else [term.strip() for term in given.split(",")]
        for term in filter(None, own_terms):
            found = _picked_by(term, places, len(names))
            if not found and not lenient:
                shown = [name for name in names if not str(name).startswith(_HIDDEN)]
                raise InputError(
                    f"{flag}: there is no column '{term}'"
                    f"{near_match(term, names[:MOST_SUGGESTED])}; the columns are {listing(shown)}"
                )
            is_outright = term in places or term.isdecimal()
            for i in found:
                picked[i] = is_outright or picked.get(i, False)
    return picked


def treated(
    treat: Sequence[tuple[str, str]], columns: list[Name], places: Sequence[int] = ()
) -> dict[Name, str]:
    """Return each variable's kind, from `--treat`. Numbers are the file's, as in `places`."""
    names: list[Name] = list(columns)
    if places:
        names = [f"{_HIDDEN}{i}" for i in range(max(places) + 1)]
        for place, name in zip(places, columns):
            names[place] = name
    kinds = {names[i]: kind for terms, kind in treat for i in select([terms], names, "--treat")}
    return {name: kinds[name] for name in columns if name in kinds}


def _picked_by(term: str, places: dict[str, int], count: int) -> list[int]:
    if term in places:
        return [places[term]]
    span = _NUMBER_OR_RANGE.fullmatch(term)
    if span:
        first = int(span["first"])
        last = int(span["last"] or first)
        if 1 <= first <= last <= count:
            return list(range(first - 1, last))
    return [i for name, i in places.items() if fnmatchcase(name, term)]
