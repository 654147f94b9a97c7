"""Which columns are variables, and which only label the rows."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import (
    Name,
    distinct,
    has_names,
    is_clock_name,
    numbered,
    places_of,
    words,
)
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.table import (
    DATES,
    EMPTY,
    INDEX,
    KINDS,
    TEXT,
    TIMES,
    Expected,
    Layout,
    ReadOptions,
    Roles,
    Sample,
    Source,
)
from corrcusum.reading.text.cells import is_date
from corrcusum.reading.text.switches import find_switches

_CALENDAR = re.compile(r"year|quarter|month|week|weekday|day|doy|hour|minute|second", re.IGNORECASE)
_COUNTER = re.compile(
    r"(t|ts|time|date|secs?|seconds|ms|days|hours|minutes)( .*)?|.* (time|date|id|index|no|number)"
    r"|i|n|nr|no|id|idx|row|line|step|sample|frame|cycle|tick|seq|scan|record|rec|count|counter|ticks|millis|micros|uptime|obs|period|",
    re.IGNORECASE,
)
_PACKED_DATE = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(\d\d){0,3})?)")
_SPOILT_NUMBER = re.compile(r"[-+<>~ ]*\d*[.,]\d+(?![.\d])")


def find_asides(
    source: Source, options: ReadOptions, expected: Expected | None
) -> list[tuple[int, str]]:
    """The columns that are not variables, each with its kind. A baseline has the last word."""
    header, sample = source.layout.header, source.sample
    kinds = dict(_guess_asides(sample, header, options.by_values))
    for i in source.marked:
        kinds[i] = kinds.get(i) or (DATES if all(map(is_date, sample.cells(i)[:5])) else INDEX)
    if expected and header and has_names(expected.names):
        wanted = {str(name).casefold() for name in expected.names}
        names = distinct(header)
        kinds = {i: kind for i, kind in kinds.items() if names[i].casefold() not in wanted}
    elif (
        expected
        and expected.width == source.layout.width
        and expected.places
        and not options.columns
    ):
        others = set(range(expected.width)) - set(expected.places)
        worded = {i for i, kind in kinds.items() if sample.text[:, i].any()}
        if not worded & set(expected.places):
            kinds = {i: kinds.get(i, INDEX) for i in others}
    return sorted(kinds.items(), key=lambda item: (item[0] not in source.marked, item[0]))


def _guess_asides(
    sample: Sample, header: Sequence[str] | None, by_values: bool
) -> list[tuple[int, str]]:
    present = np.isfinite(sample.numbers)
    textual = sample.text.sum(axis=0) > present.sum(axis=0)
    with np.errstate(all="ignore"):
        steps = np.diff(sample.numbers, axis=0)
    ups, downs = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    one_way = np.minimum(ups, downs) == 0
    asides, last = [], len(textual) - 1
    for i in (
        range(len(textual))
        if header
        else np.flatnonzero(textual | one_way | (ups > 8 * downs)).tolist()
    ):
        name = header[i] if header else None
        if textual[i]:
            cells = sample.some_text(i)
            kind: str | None = DATES if 2 * sum(map(is_date, cells)) > len(cells) else TEXT
        elif not present[:, i].any():
            kind = (
                EMPTY
                if name == "" or (name is None and not sample.cell(0, i) and i == last)
                else None
            )
        elif not by_values:
            kind = (INDEX if _is_index_name(name) else TIMES) if is_clock_name(name) else None
        else:
            alone = i == 0 and one_way.mean() <= 0.5
            kind = _counter_kind(sample.numbers[present[:, i], i], name, i == 0, alone)
        if kind:
            asides.append((i, kind))
    return asides


def _counter_kind(values: Floats, name: str | None, first: bool, alone: bool) -> str | None:
    """Whether a numeric column is a clock or an index. `alone`: first, and few others rise."""
    steps = np.diff(values)
    steps = -steps if values[-1] < values[0] and np.median(steps) <= 0 else steps
    whole, rows = bool(np.all(values == np.round(values))), len(values)
    rising, never_falls = bool(np.all(steps > 0)), bool(np.all(steps >= 0) and steps.any())
    unevenness = np.ptp(steps) / steps.mean() if never_falls else np.inf
    if name is not None:
        if is_clock_name(name) and np.sum(steps < 0) <= rows / 5:  # a time of day wraps round
            return INDEX if _is_index_name(name) else TIMES
        if whole and _CALENDAR.fullmatch(name):
            return TIMES
        if first and whole and (not name or name.lower().startswith("unnamed")):
            return INDEX
        # Such a name alone is not enough: T may be a temperature that is rising.
        if rising and _COUNTER.fullmatch(words(name)) and (first or whole or unevenness < 0.1):
            return INDEX
    if _restarts(steps, name):
        return INDEX
    if not never_falls or rows < (3 if first else 8):
        return None
    if whole and all(_PACKED_DATE.fullmatch(f"{value:.0f}") for value in values[:50]):
        return DATES
    since_1970 = any(1e9 <= values.min() / 1000**k < 4e9 for k in range(4))
    if since_1970 and rows >= 8 and (first or unevenness < 0.1):
        return TIMES
    if alone and rising and rows >= 8 and (whole or unevenness < 0.5 or (not name and rows >= 20)):
        return INDEX
    return INDEX if unevenness < 1e-6 or (alone and whole and rows >= 20) else None


def _is_index_name(name: str | None) -> bool:
    return words(name).lower().startswith(("index", "unnamed"))


def _restarts(steps: Floats, name: str | None) -> bool:
    """Whether it counts up in even steps, but for falling back now and then."""
    if len(steps) < 19 or not (usual := np.median(steps)) > 0 or np.sum(steps < 0) > len(steps) / 8:
        return False
    slack = 0.2 if name and _COUNTER.fullmatch(words(name)) else 1e-6
    return bool(
        np.mean(np.abs(steps[steps > 0] - usual) <= slack * usual) > 0.95
        and np.mean(steps == 0) < 0.1
    )


def assign_roles(layout: Layout, options: ReadOptions, sample: Sample) -> Roles:
    """Apply the user's choices to what was found."""
    names, kinds = _names(layout), dict(layout.asides)
    chosen = select(options.columns, names, "--columns", False)
    excluded = select(options.exclude, names, "--exclude", options.lenient)
    labels = sorted(select([options.label or ""], names, "--label", options.lenient))
    flags = flag_columns(names, options)
    kinds = {i: kind for i, kind in kinds.items() if i not in flags}
    dropped = {*excluded, *labels, *flags}
    # A column that is named outright is a variable, whatever it looks like.
    variables = [
        i
        for i in (sorted(chosen) if options.columns else range(layout.width))
        if i not in dropped and (i not in kinds or chosen.get(i))
    ]
    kept = set(variables)
    asides = {i: kind for i, kind in kinds.items() if i not in kept and kind != EMPTY}
    for i, kind in asides.items():
        if (
            kind == TEXT
            and i not in dropped
            and (i in chosen or not options.columns)
            and options.by_values
        ):
            _refuse_spoilt_numbers(sample, i, names[i])
    if asides and not labels:
        best = min(asides, key=lambda i: KINDS.index(asides[i]))
        labels = [best]
        while asides[best] in (DATES, TIMES) and _goes_with(labels[-1] + 1, asides, best, sample):
            labels.append(labels[-1] + 1)
    return Roles(names, variables, labels, [])


