"""Finds and reads the columns of a few recurring words, such as a status. Each is a state."""

import calendar
import math
import re
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from corrcusum.core import limits
from corrcusum.core.names import Name, States, is_state_name, words
from corrcusum.reading.shape.roles import flag_columns
from corrcusum.reading.shape.selection import select
from corrcusum.reading.table import TEXT, Layout, ReadOptions, Roles, Sample
from corrcusum.reading.text.cells import CellReader, is_date
from corrcusum.reading.text.switches import alternatives

_MOST_COLUMNS = 100
_PROBED_CELLS = 1000
_LONGEST_WORD = 100  # characters that are kept
# Anything longer is free text.
_MOST_WORDS = 4
_MOST_CHARACTERS = 40
_IDENTIFIER = re.compile(r"\d{3}|[/\\@]")
_LABEL_NAME = re.compile(
    r"\b(id|uuid|key|name|no|number|serial|batch|lot|order|job|run|host|hostname|user|operator|file"
    r"|path|url|comment|note|remark|message|msg|description|text)s?$",
    re.IGNORECASE,
)
_DAYS_AND_MONTHS = {
    name.lower()
    for names in (calendar.day_name, calendar.day_abbr, calendar.month_name, calendar.month_abbr)
    for name in names
}


def with_states(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> Roles:
    """Add the columns of states to the roles, less those that the user has left out."""
    names = roles.names
    if layout.states is None:
        layout.states = _find_states(names, layout, sample)
    chosen = select(options.columns, names, "--columns", lenient=True)
    dropped = {
        *select([*options.exclude, options.label or ""], names, "--exclude", lenient=True),
        *flag_columns(names, options),
    }
    states = [
        (i, positions)
        for i, positions in layout.states[:_MOST_COLUMNS]
        if i not in dropped and (i in chosen or not options.columns)
    ]
    only_words = {i for i, _ in states if layout.kind_of(i)}
    variables = [i for i in roles.variables if i not in only_words]
    return roles._replace(variables=variables, states=states)


def read_states(
    roles: Roles, cells_of: Callable[[int], Sequence[str]], read_cell: CellReader
) -> States | None:
    """Return each state's word in each row, given the cells of each column."""
    found: States = {}
    for i, positions in roles.states:
        cells = cells_of(i)
        is_variable = i in roles.variables
        word_of = {cell: _word(cell, read_cell, is_variable, positions) for cell in set(cells)}
        found[roles.names[i]] = [word_of[cell] for cell in cells]
    return found or None


def _word(cell: str, read_cell: CellReader, is_variable: bool, positions: list[str]) -> str:
    """A missing value is no word, nor is a switch's position, nor a number in a variable."""
    value = read_cell(cell)
    if value is not None and (is_variable or math.isnan(value)):
        return ""
    if cell.strip().lower() in positions:
        return ""
    return " ".join(cell.split())[:_LONGEST_WORD]


def _find_states(names: list[Name], layout: Layout, sample: Sample) -> list[tuple[int, list[str]]]:
    """A switch is a state too, for any word that is neither of its positions."""
    states: list[tuple[int, list[str]]] = []
    for i in layout.columns_of_kind(TEXT):
        if _is_state(names[i], sample.some_text(i, _PROBED_CELLS)):
            states.append((i, []))
    for i in layout.switches:
        states.append((i, alternatives(sample.cells(i))))
    for i in np.flatnonzero(sample.blank_columns()).tolist():
        if is_state_name(names[i]):
            states.append((i, []))
    return states


def _is_state(name: Name, cells: list[str]) -> bool:
    """Whether a column of text has a machine's states, and not dates, remarks or identifiers.

    >>> _is_state("phase", ["fill", "heat", "fill"]), _is_state("part", ["A1", "A2", "A3"])
    (True, False)
    """
    values = {cell.strip().lower() for cell in cells}
    if len(values) > limits.STATE_VALUES or values <= _DAYS_AND_MONTHS or any(map(is_date, values)):
        return False
    if is_state_name(name):
        return True
    is_free_text = any(len(x.split()) > _MOST_WORDS or len(x) > _MOST_CHARACTERS for x in values)
    is_identifier = any(_IDENTIFIER.search(value) for value in values)
    never_comes_back = len(values) > 2 and len(list(groupby(cells))) == len(values)
    is_serial = never_comes_back and re.search(r"\d", cells[0])
    return not (_LABEL_NAME.search(words(name)) or is_free_text or is_identifier or is_serial)
