"""Columns of a few recurring words, such as a status: each is a state of the machine."""

import calendar
import re
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from corrcusum.core import limits
from corrcusum.core.names import States, is_state_name, words
from corrcusum.reading.shape.roles import flag_columns, select
from corrcusum.reading.table import TEXT, Layout, ReadOptions, Roles, Sample
from corrcusum.reading.text.cells import CellReader, is_date
from corrcusum.reading.text.switches import alternatives

_MOST_COLUMNS = 100
_LABEL_NAME = re.compile(
    r"\b(id|uuid|key|name|no|number|serial|batch|lot|order|job|run|host|hostname|user|operator|file"
    r"|path|url|comment|note|remark|message|msg|description|text)s?$",
    re.IGNORECASE,
)
_CALENDAR = {
    name.lower()
    for names in (calendar.day_name, calendar.day_abbr, calendar.month_name, calendar.month_abbr)
    for name in names
}


def find_states(roles: Roles, layout: Layout, sample: Sample, options: ReadOptions) -> Roles:
    """The roles with those columns. A switch is one too, for any word that is neither position."""
    names = roles.names
    if layout.states is None:
        texts = [i for i, kind in layout.asides if kind == TEXT]
        layout.states = [(i, []) for i in texts if _is_state(names[i], sample.some_text(i, 1000))]
        layout.states += [(i, alternatives(sample.cells(i))) for i in layout.switches]
        blank = np.flatnonzero((np.isnan(sample.numbers) & ~sample.text).all(axis=0)).tolist()
        layout.states += [(i, []) for i in blank if is_state_name(names[i])]
    chosen = select(options.columns, names, "--columns", True) if options.columns else None
    dropped = select([*options.exclude, options.label or ""], names, "--exclude", True)
    states = [
        (i, known)
        for i, known in layout.states[:_MOST_COLUMNS]
        if i not in (*dropped, *flag_columns(names, options)) and (chosen is None or i in chosen)
    ]
    worded = {i for i, _ in states} & dict(layout.asides).keys()
    return roles._replace(variables=[i for i in roles.variables if i not in worded], states=states)


def read_states(
    roles: Roles, cells: Callable[[int], Sequence[str]], read_cell: CellReader
) -> States | None:
    """From the `cells` of each column. In a variable, a number is no word."""
    found: States = {}
    for i, known in roles.states:
        column, is_variable = cells(i), i in roles.variables
        value = {cell: read_cell(cell) for cell in set(column)}
        word = {
            cell: " ".join(cell.split())[:100]
            for cell, x in value.items()
            if (x is None or not (is_variable or np.isnan(x))) and cell.strip().lower() not in known
        }
        found[roles.names[i]] = [word.get(cell, "") for cell in column]
    return found or None


def _is_state(name: object, cells: list[str]) -> bool:
    values = {cell.strip().lower() for cell in cells}
    if len(values) > limits.STATE_VALUES or values <= _CALENDAR or any(map(is_date, values)):
        return False
    if is_state_name(name):
        return True
    is_free_text = any(len(value.split()) > 4 or len(value) > 40 for value in values)
    is_identifier = any(re.search(r"\d{3}|[/\\\\@]", value) for value in values)
    # Numbered things that follow one another, and never come back
    is_serial = len(list(groupby(cells))) == len(values) > 2 and re.search(r"\d", cells[0])
    return not (_LABEL_NAME.search(words(name)) or is_free_text or is_identifier or is_serial)
