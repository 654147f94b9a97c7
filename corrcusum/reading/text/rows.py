"""Reads one line's cells as a row of numbers, and says what is wrong with it if anything is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import counted
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.reading.table import EMPTY, Roles
from corrcusum.reading.text.cells import is_number
from corrcusum.reading.text.dialect import trim
from corrcusum.reading.text.later_headers import LaterHeaders
from corrcusum.reading.text.survey import Survey
from corrcusum.reading.text.switches import position

_SHOWN_CHARACTERS = 40


class Row(NamedTuple):
    """One line, as far as it could be read."""

    number: int
    values: list[float]
    cells: list[str]
    fault: str | None = None  # why it is no row of data at all
    bad_cells: Sequence[str] = ()  # why some of its cells are no numbers
    columns: list[Name] | None = None  # where they are no longer the table's


class RowReader:
    """The slow way to read a line, which can explain itself.

    `empty_columns` have no name and began empty, as after a delimiter at the end of each line.
    """

    def __init__(self, survey: Survey, roles: Roles, headers: LaterHeaders) -> None:
        layout = survey.layout
        self._width = layout.width
        self._read_cell = survey.read_cell
        self._roles = roles
        self._headers = headers
        variables = set(roles.variables)
        self.empty_columns = [i for i in layout.columns_of_kind(EMPTY) if i not in variables]
        self._state_columns = {i for i, _ in roles.states}
        # These are places among the variables. A long table's switches share its one column.
        self._switches = [
            k for k, i in enumerate(roles.variables) if layout.key_columns or i in layout.switches
        ]
        self._without_numbers = survey.sample.blank_columns()[roles.variables]  # perhaps remarks
        self._told_of_text: set[int] = set()

    def read(self, cells: list[str], number: int) -> Row:
        headers = self._headers
        trim(cells, headers.width)
        while len(cells) in self.empty_columns and not headers.later:  # only some lines end in it
            cells.append("")
        if len(cells) != headers.width:
            fields = counted(len(cells), "field")
            return Row(
                number, [], cells, f"it has {fields}, where the other rows have {headers.width}"
            )

        cells = headers.arranged(cells)
        values, bad_cells = self._read_variables([cells[i] for i in self._roles.variables])
        values += [self._read_added(cell) for cell in cells[self._width :]]
        filled = [i + 1 for i in self.empty_columns if is_number(cells[i])]
        if filled:
            bad_cells.append(
                f"column {filled[0]} has no name and began empty, so it was set aside, but here it "
                f"has a number; to use it, add --columns 1-{headers.width},{filled[0]}"
            )
        return Row(number, values, cells, None, bad_cells, headers.columns)

    def note_values(self, values: Floats | list[list[float]]) -> None:
        """Note which variables have now had a number, after which text in them is a fault."""
        if self._without_numbers.any():
            self._without_numbers &= np.isnan(values).all(axis=0)

    def _read_variables(self, cells: list[str]) -> tuple[list[float], list[str]]:
        read = [self._read_cell(cell) for cell in cells]
        for k in self._switches:
            if read[k] is None:
                read[k] = position(cells[k])
        faults = [self._fault_of(k, cells[k].strip()) for k, x in enumerate(read) if x is None]
        values = [math.nan if value is None else value for value in read]
        self.note_values([values])
        return values, [fault for fault in faults if fault]

    def _read_added(self, cell: str) -> float:
        """A column that a later header added may hold remarks, so its text is just missing."""
        value = self._read_cell(cell)
        if value is None:
            value = position(cell)
        return math.nan if value is None else value

    def _fault_of(self, k: int, text: str) -> str | None:
        """Say what is wrong with text in the k-th variable, or return None if it is allowed."""
        column = self._roles.variables[k]
        name = self._roles.names[column]
        shown = text[:_SHOWN_CHARACTERS]
        if is_number(text):
            advice = "its decimal mark is not the one in use; set that with --decimal"
        elif column in self._state_columns:
            return None
        elif self._without_numbers[k]:
            if k not in self._told_of_text:
                self._told_of_text.add(k)
                warn(f"column {name} has text and no numbers so far; the text counts as missing")
            return None
        else:
            advice = f"if it marks a missing value, add --na '{shown}'"
        return f"column {name}: {shown!r} is not a number; {advice}"
