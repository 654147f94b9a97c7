"""Telling a long table, with a line for each time and key, from a wide one."""

import shlex
from collections.abc import Sequence
from itertools import groupby, pairwise, product
from typing import Any

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError, listing
from corrcusum.core.names import Name, is_equipment_name, is_key_name
from corrcusum.core.notes import warn
from corrcusum.reading.shape.roles import select
from corrcusum.reading.table import INDEX, TEXT, Layout, ReadOptions, Roles, Sample, joined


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
        keys = _find_keys(roles, layout, sample, options)
    elif not keys and options.fleets:
        named = {i: sample.cells(i) for i, name in enumerate(names[:100]) if is_key_name(name)}
        for i in [i for i, cells in named.items() if is_mixed(cells) or _is_grouped(cells)][:1]:
            warn(
                f"{names[i]} may name several machines, which are read as one. To watch each as "
                f"its own:\n  {THIS_COMMAND} --by {shlex.quote(str(names[i]))}"
            )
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
        what = f"this is a long table, with a line for each time and {names[keys[0]]}"
        raise InputError(f"{what}. {ways(roles, sample, keys, options)}")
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


def ways(roles: Roles, sample: Sample, keys: list[int], options: ReadOptions) -> str:
    """How to read a long table. It offers the first column of values that varies much."""
    names = roles.names
    values = [i for i in roles.variables if i not in keys and not is_key_name(names[i])]
    variety = {i: len(np.unique(x[~np.isnan(x)])) for i in values for x in [sample.numbers[:, i]]}
    lively = (names[i] for i in values if variety[i] >= min(max(variety.values()), 10))
    value = shlex.quote(str(next(lively, "NAME")))
    key = shlex.quote(",".join(str(names[i]) for i in keys))
    pivot = (
        f"To watch them as one wide machine, in which each is predicted from the others, say which "
        f"of {listing(names[i] for i in values)} to watch:\n"
        f"  {THIS_COMMAND} --pivot {key} --values {value}"
    )
    if not options.fleets or len(keys) > 1 or len(values) < 2:
        return pivot
    own = f"To watch each {names[keys[0]]} as a machine of its own, with all its columns:"
    return f"{own}\n  {THIS_COMMAND} --by {key}\n{pivot}"


def texts_of(roles: Roles, layout: Layout) -> list[int]:
    return [
        i for i, kind in layout.asides if kind == TEXT and i not in roles.labels + roles.variables
    ]


def _influx_keys(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """The tags, and then the field. Those that never change are dropped from the names later."""
    tags = [i for i in texts_of(roles, layout) if roles.names[i] not in ("result", "_field")]
    return [*tags, roles.names.index("_field")]


def _find_keys(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> list[int]:
    times, texts = joined([sample.cells(i) for i in roles.labels]) or [], texts_of(roles, layout)
    few = len(roles.variables) == 2
    whole = np.all(sample.numbers == np.round(sample.numbers), axis=0)
    counts = [i for i, kind in layout.asides if kind == INDEX and i not in roles.labels]
    numbered = [i for i in (*roles.variables, *counts) if whole[i]][:100]
    keyed = [i for i in (*roles.variables, *counts) if is_key_name(roles.names[i])][:100]
    keyed = [i for i in keyed if not is_switch(roles.names[i], {*sample.numbers[:, i]})]
    named = [i for i in keyed if whole[i]]  # the others, such as 101 and 103b, need more proof
    candidates = [[i] for i in (*texts, *keyed, *numbered * few)] + [texts] * (len(texts) > 1)
    if len(roles.variables) == 1:  # which could not be watched as it is
        found = (keys for keys in candidates if keys[0] in texts and _spreads(times, sample, keys))
        return next(found, [i for i in texts if is_key_name(roles.names[i])] or texts)
    found = (keys for keys in candidates if _spreads(times, sample, keys))
    # Sensors that log at their own moments share no times.
    mixed = [i for i in (*texts, *keyed) if is_key_name(roles.names[i])]
    mixed = [i for i in mixed if is_mixed(sample.cells(i))]
    sure = [i for i in mixed if _takes_turns(sample.cells(i))]
    mixed = [i for i in mixed if i in (*texts, *named) or sample.text[:, i].mean() > 0.1]
    sure += [i for i in named if few and len(set(sample.cells(i))) <= len(times) / 3]
    keys = next(found, sure[:1])
    # One of these might also be a code, or number the readings in each second, so the run goes on.
    for i in [] if keys else [*mixed, *(i for i in numbered if _spreads(times, sample, [i]))][:1]:
        doubt(roles, sample, i, options)
    return keys


def doubt(roles: Roles, sample: Sample, key: int, options: ReadOptions) -> None:
    warn(
        f"this may be a long table, in which {roles.names[key]} names several machines; it is "
        f"read as one. {ways(roles, sample, [key], options)}"
    )


def is_switch(name: Name, values: set[Any]) -> bool:
    """A column called pump may say which pump it is, or only whether it runs."""
    return is_equipment_name(name) and values <= {0, 1}


def is_mixed(cells: list[str]) -> bool:
    """Whether a few values keep giving way to each other, as a switch's or a setting's do not."""
    changes = sum(a != b for a, b in pairwise(cells))
    return len(set(cells)) <= len(cells) / 3 and 4 * changes > len(cells)


def _is_grouped(cells: list[str]) -> bool:
    """Whether there are several values, and each has one run of several rows."""
    return 1 < len(list(groupby(cells))) == len(set(cells)) <= len(cells) / 3


def _takes_turns(cells: list[str]) -> bool:
    """Whether nearly every value comes once in each round."""
    count = len(set(cells))
    rounds = [len(set(cells[k : k + count])) for k in range(len(cells) - count)]
    return bool(np.mean(rounds) > 0.85 * count)


def is_grid(times: Sequence[str | None], keys: Sequence[str | None]) -> bool:
    """Whether times repeat, keys repeat, and yet the two together tell the rows apart."""
    distinct_times, distinct_keys = len(set(times)), len(set(keys))
    if distinct_times > 0.9 * len(times) or len(set(zip(times, keys))) < 0.95 * len(times):
        return False
    # Readings would not fill the grid of times and keys, as names do.
    return distinct_times * distinct_keys <= 3 * len(times)


def _spreads(times: Sequence[str | None], sample: Sample, columns: list[int]) -> bool:
    """The same of these columns. With only one time, any numbers would do, so they do not count."""
    numbers = sample.numbers[:, columns]
    return is_grid(times, joined([sample.cells(i) for i in columns]) or []) and (
        len(set(times)) > 1 or not numbers.any() or bool(np.isnan(numbers).all())
    )
