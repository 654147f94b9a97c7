"""Settles which columns are variables and which label the rows, by guess and by the user's word."""

import re
from collections.abc import Sequence

import numpy as np

from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import Name, distinct, numbered, places_of, words
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.shape.selection import MOST_SUGGESTED, select
from corrcusum.reading.table import (
    DATES,
    EMPTY,
    INDEX,
    KINDS,
    TEXT,
    TIMES,
    Layout,
    ReadOptions,
    Roles,
    Sample,
)
from corrcusum.reading.text.switches import find_switches

_SPOILT_NUMBER = re.compile(r"[-+<>~ ]*\d*[.,]\d+(?![.\d])")
_END_OF_A_TIME = re.compile(r"[AP]M|UTC|GMT", re.IGNORECASE)
_TIME_NAME = re.compile(r"ts?|.*(time|date|sec).*", re.IGNORECASE)
_LONGEST_DAY = 15  # characters of a date with no time of day
_LEAST_UNIX_TIME = 1e9
_MOST_NAMES = 12  # in a note


def assign_roles(layout: Layout, options: ReadOptions, sample: Sample) -> Roles:
    """Apply the user's choices to the columns that were set aside."""
    names = column_names(layout)
    chosen = select(options.columns, names, "--columns")
    excluded = select(options.exclude, names, "--exclude", options.lenient)
    labels = sorted(select([options.label or ""], names, "--label", options.lenient))
    flags = flag_columns(names, options)
    dropped = {*excluded, *labels, *flags}
    wanted = sorted(chosen) if options.columns else range(layout.width)
    wanted = [i for i in wanted if i not in dropped]

    # A column that is named outright is a variable, whatever it looks like.
    kinds = {i: kind for i, kind in layout.set_aside if i not in flags}
    variables = [i for i in wanted if i not in kinds or chosen.get(i)]
    taken = set(variables)
    others = {i: kind for i, kind in kinds.items() if i not in taken and kind != EMPTY}
    if options.by_values:
        for i in wanted:
            if others.get(i) == TEXT:
                _refuse_spoilt_numbers(sample, i, names[i])
    return Roles(names, variables, labels or _best_labels(others, sample), [])


def column_names(layout: Layout) -> list[Name]:
    """Return a name for each of the file's columns, none of them blank or repeated."""
    if not layout.header:
        return numbered(layout.width)
    return list(distinct([name or f"column {i}" for i, name in enumerate(layout.header, 1)]))


def flag_columns(names: list[Name], options: ReadOptions) -> list[int]:
    """Return the column that `--known` names, in a list that is empty if it names none."""
    if options.known is None:
        return []
    (place,) = places_of([options.known], list(map(str, names)))
    if place is None and not options.lenient:
        raise InputError(
            f"--known: there is no file or column '{options.known}'"
            f"{near_match(options.known, names[:MOST_SUGGESTED])}"
        )
    return [] if place is None else [place]


def left_out(roles: Roles, layout: Layout, options: ReadOptions) -> list[Name]:
    """Return the columns that would be variables, but for `--columns` and `--exclude`."""
    if not (options.columns or options.exclude or options.known):
        return []
    accounted_for = {*roles.variables, *dict(layout.set_aside)}
    return [name for i, name in enumerate(roles.names) if i not in accounted_for]


def switch_columns(layout: Layout, options: ReadOptions, sample: Sample) -> list[int]:
    """Find the columns of such words as ON and OFF that are to be numbers.

    Outside a machine's log, such a column is a label unless it is named outright.
    """
    names = column_names(layout)
    candidates = np.flatnonzero(sample.text.any(axis=0)).tolist()
    if candidates and not options.machine:
        is_named = select(options.columns, names, "--columns", lenient=True)
        candidates = [i for i in candidates if is_named.get(i)]
    keys = select([options.pivot or "", options.label or ""], names, "", lenient=True)
    return find_switches(sample, [i for i in candidates if i not in keys])


def has_times(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> bool:
    """Whether the labels may be times. An index counts if it is named like one, or is Unix time."""
    if not roles.labels:
        return False
    first = roles.labels[0]
    kind = layout.kind_of(first)
    if options.label or kind in (DATES, TIMES):
        return True
    is_named_so = _TIME_NAME.fullmatch(words(roles.names[first])) is not None
    return kind == INDEX and bool(is_named_so or sample.numbers[0, first] > _LEAST_UNIX_TIME)


def tell_of_roles(
    layout: Layout, roles: Roles, options: ReadOptions, marked: Sequence[int]
) -> None:
    """Tell of each choice that the user did not make. Dates that a format `marked` are none."""
    names = roles.names
    states = [i for i, _ in roles.states if i not in roles.variables]
    if states:
        listed = listing((names[i] for i in states), _MOST_NAMES)
        warn(f"watched as states, in which a new value is news: {listed}", CHOICE)

    no_news = {
        *roles.variables,
        *roles.keys,
        *states,
        *select(options.exclude, names, "--exclude", lenient=True),
        *flag_columns(names, options),
        *layout.columns_of_kind(EMPTY),
        *(i for i in layout.columns_of_kind(DATES, TIMES) if i in marked),
    }
    set_aside = [f"{names[i]} ({kind})" for i, kind in layout.set_aside if i not in no_news]
    if set_aside:
        warn(f"set aside as labels, not variables: {listing(set_aside, _MOST_NAMES)}", CHOICE)

    renamed = [name for given, name in zip(layout.header or (), names) if given and given != name]
    if renamed:
        warn(f"repeated column names were numbered: {listing(renamed)}", CHOICE)


def _best_labels(kinds: dict[int, str], sample: Sample) -> list[int]:
    """Choose the column of the best kind, with those after it that carry on its date."""
    if not kinds:
        return []
    best = min(kinds, key=lambda i: KINDS.index(kinds[i]))
    labels = [best]
    while kinds[best] in (DATES, TIMES) and _carries_on(labels[-1] + 1, best, kinds, sample):
        labels.append(labels[-1] + 1)
    return labels


def _carries_on(column: int, first: int, kinds: dict[int, str], sample: Sample) -> bool:
    """Whether a column carries on a date: with its time of day, AM or PM, or its zone."""
    if kinds.get(column) == TEXT:
        return _END_OF_A_TIME.fullmatch(sample.cell(0, column).strip()) is not None
    first_is_complete = len(sample.cell(0, first)) > _LONGEST_DAY
    if kinds.get(column) == DATES and first_is_complete:
        return False
    return kinds.get(column) == kinds[first]


def _refuse_spoilt_numbers(sample: Sample, column: int, name: Name) -> None:
    """Refuse to set aside as text a column of such cells as "1,5 2,5" or "<0.5"."""
    cells = sample.some_text(column)
    if 2 * sum(bool(_SPOILT_NUMBER.match(cell)) for cell in cells) > len(cells):
        raise InputError(
            f"column {name}: cells such as '{cells[0].strip()[:40]}' look like numbers but cannot "
            "be read as such. Check --delimiter and --decimal, or --exclude the column"
        )
