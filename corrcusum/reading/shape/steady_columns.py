"""Notices a table that opens with one machine's rows, and only later proves to be a long one.

Its key would be a steady column: text or a whole number that has not changed in the first rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name, is_key_name, is_state_name
from corrcusum.reading.shape.key_patterns import is_grid, is_mixed, is_switch
from corrcusum.reading.shape.long_tables import other_texts, tell_of_possible_key, ways_to_read
from corrcusum.reading.table import Block, Layout, ReadOptions, Roles, Sample

_FALL_STEPS = 20  # usual steps by which the times must go back, to be those of another machine
_ROWS = 20  # that show a column to be steady, or to take turns, or what the usual step is
_MOST_NUMERIC = 100  # steady columns of numbers that are followed


def steady_text(roles: Roles, layout: Layout, sample: Sample) -> list[int]:
    """Return the columns of text that have not changed yet, those named like a key first."""
    texts = [i for i in other_texts(roles, layout) if not is_state_name(roles.names[i])]
    steady = [i for i in texts if len(set(sample.cells(i)[:_ROWS])) == 1]
    return sorted(steady, key=lambda i: not is_key_name(roles.names[i]))


def checked_as_one_series(
    blocks: Iterator[Block], roles: Roles, sample: Sample, options: ReadOptions
) -> Iterator[Block]:
    """Pass the blocks on, but refuse them if the dates start again where a steady column changes.

    If that column takes turns from there on, a machine may have joined, which gets a warning.
    """
    watcher = _SteadyColumns(roles, sample, options)
    for block in blocks:
        if watcher.has_columns and block.times is not None and len(block.values):
            restart = watcher.take(block, block.times)
            if restart:
                row, why = restart
                yield block.part(slice(row))
                raise InputError(why)
        yield block


@dataclass
class _Column:
    """One steady column, until it has changed and its next rows have been judged."""

    place: int  # in the file
    name: Name
    is_text: bool
    first_value: Any = None
    has_changed: bool = False
    next_rows: list[tuple[float, Any]] = field(default_factory=list)  # the time and the value


class _SteadyColumns:
    def __init__(self, roles: Roles, sample: Sample, options: ReadOptions) -> None:
        self._roles = roles
        self._sample = sample
        self._options = options
        head = sample.numbers[:_ROWS, roles.variables]
        is_steady = (head == np.round(head[0])).all(axis=0) & options.by_values
        self._numeric = np.flatnonzero(is_steady)[:_MOST_NUMERIC]  # places among the variables
        places = [*roles.as_written, *(roles.variables[k] for k in self._numeric)]
        # These are keyed by their order in `_cells_of`.
        self._columns = {
            k: _Column(i, roles.names[i], is_text=k < len(roles.as_written))
            for k, i in enumerate(places)
        }
        self._first_time = np.nan
        self._last_times: Floats = np.zeros(0)

    @property
    def has_columns(self) -> bool:
        return bool(self._columns)

    def take(self, block: Block, times: Floats) -> tuple[int, str] | None:
        """Take a block. If another machine's rows begin in it, return where, and what to say."""
        has_fallen = self._falls(times)
        cells = self._cells_of(block)
        for k, column in self._columns.items():
            if column.has_changed:
                column.next_rows += zip(times[:_ROWS], cells[k])
                continue
            if column.first_value is None:
                column.first_value = cells[k][0]
            changes = np.flatnonzero(cells[k] != column.first_value)
            if not len(changes):
                continue
            row = int(changes[0])
            column.has_changed = True
            column.next_rows = list(zip(times[row : row + _ROWS], cells[k][row:]))
            is_key = column.is_text or is_key_name(column.name) or times[row] == self._first_time
            if is_key and has_fallen[row]:
                return row, self._refusal(column, cells[k][row])
        self._judge_changed_columns()
        return None

    def _falls(self, times: Floats) -> NDArray[np.bool_]:
        """Mark the rows whose time is far before the one before."""
        with_earlier = np.append(self._last_times, times)
        self._last_times = with_earlier[-_ROWS:]
        if np.isnan(self._first_time):
            self._first_time = with_earlier[0]
        steps = np.diff(with_earlier, prepend=np.nan)
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
        return steps[-len(times) :] < -_FALL_STEPS * usual

    def _cells_of(self, block: Block) -> list[NDArray[Any]]:
        return [*map(np.array, block.cells), *block.values[:, self._numeric].T]

    def _judge_changed_columns(self) -> None:
        for k, column in list(self._columns.items()):
            if len(column.next_rows) < _ROWS:
                continue
            del self._columns[k]
            if _has_joined(column.name, column.next_rows[:_ROWS]):
                tell_of_possible_key(self._roles, self._sample, column.place, self._options)
                self._columns = {}
                return

    def _refusal(self, column: _Column, value: Any) -> str:
        before = str(column.first_value).removesuffix(".0")
        after = str(value).removesuffix(".0")
        ways = ways_to_read(self._roles, self._sample, [column.place], self._options)
        return (
            f"the dates start again where {column.name} goes from '{before}' to '{after}', so this "
            f"is a long table. {ways}"
        )


def _has_joined(name: Name, rows: list[tuple[float, Any]]) -> bool:
    """Whether these times and values look like the lines of several machines, mixed."""
    times = [str(time) for time, _ in rows]
    keys = [str(key) for _, key in rows]
    if is_switch(name, {key for _, key in rows}) or "" in keys or "nan" in keys:
        return False
    return is_mixed(keys) and (is_key_name(name) or is_grid(times, keys))
