"""Telling a long table, with a line for each time and key, from a wide one."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from corrcusum.errors import InputError, listing
from corrcusum.names import words
from corrcusum.reading.shape.roles import select
from corrcusum.reading.table import INDEX, TEXT, Layout, ReadOptions, Roles, Sample, joined

_KEY_NAME = re.compile(
    r"(.* )?(id|key|code|sensor|tag|channel|station|node|device|meter|unit|site|series|"
    r"ticker)|\w+I[dD]",
    re.IGNORECASE,
)


def long_roles(
    roles: Roles, layout: Layout, sample: Sample, options: ReadOptions, timed: bool
) -> Roles | None:
    """The roles for reading the table as a long one, or None if it is wide."""
    names, keys, values = roles.names, layout.key_columns, roles.variables
    if options.pivot:
        keys = sorted(select([options.pivot], names, "--pivot"))
    elif not keys and {"_time", "_value", "_field"} <= set(names):
        keys = _influx_keys(roles, layout, sample)
    elif not keys and timed:
        keys = _find_keys(roles, layout, sample)
    if not keys:
        if options.values:
            raise InputError("--values needs --pivot, to name the column that has the keys")
        return None
    if options.values:
        values = sorted(select(options.values, names, "--values"))
    elif "_value" in names:
        values = [names.index("_value")]
    values = [i for i in values if i not in keys]
    if len(values) != 1 and not options.values:
        raise InputError(
            f"this is a long table, with a line for each time and {names[keys[0]]}; say what to "
            f"watch, as in --pivot {','.join(str(names[i]) for i in keys)} --values "
            f"{names[values[0]] if values else 'NAME'} (it has {listing(names[i] for i in values)})"
        )
    labels = (
        [names.index("_time")] if "_time" in names else [i for i in roles.labels if i not in keys]
    )
    if not labels:
        raise InputError("a long table needs a column of times; name it with --label")
    return Roles(names, values, labels, keys)


def find_steps(roles: Roles, layout: Layout, sample: Sample) -> int | None:
    """In a table with no times, a column that counts evenly within each value of a text column."""
    texts = [i for i, kind in layout.asides if kind == TEXT][:5]
    counts = [i for i, kind in layout.asides if kind == INDEX] + roles.variables[:3]
    for key, column in product(texts, counts):
        keys, x = np.array(sample.cells(key)), sample.numbers[:, column]
        steps = np.diff(x[keys == keys[0]])
        even = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)
        if even and _spreads(sample.cells(column), sample, [key]):
            return column
    return None


def steady_text(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """Text that has not changed yet. It would be the key of a long table that is sorted by key."""
    return [i for i in _texts(roles, layout) if len(set(sample.cells(i))) == 1]


def _texts(roles: Roles, layout: Layout) -> list[int]:
    return [
        i for i, kind in layout.asides if kind == TEXT and i not in roles.labels + roles.variables
    ]


def _influx_keys(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """The tags, and then the field. Those that never change are dropped from the names later."""
    tags = [i for i in _texts(roles, layout) if roles.names[i] not in ("result", "_field")]
    return [*tags, roles.names.index("_field")]


def _find_keys(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    times, texts = joined([sample.cells(i) for i in roles.labels]) or [], _texts(roles, layout)
    few = len(roles.variables) == 2
    whole = np.all(sample.numbers == np.round(sample.numbers), axis=0)
    named = [i for i in roles.variables if whole[i] and _KEY_NAME.fullmatch(words(roles.names[i]))]
    numbered = [i for i in roles.variables if whole[i] and few]
    candidates = [[i] for i in (*texts, *named, *numbered)] + [texts] * (len(texts) > 1)
    if len(roles.variables) == 1:  # which could not be watched as it is
        found = (keys for keys in candidates if keys[0] in texts and _spreads(times, sample, keys))
        return next(
            found, [i for i in texts if _KEY_NAME.fullmatch(words(roles.names[i]))] or texts
        )
    found = (keys for keys in candidates if _spreads(times, sample, keys))
    return next(
        found, [i for i in named if few and len(set(sample.cells(i))) <= len(times) / 3][:1]
    )


def _spreads(times: Sequence[str | None], sample: Sample, columns: list[int]) -> bool:
    """Whether times repeat, keys repeat, and yet the two together tell the rows apart."""
    keys = joined([sample.cells(i) for i in columns]) or []
    distinct_times, distinct_keys = len(set(times)), len(set(keys))
    if distinct_times > 0.9 * len(times) or len(set(zip(times, keys))) < 0.95 * len(times):
        return False
    # Readings would not fill the grid of times and keys, as names do.
    return distinct_times * distinct_keys <= 3 * len(times) and (
        distinct_times > 1
        or not sample.numbers[:, columns].any()
        or bool(np.isnan(sample.numbers[:, columns]).all())
    )
