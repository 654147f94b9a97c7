"""Tells the lines that could be a footer, such as totals and remarks, from rows of readings.

Such a line is a footer only if no data follows it, so `records` holds it back until that is known.
"""

import math
import re
from collections.abc import Mapping

from corrcusum.reading.table import DATES, TEXT, TIMES, Roles
from corrcusum.reading.text.cells import is_date, is_number
from corrcusum.reading.text.rows import Row
from corrcusum.reading.text.survey import Survey

_SUMMARY_WORD = (
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|minimum|max|maximum|std"
    r"|stdev|count"
)
# These two are also searched for in many first cells at once, each on a line of its own.
_SUMMARY = re.compile(rf"^ *({_SUMMARY_WORD})( .*|:.*)?$", re.IGNORECASE | re.MULTILINE)
_WORDS_ONLY = re.compile(r"^ *[^\W\d_][^\d\n]*$", re.MULTILINE)
_SPOILT_NUMBER = re.compile(r"[-+.,\d]*\d[-+.,\deE]*")
_TWO_WORDS = re.compile(r"[^\W\d]{2} [^\W\d]")


class FooterRules:
    """A footer shows itself by a word in its first cell, where the rows have something else."""

    def __init__(self, survey: Survey, roles: Roles) -> None:
        layout = survey.layout
        self._read_cell = survey.read_cell
        self._first_is_variable = 0 in roles.variables
        self._first_is_switch = self._first_is_variable and 0 in layout.switches
        self._rows_have_names = layout.kind_of(0) == TEXT
        self._has_keys = bool(layout.key_columns)
        self._first_is_key = 0 in layout.key_columns
        self._time_columns = [
            i for i in layout.columns_of_kind(DATES, TIMES) if i not in roles.variables
        ]
        # Rows may all be called such things as "Max 17".
        summaries = len(_SUMMARY.findall("\n".join(survey.first_cells)))
        self._may_have_summaries = 2 * summaries <= len(survey.first_cells)

    def may_be_among(self, texts: Mapping[int, list[str]]) -> bool:
        """Whether clean lines, whose columns of text are given, may have a footer among them."""
        if self._first_is_switch or 0 not in texts:
            return False
        if self._first_is_key and self._rows_have_names:
            return any(not all(map(str.strip, texts[i])) for i in self._time_columns)
        return self._has_summary("\n".join(texts[0]))

    def could_be_footer(self, row: Row) -> bool:
        first = row.cells[0].strip()
        if row.fault:
            return self._is_note(row.cells, first)
        if not self._is_word(first) or is_date(first) or self._names_its_series(row):
            return False
        if self.is_summary_among_values(row):
            return True
        if not self._first_is_variable and self._has_summary(first):
            return True
        is_sparse = 2 * sum(not math.isnan(value) for value in row.values) < len(row.values)
        is_identifier = self._rows_have_names and " " not in first and any(map(str.isdigit, first))
        return is_sparse and not is_identifier and not self._has_keys

    def is_summary_among_values(self, row: Row) -> bool:
        """Whether a whole line begins "Total" or the like, where rows begin with a time or a value.

        If data follows such a line, it is a bad one.
        """
        first = row.cells[0].strip()
        if row.fault or self._rows_have_names or is_date(first):
            return False
        return self._is_word(first) and self._is_summary(first)

    def _names_its_series(self, row: Row) -> bool:
        """A machine or a sensor may be called Max. Its lines have a time, which a total's lack."""
        has_its_time = all(row.cells[i].strip() for i in self._time_columns)
        return self._first_is_key and self._rows_have_names and has_its_time

    def _is_note(self, cells: list[str], first: str) -> bool:
        """Whether a line of the wrong width is words, and not a torn row of numbers."""
        if len(cells) == 1 and _TWO_WORDS.search(first):
            return True
        is_mostly_numbers = len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells)
        return self._is_word(first) and (self._is_summary(first) or not is_mostly_numbers)

    def _is_word(self, first: str) -> bool:
        if self._first_is_switch or self._read_cell(first) is not None:
            return False
        is_numeric_date = is_date(first) and first[0].isdigit()
        return not is_numeric_date and not _SPOILT_NUMBER.fullmatch(first)

    def _is_summary(self, first: str) -> bool:
        return self._may_have_summaries and _SUMMARY.match(first) is not None

    def _has_summary(self, first_cells: str) -> bool:
        """Whether any of these is a summary's word, or any word at all where rows have no names."""
        if self._may_have_summaries and _SUMMARY.search(first_cells):
            return True
        return not self._rows_have_names and _WORDS_ONLY.search(first_cells) is not None
