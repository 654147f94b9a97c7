"""Tells a long table, with a line for each time and key, from a wide one, and finds its keys."""

import shlex
from collections.abc import Sequence
from itertools import product

import numpy as np

from corrcusum.core.errors import THIS_COMMAND, InputError, listing
from corrcusum.core.names import is_key_name
from corrcusum.core.notes import warn
from corrcusum.reading.formats import influx
from corrcusum.reading.shape.key_patterns import (
    has_few_values,
    is_grid,
    is_grouped,
    is_mixed,
    is_switch,
    takes_turns,
)
from corrcusum.reading.shape.selection import select
from corrcusum.reading.table import INDEX, TEXT, Layout, ReadOptions, Roles, Sample

_MOST_CANDIDATES = 100  # columns that are tried as keys
_MOST_STEP_KEYS = 5  # and columns that are tried as keys and as steps, where there are no times
_MOST_STEP_VARIABLES = 3
_SOME_TEXT = 0.1  # of a key's cells, as among 101, 102 and 103b
_LIVELY_VALUES = 10  # different ones, in a column that is worth offering to watch


def long_roles(
    roles: Roles, layout: Layout, sample: Sample, options: ReadOptions, has_times: bool
) -> Roles | None:
    """Return the roles for reading the table as a long one, or None if it is wide."""
    names = roles.names
    keys = _key_columns(roles, layout, sample, options, has_times)
    if not keys:
        if options.values:
            raise InputError("--values needs --pivot, to name the column that has the keys")
        return None

    if options.values:
        values = sorted(select(options.values, names, "--values"))
    else:
        values = [names.index("_value")] if "_value" in names else roles.variables
    values = [i for i in values if i not in keys]
    if len(values) != 1 and not options.values:
        what = f"this is a long table, with a line for each time and {names[keys[0]]}"
        raise InputError(f"{what}. {ways_to_read(roles, sample, keys, options)}")

    labels = [i for i in roles.labels if i not in keys]
    if "_time" in names:
        labels = [names.index("_time")]
    if not labels:
        raise InputError("a long table needs a column of times; name it with --label")
    return Roles(names, values, labels, keys)


def find_steps(roles: Roles, layout: Layout, sample: Sample) -> int | None:
    """In a table with no times, find a column that counts evenly within each value of some text."""
    possible_keys = layout.columns_of_kind(TEXT)[:_MOST_STEP_KEYS]
    possible_steps = layout.columns_of_kind(INDEX) + roles.variables[:_MOST_STEP_VARIABLES]
    for key, column in product(possible_keys, possible_steps):
        keys = np.array(sample.cells(key))
        steps = np.diff(sample.numbers[keys == keys[0], column])
        is_even = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)
        if is_even and _makes_grid(sample.cells(column), sample, [key]):
            return column
    return None


def other_texts(roles: Roles, layout: Layout) -> list[int]:
    """Return the columns of text that are neither labels nor variables."""
    used = {*roles.labels, *roles.variables}
    return [i for i in layout.columns_of_kind(TEXT) if i not in used]


def ways_to_read(roles: Roles, sample: Sample, keys: list[int], options: ReadOptions) -> str:
    """Say how to read a long table with several columns of values, with commands to copy."""
    names = roles.names
    values = [i for i in roles.variables if i not in keys and not is_key_name(names[i])]
    lively = _first_lively(values, sample)
    value = shlex.quote("NAME" if lively is None else str(names[lively]))
    key = shlex.quote(",".join(str(names[i]) for i in keys))
    as_one = (
        f"To watch them as one wide machine, in which each is predicted from the others, say which "
        f"of {listing(names[i] for i in values)} to watch:\n"
        f"  {THIS_COMMAND} --pivot {key} --values {value}"
    )
    if not options.fleets or len(keys) > 1 or len(values) < 2:
        return as_one
    as_fleet = f"To watch each {names[keys[0]]} as a machine of its own, with all its columns:"
    return f"{as_fleet}\n  {THIS_COMMAND} --by {key}\n{as_one}"


def tell_of_possible_key(roles: Roles, sample: Sample, key: int, options: ReadOptions) -> None:
    warn(
        f"this may be a long table, in which {roles.names[key]} names several machines; it is "
        f"read as one. {ways_to_read(roles, sample, [key], options)}"
    )


