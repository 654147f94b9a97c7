"""Telling a long table, with a line for each time and key, from a wide one."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, product

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError, listing
from corrcusum.core.names import is_equipment_name, is_key_name, is_state_name
from corrcusum.core.notes import warn
from corrcusum.reading.shape.roles import select
from corrcusum.reading.table import INDEX, TEXT, Block, Layout, ReadOptions, Roles, Sample, joined

_FALL = 20  # usual steps by which the times must go back, to be those of another machine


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
        named = (i for i, name in enumerate(names[:100]) if is_key_name(name))
        several = (i for i in named if len(set(sample.cells(i))) > 1)
        for i in [i for i in several if _is_mixed(sample, i) or _is_grouped(sample, i)][:1]:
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
        raise InputError(f"{what}. {_ways(roles, sample, keys, options)}")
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
    texts = (i for i in _texts(roles, layout) if not is_state_name(roles.names[i]))
    steady = [i for i in texts if len(set(sample.cells(i)[:_FALL])) == 1]
    return sorted(steady, key=lambda i: not is_key_name(roles.names[i]))


def one_series(
    blocks: Iterator[Block], roles: Roles, sample: Sample, options: ReadOptions
) -> Iterator[Block]:
    """The same blocks; but refused, if the dates start again just where a steady column changes."""
    head = sample.numbers[:_FALL, roles.variables]
    numbered = np.flatnonzero((head == np.round(head[0])).all(axis=0) & options.by_values)[:100]
    columns = [*roles.keys, *(roles.variables[k] for k in numbered)]
    first, times, firsts = np.nan, np.zeros(0), list[object]()
    steady = set(range(len(columns)))  # those that have kept their first value so far
    for block in blocks:
        if steady and block.times is not None and len(block.values):
            texts = zip(*((key or "").split("\t") for key in block.keys)) if block.keys else ()
            cells = [*map(np.array, texts), *block.values[:, numbered].T]
            firsts, before = firsts or [x[0] for x in cells], len(times[-_FALL:])
            times = np.append(times[-_FALL:], block.times)
            first, steps = times[0] if np.isnan(first) else first, np.diff(times, prepend=np.nan)
            usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
            for k in sorted(k for k in steady if (cells[k] != firsts[k]).any()):
                row, name = int(np.argmax(cells[k] != firsts[k])), roles.names[columns[k]]
                steady.remove(k)
                is_key = k < len(roles.keys) or is_key_name(name) or block.times[row] == first
                if is_key and steps[before + row] < -_FALL * usual:
                    yield block.part(np.s_[:row])
                    a, b = (str(x).removesuffix(".0") for x in (firsts[k], cells[k][row]))
                    raise InputError(
                        f"the dates start again where {name} goes from '{a}' to '{b}', so this "
                        f"is a long table. {_ways(roles, sample, [columns[k]], options)}"
                    )
        yield block


def _ways(roles: Roles, sample: Sample, keys: list[int], options: ReadOptions) -> str:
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


def _texts(roles: Roles, layout: Layout) -> list[int]:
    return [
        i for i, kind in layout.asides if kind == TEXT and i not in roles.labels + roles.variables
    ]


def _influx_keys(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """The tags, and then the field. Those that never change are dropped from the names later."""
    tags = [i for i in _texts(roles, layout) if roles.names[i] not in ("result", "_field")]
    return [*tags, roles.names.index("_field")]


def _find_keys(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> list[int]:
    times, texts = joined([sample.cells(i) for i in roles.labels]) or [], _texts(roles, layout)
    few = len(roles.variables) == 2
    whole = np.all(sample.numbers == np.round(sample.numbers), axis=0)
    counts = [i for i, kind in layout.asides if kind == INDEX and i not in roles.labels]
    numbered = [i for i in (*roles.variables, *counts) if whole[i]][:100]
    named = [
        i for i in numbered if is_key_name(roles.names[i]) and not _is_switch(roles, sample, i)
    ]
    candidates = [[i] for i in (*texts, *named, *numbered * few)] + [texts] * (len(texts) > 1)
    if len(roles.variables) == 1:  # which could not be watched as it is
        found = (keys for keys in candidates if keys[0] in texts and _spreads(times, sample, keys))
        return next(found, [i for i in texts if is_key_name(roles.names[i])] or texts)
    found = (keys for keys in candidates if _spreads(times, sample, keys))
    # Sensors that log at their own moments share no times.
    mixed = [i for i in (*texts, *named) if is_key_name(roles.names[i]) and _is_mixed(sample, i)]
    sure = [i for i in mixed if _takes_turns(sample.cells(i))]
    sure += [i for i in named if few and len(set(sample.cells(i))) <= len(times) / 3]
    keys = next(found, sure[:1])
    # One of these might also be a code, or number the readings in each second, so the run goes on.
    for i in [] if keys else [*mixed, *(i for i in numbered if _spreads(times, sample, [i]))][:1]:
        _doubt(roles, sample, i, options)
    return keys


def _doubt(roles: Roles, sample: Sample, key: int, options: ReadOptions) -> None:
    warn(
        f"this may be a long table, in which {roles.names[key]} names several machines; it is "
        f"read as one. {_ways(roles, sample, [key], options)}"
    )


def _is_switch(roles: Roles, sample: Sample, column: int) -> bool:
    """A column called pump may say which pump it is, or only whether it runs."""
    return is_equipment_name(roles.names[column]) and {*sample.numbers[:, column]} <= {0, 1}


def _is_mixed(sample: Sample, column: int) -> bool:
    """Whether a few values keep giving way to each other, as a switch's or a setting's do not."""
    cells = sample.cells(column)
    changes = sum(a != b for a, b in pairwise(cells))
    return len(set(cells)) <= len(cells) / 3 and 4 * changes > len(cells)


def _is_grouped(sample: Sample, column: int) -> bool:
    """Whether each value has one run of several rows."""
    cells = sample.cells(column)
    return len(list(groupby(cells))) == len(set(cells)) <= len(cells) / 3


def _takes_turns(cells: list[str]) -> bool:
    """Whether nearly every value comes once in each round."""
    count = len(set(cells))
    rounds = [len(set(cells[k : k + count])) for k in range(len(cells) - count)]
    return bool(np.mean(rounds) > 0.85 * count)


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
