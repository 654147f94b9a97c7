"""Decides what a line of words below the first header is. Nothing here has a state.

A log and a file have their own short lists of rules, in which the first that applies decides.
"""

from enum import Enum
from typing import NamedTuple


class LineKind(Enum):
    DATA = "not a heading at all, so it is tried as a row"
    HEADING = "a title or a header that changes nothing"
    NEW_HEADER = "it names the table's columns again, perhaps with others or in another order"
    UNNAMED = "a header in a table that began with none"
    OTHER_TABLE = "it begins, or goes on with, what may be another table"
    CONFLICT = "it names other columns, with nothing to show that the table has ended"


class WordyLine(NamedTuple):
    """How a line of words compares with the first header, and what is around it."""

    is_repeat: bool = False  # the very same line stood above the data
    is_header: bool = False  # it has the header's names, in any order
    is_akin: bool = False  # it has those, or half of them
    shares_a_name: bool = False
    starts_like_header: bool = False
    fits: bool = False  # it has as many cells as the rows have
    table_has_header: bool = True
    after_blank: bool = False  # a blank line has come since the last row
    after_title: bool = False  # and so has a line that could be a title


def kind_in_log(line: WordyLine, in_foreign_table: bool) -> LineKind:
    """A log never ends, so words are read past, and a header is taken at its word.

    >>> kind_in_log(WordyLine(is_akin=True), False).name
    'NEW_HEADER'
    >>> kind_in_log(WordyLine(fits=True, after_blank=True), False).name
    'OTHER_TABLE'
    """
    if line.is_akin:
        return LineKind.NEW_HEADER
    is_other_header = line.table_has_header and line.fits and not line.is_repeat
    if is_other_header and (line.shares_a_name or line.after_blank):
        return LineKind.OTHER_TABLE
    if line.is_repeat or in_foreign_table or _heads_unnamed_columns(line):
        return LineKind.HEADING
    return LineKind.DATA


def kind_in_file(line: WordyLine, in_other_table: bool, columns_may_change: bool) -> LineKind:
    """A file may hold a second table, or notes, below the first.

    >>> kind_in_file(WordyLine(is_header=True, is_akin=True, after_blank=True), False, False).name
    'NEW_HEADER'
    >>> kind_in_file(WordyLine(after_blank=True), False, False).name
    'OTHER_TABLE'
    >>> kind_in_file(WordyLine(fits=True, shares_a_name=True), False, False).name
    'CONFLICT'
    """
    if in_other_table:
        return LineKind.OTHER_TABLE
    if _seems_to_begin_a_table(line):
        can_be_told = line.table_has_header or line.fits
        return LineKind.OTHER_TABLE if can_be_told else LineKind.DATA
    if line.is_header or (line.is_akin and columns_may_change):
        return LineKind.NEW_HEADER
    if _heads_unnamed_columns(line):
        return LineKind.UNNAMED
    if line.is_repeat:
        return LineKind.HEADING
    return LineKind.CONFLICT if line.fits and line.shares_a_name else LineKind.DATA


def _seems_to_begin_a_table(line: WordyLine) -> bool:
    """It has a title of its own; or the first name over other columns; or stands apart, unknown."""
    if line.after_blank and line.after_title:
        return True
    if line.starts_like_header and not line.fits and not line.is_repeat:
        return True
    is_familiar = line.is_repeat or line.is_header or _heads_unnamed_columns(line)
    return line.after_blank and not is_familiar


def _heads_unnamed_columns(line: WordyLine) -> bool:
    return line.fits and not line.table_has_header
