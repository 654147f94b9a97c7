"""A table that opens with one machine's rows, and only later proves to be a long one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from corrcusum.core.errors import InputError
from corrcusum.core.names import Name, is_key_name, is_state_name
from corrcusum.reading.shape import long_tables
from corrcusum.reading.table import Block, Layout, ReadOptions, Roles, Sample

_FALL = 20  # usual steps by which the times must go back, to be those of another machine
_ROWS = 20  # that show a column to be steady, or to take turns


def steady_text(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """Text that has not changed yet. It would be the key, if other machines are still to come."""
    texts = (i for i in long_tables.texts_of(roles, layout) if not is_state_name(roles.names[i]))
    steady = [i for i in texts if len(set(sample.cells(i)[:_ROWS])) == 1]
    return sorted(steady, key=lambda i: not is_key_name(roles.names[i]))


def one_series(
    blocks: Iterator[Block], roles: Roles, sample: Sample, options: ReadOptions
) -> Iterator[Block]:
    """The same blocks; but refused, if the dates start again just where a steady column changes.

    If that column takes turns from there on, a machine may have joined, which gets a warning.
    """
    head = sample.numbers[:_ROWS, roles.variables]
    numbered = np.flatnonzero((head == np.round(head[0])).all(axis=0) & options.by_values)[:100]
    columns = [*roles.keys, *(roles.variables[k] for k in numbered)]
    first, times, firsts = np.nan, np.zeros(0), list[object]()
    steady = set(range(len(columns)))  # those that have kept their first value so far
    changed: dict[int, list[tuple[float, Any]]] = {}  # the others' next few times and values
    for block in blocks:
        if (steady or changed) and block.times is not None and len(block.values):
            texts = zip(*((key or "").split("\t") for key in block.keys)) if block.keys else ()
            cells = [*map(np.array, texts), *block.values[:, numbered].T]
            firsts, before = firsts or [x[0] for x in cells], len(times[-_FALL:])
            times = np.append(times[-_FALL:], block.times)
            first, steps = times[0] if np.isnan(first) else first, np.diff(times, prepend=np.nan)
            usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
            for k, rows in changed.items():
                rows += zip(block.times[:_ROWS], cells[k])
            for k in sorted(k for k in steady if (cells[k] != firsts[k]).any()):
                row, name = int(np.argmax(cells[k] != firsts[k])), roles.names[columns[k]]
                steady.remove(k)
                changed[k] = list(zip(block.times[row : row + _ROWS], cells[k][row:]))
                is_key = k < len(roles.keys) or is_key_name(name) or block.times[row] == first
                if is_key and steps[before + row] < -_FALL * usual:
                    yield block.part(np.s_[:row])
                    a, b = (str(x).removesuffix(".0") for x in (firsts[k], cells[k][row]))
                    raise InputError(
                        f"the dates start again where {name} goes from '{a}' to '{b}', so this is "
                        f"a long table. {long_tables.ways(roles, sample, [columns[k]], options)}"
                    )
            for k in [k for k, rows in changed.items() if len(rows) >= _ROWS]:
                if _has_joined(roles.names[columns[k]], changed.pop(k)[:_ROWS]):
                    long_tables.doubt(roles, sample, columns[k], options)
                    steady, changed = set(), {}
                    break
        yield block


def _has_joined(name: Name, rows: list[tuple[float, Any]]) -> bool:
    times, keys = ([str(x) for x in part] for part in zip(*rows))
    if long_tables.is_switch(name, {key for _, key in rows}) or {"", "nan"} & set(keys):
        return False
    return long_tables.is_mixed(keys) and (is_key_name(name) or long_tables.is_grid(times, keys))
