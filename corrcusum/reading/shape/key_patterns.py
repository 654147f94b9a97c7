"""Patterns in a column's cells that suggest it is a key: the name of a machine or a sensor."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from corrcusum.core.names import Name, is_equipment_name

_FEWEST_ROWS_PER_KEY = 3
_MOST_ROWS_PER_RUN = 4  # on average, where keys are mixed
_FULL_ROUND = 0.85  # of the keys
_MOST_DISTINCT_TIMES = 0.9  # of the rows
_FEWEST_DISTINCT_PAIRS = 0.95  # of the rows
_CELLS_PER_ROW = 3  # the most that the grid of times and keys may have


def has_few_values(cells: Sequence[str]) -> bool:
    return len(set(cells)) <= len(cells) / _FEWEST_ROWS_PER_KEY


def is_mixed(cells: Sequence[str]) -> bool:
    """Whether a few values keep giving way to each other, as a switch's or a setting's do not.

    >>> is_mixed("abbaabab"), is_mixed("aaaabbbb")
    (True, False)
    """
    changes = sum(a != b for a, b in pairwise(cells))
    return has_few_values(cells) and _MOST_ROWS_PER_RUN * changes > len(cells)


def is_grouped(cells: Sequence[str]) -> bool:
    """Whether there are several values, and each has one run of several rows.

    >>> is_grouped("aaaabbbb")
    True
    """
    runs = len(list(groupby(cells)))
    return runs > 1 and runs == len(set(cells)) and has_few_values(cells)


def takes_turns(cells: Sequence[str]) -> bool:
    """Whether nearly every value comes once in each round.

    >>> takes_turns("abcabcabc")
    True
    """
    count = len(set(cells))
    values_per_round = [len(set(cells[k : k + count])) for k in range(len(cells) - count)]
    return bool(np.mean(values_per_round) > _FULL_ROUND * count)


def is_grid(times: Sequence[str | None], keys: Sequence[str | None]) -> bool:
    """Whether times repeat, keys repeat, and yet the two together tell the rows apart.

    >>> is_grid("112233", "ababab"), is_grid("123456", "ababab")
    (True, False)
    """
    rows = len(times)
    if len(set(times)) > _MOST_DISTINCT_TIMES * rows:
        return False
    if len(set(zip(times, keys))) < _FEWEST_DISTINCT_PAIRS * rows:
        return False
    # Readings would not fill the grid of times and keys, as names do.
    return len(set(times)) * len(set(keys)) <= _CELLS_PER_ROW * rows


def is_switch(name: Name, values: set[Any]) -> bool:
    """A column called pump may say which pump it is, or only whether it runs."""
    return is_equipment_name(name) and values <= {0, 1}
