"""Telling a long table, with a line for each time and key, from a wide one."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError, listing
from corrcusum.core.names import is_key_name, is_state_name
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
    numbered = np.flatnonzero((head == np.round(head[0])).all(axis=0))[:100].tolist()
    columns = [*roles.keys, *(roles.variables[k] for k in numbered)]
    first, times, last = np.nan, np.zeros(0), list[str]()

    def cells(block: Block, row: int) -> list[str]:
        texts = (block.keys[row] or "").split("\t") if block.keys else []
        return [*texts, *(f"{x:.15g}" for x in block.values[row, numbered])]

    for block in blocks:
        if columns and block.times is not None and len(block.values):
            times, before = np.append(times[-_FALL:], block.times), len(times[-_FALL:])
            first, steps = times[0] if np.isnan(first) else first, np.diff(times)
            usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
            for i in (np.flatnonzero(steps < -_FALL * usual) + 1).tolist():
                earlier = cells(block, i - before - 1) if i > before else last
                for column, a, b in zip(columns, earlier, cells(block, i - before)):
                    sure = column in roles.keys or is_key_name(roles.names[column])
                    if a != b and (sure or times[i] == first):
                        yield block.part(np.s_[: i - before])
                        raise InputError(
                            f"the dates start again where {roles.names[column]} goes from '{a}' to "
                            f"'{b}', so this is a long table. "
                            + _ways(roles, sample, [column], options)
                        )
            last = cells(block, -1)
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
    named = [i for i in numbered if is_key_name(roles.names[i])]
    candidates = [[i] for i in (*texts, *named, *numbered * few)] + [texts] * (len(texts) > 1)
    if len(roles.variables) == 1:  # which could not be watched as it is
        found = (keys for keys in candidates if keys[0] in texts and _spreads(times, sample, keys))
        return next(found, [i for i in texts if is_key_name(roles.names[i])] or texts)
    found = (keys for keys in candidates if _spreads(times, sample, keys))
    recurring = [i for i in (*texts, *named) if len(set(sample.cells(i))) <= len(times) / 3]
    keys = (
        next(found, None)
        or [
            i
            for i in recurring
            if (few and i in named)
            or (is_key_name(roles.names[i]) and _takes_turns(sample.cells(i)))
        ][:1]
    )
    # Such a column might also number the readings within each second, so the run goes on.
    for i in [i for i in numbered if not keys and _spreads(times, sample, [i])][:1]:
        warn(
            f"each time has a line for each value of {roles.names[i]}, so this may be a long "
            f"table; it is read as one machine. {_ways(roles, sample, [i], options)}"
        )
    return keys


def _takes_turns(cells: list[str]) -> bool:
    return 2 * sum(a != b for a, b in pairwise(cells)) > len(cells)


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