def flag_columns(names: list[Name], options: ReadOptions) -> list[int]:
    """The one that `--known` names, if it names one."""
    if options.known is None:
        return []
    (place,) = places_of([options.known], list(map(str, names)))
    if place is None and not options.lenient:
        raise InputError(
            f"--known: there is no file or column '{options.known}'"
            f"{near_match(options.known, names[:5000])}"
        )
    return [] if place is None else [place]


def left_out(roles: Roles, layout: Layout, options: ReadOptions) -> list[Name]:
    """The columns that would be variables, but for `--columns` and `--exclude`."""
    if not (options.columns or options.exclude or options.known):
        return []
    others = {*roles.variables, *dict(layout.asides)}
    return [name for i, name in enumerate(roles.names) if i not in others]


def switch_columns(layout: Layout, options: ReadOptions, sample: Sample) -> list[int]:
    """Outside a machine's log, a column of such words is a label unless it is named outright."""
    worded = np.flatnonzero(sample.text.any(axis=0)).tolist()
    if worded and not options.machine:
        named = select(options.columns, _names(layout), "--columns", True)
        worded = [i for i in worded if named.get(i)]
    keys = select([options.pivot or "", options.label or ""], _names(layout), "", True)
    return find_switches(sample, [i for i in worded if i not in keys])


def _names(layout: Layout) -> list[Name]:
    if not layout.header:
        return numbered(layout.width)
    return list(distinct([name or f"column {i}" for i, name in enumerate(layout.header, 1)]))