def _key_columns(
    roles: Roles, layout: Layout, sample: Sample, options: ReadOptions, has_times: bool
) -> list[int]:
    """Go by the user's word, then an earlier run's, then InfluxDB's names, and last the values."""
    if options.pivot:
        return sorted(select([options.pivot], roles.names, "--pivot"))
    if layout.key_columns:
        return layout.key_columns
    of_influx = influx.key_columns(layout.header)
    if of_influx:  # of which those that never change leave the names later
        return of_influx
    if not has_times:
        if options.fleets:
            _tell_of_undated_fleet(roles, sample)
        return []
    candidates = _Candidates(roles, layout, sample)
    if len(roles.variables) == 1:
        return candidates.keys_of_single_variable()
    keys = candidates.that_make_a_grid() or candidates.that_take_turns()
    if not keys:
        # One of these might also be a code, or number the readings in a second, so the run goes on.
        for column in candidates.doubtful()[:1]:
            tell_of_possible_key(roles, sample, column, options)
    return keys


class _Candidates:
    """The columns of a table with times that could be its keys, and the rules that pick them."""

    def __init__(self, roles: Roles, layout: Layout, sample: Sample) -> None:
        self._sample = sample
        self._names = roles.names
        self._times = sample.joined_cells(roles.labels)
        self._has_two_variables = len(roles.variables) == 2  # perhaps a key and a value
        self._texts = other_texts(roles, layout)

        indices = [i for i in layout.columns_of_kind(INDEX) if i not in roles.labels]
        numeric = [*roles.variables, *indices]
        self._is_whole = np.all(sample.numbers == np.round(sample.numbers), axis=0)
        self._whole = [i for i in numeric if self._is_whole[i]][:_MOST_CANDIDATES]
        named = [i for i in numeric if is_key_name(roles.names[i])][:_MOST_CANDIDATES]
        self._named = [i for i in named if not is_switch(roles.names[i], {*sample.numbers[:, i]})]

    def keys_of_single_variable(self) -> list[int]:
        """One variable could not be watched as it is, so the text must be keys: say which."""
        for keys in [*([i] for i in self._texts), *self._all_texts()]:
            if _makes_grid(self._times, self._sample, keys):
                return keys
        return [i for i in self._texts if is_key_name(self._names[i])] or self._texts

    def that_make_a_grid(self) -> list[int]:
        """Find columns whose every value comes at each time, as in "10:00,A" and "10:00,B"."""
        singles = [*self._texts, *self._named, *(self._whole if self._has_two_variables else [])]
        for keys in [*([i] for i in singles), *self._all_texts()]:
            if _makes_grid(self._times, self._sample, keys):
                return keys
        return []

    def that_take_turns(self) -> list[int]:
        """Sensors that log at their own moments share no times, but a column names them."""
        sure = [i for i in self._named_and_mixed() if takes_turns(self._sample.cells(i))]
        if self._has_two_variables:
            numbered = [i for i in self._named if self._is_whole[i]]
            sure += [i for i in numbered if has_few_values(self._sample.cells(i))]
        return sure[:1]

    def doubtful(self) -> list[int]:
        """Return the columns that look like keys, though not surely enough to act on."""
        like_names = [
            i
            for i in self._named_and_mixed()
            if i in self._texts or self._is_whole[i] or self._sample.text[:, i].mean() > _SOME_TEXT
        ]
        return like_names + [i for i in self._whole if _makes_grid(self._times, self._sample, [i])]

    def _all_texts(self) -> list[list[int]]:
        """Several columns of text may be one key together, as a site and a sensor are."""
        return [self._texts] if len(self._texts) > 1 else []

    def _named_and_mixed(self) -> list[int]:
        named = [i for i in (*self._texts, *self._named) if is_key_name(self._names[i])]
        return [i for i in named if is_mixed(self._sample.cells(i))]


def _makes_grid(times: Sequence[str | None], sample: Sample, columns: list[int]) -> bool:
    """With only one time, any numbers would make a grid, so they do not count."""
    numbers = sample.numbers[:, columns]
    has_readings = numbers.any() and not np.isnan(numbers).all()
    if len(set(times)) <= 1 and has_readings:
        return False
    return is_grid(times, sample.joined_cells(columns))


def _tell_of_undated_fleet(roles: Roles, sample: Sample) -> None:
    for i, name in enumerate(roles.names[:_MOST_CANDIDATES]):
        if is_key_name(name) and (is_mixed(sample.cells(i)) or is_grouped(sample.cells(i))):
            warn(
                f"{name} may name several machines, which are read as one. To watch each as "
                f"its own:\n  {THIS_COMMAND} --by {shlex.quote(str(name))}"
            )
            return


def _first_lively(columns: list[int], sample: Sample) -> int | None:
    """Return the first of the columns that varies much, or as much as any of them."""
    variety = {}
    for i in columns:
        values = sample.numbers[:, i]
        variety[i] = len(np.unique(values[~np.isnan(values)]))
    enough = min(max(variety.values(), default=0), _LIVELY_VALUES)
    return next((i for i in columns if variety[i] >= enough), None)