def _goes_with(column: int, asides: dict[int, str], first: int, sample: Sample) -> bool:
    """Whether a column carries on a date: its time of day, AM or PM, or its zone."""
    if asides.get(column) == TEXT:
        return (
            re.fullmatch(r"[AP]M|UTC|GMT", sample.cell(0, column).strip(), re.IGNORECASE)
            is not None
        )
    if asides.get(column) == DATES and len(sample.cell(0, first)) > 15:  # a second whole time
        return False
    return asides.get(column) == asides[first]


def has_times(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> bool:
    """Whether the labels may be times. An index counts if it is named like one, or is Unix time."""
    if not roles.labels or options.label:
        return bool(roles.labels)
    first, kind = roles.labels[0], dict(layout.asides).get(roles.labels[0])
    named = re.fullmatch(r"ts?|.*(time|date|sec).*", words(roles.names[first]), re.IGNORECASE)
    return kind in (DATES, TIMES) or (
        kind == INDEX and bool(named or sample.numbers[0, first] > 1e9)
    )


def tell_of_asides(
    layout: Layout, roles: Roles, options: ReadOptions, marked: Sequence[int]
) -> None:
    """An index of dates that the format `marked` as one needs no mention."""
    names = roles.names
    unsaid = {*roles.variables, *roles.keys, *select(options.exclude, names, "--exclude", True)}
    if states := [i for i, _ in roles.states if i not in roles.variables]:
        worded = listing((names[i] for i in states), 12)
        warn(f"watched as states, in which a new value is news: {worded}", CHOICE)
    unsaid |= {*states, *flag_columns(names, options)}
    unsaid |= {i for i, kind in layout.asides if i in marked and kind in (DATES, TIMES)}
    if shown := [
        f"{names[i]} ({kind})" for i, kind in layout.asides if i not in unsaid and kind != EMPTY
    ]:
        warn(f"set aside as labels, not variables: {listing(shown, 12)}", CHOICE)
    if layout.header and (repeated := _renamed(layout.header, names)):
        warn(f"repeated column names were numbered: {listing(repeated)}", CHOICE)


def _renamed(header: Sequence[str], names: Sequence[Name]) -> list[Name]:
    return [name for given, name in zip(header, names) if given and given != name]


def _refuse_spoilt_numbers(sample: Sample, column: int, name: Name) -> None:
    cells = sample.some_text(column)
    if 2 * sum(bool(_SPOILT_NUMBER.match(cell)) for cell in cells) > len(cells):
        raise InputError(
            f"column {name}: cells such as '{cells[0].strip()[:40]}' look like numbers but cannot "
            "be read as such. Check --delimiter and --decimal, or --exclude the column"
        )


def treated(
    treat: Sequence[tuple[str, str]], columns: list[Name], places: Sequence[int] = ()
) -> dict[Name, str]:
    """Each variable's kind, from `--treat`. Numbers count the file's columns, at `places`."""
    names: list[Name] = list(columns)
    if places:
        names = [f"\0{i}" for i in range(max(places) + 1)]
        for place, name in zip(places, columns):
            names[place] = name
    kinds = {names[i]: kind for terms, kind in treat for i in select([terms], names, "--treat")}
    return {name: kinds[name] for name in columns if name in kinds}


def select(
    terms: Sequence[str], names: list[Name], flag: str, lenient: bool = False
) -> dict[int, bool]:
    """The columns that names, numbers, ranges and patterns pick, and whether each was named."""
    picked: dict[int, bool] = {}
    place = {str(name): i for i, name in enumerate(names)} if any(terms) else {}
    for given in filter(None, terms):
        for term in [given] if given in place else filter(None, map(str.strip, given.split(","))):
            span = re.fullmatch(r"(\d+)(?:-(\d+))?", term)
            if term in place:
                found = [place[term]]
            elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
                found = list(range(int(span[1]) - 1, int(span[2] or span[1])))
            else:
                found = [i for name, i in place.items() if fnmatchcase(name, term)]
            if not found and not lenient:
                raise InputError(
                    f"{flag}: there is no column '{term}'{near_match(term, names[:5000])}; "
                    f"the columns are {listing(name for name in names if str(name)[:1] != chr(0))}"
                )
            outright = term in place or bool(span and not span[2])
            picked |= {i: outright or picked.get(i, False) for i in found}
    return picked
