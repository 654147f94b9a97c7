"""Follows the headers and titles below the first: the same table again, or another one.

`line_kinds` says what a line is. This keeps what follows from that: the header in force, and
whether the lines are in what may be a second table.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from corrcusum.core.errors import InputError, counted, listing
from corrcusum.core.names import Name, is_clock_name, places_of
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import ReadOptions, Roles
from corrcusum.reading.text.cells import is_date, is_number
from corrcusum.reading.text.dialect import trim
from corrcusum.reading.text.line_kinds import LineKind, WordyLine, kind_in_file, kind_in_log
from corrcusum.reading.text.one_line import Line, as_text
from corrcusum.reading.text.survey import Survey

_PART_OF_A_TIME = re.compile(
    r"\d+|\b([AP]M|Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b|\s"
)
_TIME_OF_DAY = re.compile(r"\d:\d\d")


@dataclass
class OtherTable:
    """Lines that seem to be a second table. A row with a later time shows that they are not."""

    start: int  # the number of the first
    lines: int  # so far


class LaterHeaders:
    """Puts each row's cells in the order of the first header, with any added columns after.

    Attributes
    ----------
    headings
        The lines that are known to be no data.
    later, added
        The header in force, if it is not the first; and the columns that it adds.
    other_table
        What may be a second table, while the lines are in one.
    """

    def __init__(self, survey: Survey, roles: Roles, options: ReadOptions, line_word: str) -> None:
        self._layout = survey.layout
        self._read_cell = survey.read_cell
        self._roles = roles
        self._options = options
        self._line_word = line_word
        self.headings = set(survey.heading_lines) - {""}
        # A tool that repeats its heading puts a new time in it.
        texts = map(as_text, survey.heading_lines)
        self._timed_headings = {_without_time(text) for text in texts if _TIME_OF_DAY.search(text)}
        self.later: list[str] | None = None
        self.added: list[str] = []
        self._order: list[int | None] = []
        self.other_table: OtherTable | None = None
        self._is_foreign = False  # whether its rows cannot be more of the first table

    @property
    def width(self) -> int:
        """The number of cells that a row now has."""
        return len(self.later) if self.later else self._layout.width

    @property
    def columns(self) -> list[Name] | None:
        """The variables, if they are no longer those of the first header."""
        return [*self._roles.columns, *self.added] if self.added else None

    def arranged(self, cells: list[str]) -> list[str]:
        """Put a row's cells in the first header's order. A column that has gone is empty."""
        if not self.later:
            return cells
        return ["" if place is None else cells[place] for place in self._order]

    def adopt(self, names: list[str] | None, quietly: bool = False) -> None:
        """Read the rows from here on by this header."""
        header = self._layout.header
        self.later = None if names == header else names
        self._layout.later_header = self.later
        self.added = []
        if not (names and header and self.later):
            return
        places = places_of(header, names)
        new = [name for i, name in enumerate(names) if i not in places and self._is_wanted(name)]
        is_long_table = bool(self._roles.keys)
        if self._options.machine and not is_long_table:
            self.added = list(dict.fromkeys(new))
        elif new and not quietly:
            warn(f"a new header adds columns, which are not monitored: {listing(new)}")
        gone = [header[i] for i in self._roles.variables if places[i] is None]
        if gone:
            warn(f"no longer in the data, so taken as missing: {listing(gone)}")
        self._order = [*places, *map(names.index, self.added)]

    def take(
        self, line: Line, cells: list[str], number: int, after_blank: bool, title: int | None
    ) -> bool:
        """Take a line if it is a header or a title, and say whether it was.

        `title` is the number of an earlier line that could be the title of what follows.
        """
        is_repeat = line in self.headings
        if not is_repeat:
            if any(map(is_number, cells[1:])) and not is_date(as_text(line)):
                return False
            if self._timed_headings and _without_time(as_text(line)) in self._timed_headings:
                return True
        names = [" ".join(cell.split()) for cell in cells]
        trim(names, self._layout.width)
        facts = self._compare(names)._replace(
            is_repeat=is_repeat, after_blank=after_blank, after_title=title is not None
        )
        if not facts.is_header and not self._are_names(names):
            return is_repeat
        if self._options.followed:
            return self._take_in_log(facts, names, number)
        return self._take_in_file(facts, line, names, number, title)

    def goes_on(self, label: str | None, last_label: str | None) -> bool:
        """Whether a whole row, in what seemed a second table, is more of the first after all."""
        if not self._is_foreign and not self._options.followed:
            clock = TimeReader([last_label, label], "", self._layout.dates.day_first)
            before, after = clock.peek([last_label, label])
            self._is_foreign = not after > before
        if self._is_foreign:
            return False
        self.other_table = None
        return True

    def finish(self) -> None:
        """Tell of a second table that was left unread."""
        if self.other_table and not self._options.followed:
            start = self.other_table.start
            lines = counted(self.other_table.lines, self._line_word)
            warn(
                f"a second table, or notes, start at {self._line_word} {start} and were not read "
                f"({lines}); --skip-rows {start - 1} reads on from there"
            )

    def _take_in_log(self, facts: WordyLine, names: list[str], number: int) -> bool:
        kind = kind_in_log(facts, self._is_foreign)
        if kind is LineKind.NEW_HEADER:
            self.adopt(names)
            self._is_foreign = False
        elif kind is LineKind.OTHER_TABLE:
            self.other_table = self.other_table or OtherTable(number, 0)
            self._is_foreign = True
        return kind is not LineKind.DATA

    def _take_in_file(
        self, facts: WordyLine, line: Line, names: list[str], number: int, title: int | None
    ) -> bool:
        kind = kind_in_file(facts, self.other_table is not None, self._options.machine)
        where = f"{self._line_word} {number}"
        if kind is LineKind.NEW_HEADER:
            self.adopt(names)
        elif kind is LineKind.OTHER_TABLE:
            start = title or number
            self.other_table = self.other_table or OtherTable(start, number - start)
            self._is_foreign = not facts.is_akin and (facts.fits or self._is_foreign)
            if facts.is_akin:
                self.adopt(names)
        elif kind is LineKind.UNNAMED:
            warn(f"skipped a header at {where}: {listing(names, 4)}", CHOICE)
            self.headings.add(line)
        elif kind is LineKind.CONFLICT:
            others = set(names) - set(self._layout.header or ())
            raise InputError(f"{where}: a new header names other columns: {listing(others)}")
        return kind is not LineKind.DATA

    def _compare(self, names: list[str]) -> WordyLine:
        header = self._layout.header or []
        shared = len({name.casefold() for name in names} & {name.casefold() for name in header})
        is_header = bool(header) and sorted(names) == sorted(header)
        shares_half = shared >= max(min(len(names), self._layout.width) / 2, 2)
        return WordyLine(
            is_header=is_header,
            is_akin=is_header or shares_half,
            shares_a_name=shared > 0,
            starts_like_header=bool(header) and names[:1] == header[:1],
            fits=len(names) == self.width,
            table_has_header=bool(header),
        )

    def _are_names(self, cells: list[str]) -> bool:
        """Whether the cells are different words, but for one at most, with no date first."""
        words = {cell for cell in cells if self._read_cell(cell) is None and not is_date(cell)}
        return len(words) >= max(len(cells) - 1, 2) and not is_date(cells[0])

    def _is_wanted(self, name: str) -> bool:
        """Whether a new column would have been a variable, had it been in the first header."""
        if not name or is_clock_name(name) or _is_among(name, self._options.exclude):
            return False
        return not self._options.columns or _is_among(name, self._options.columns)


def _without_time(line: str) -> str:
    return _PART_OF_A_TIME.sub("", line)


def _is_among(name: str, lists: Sequence[str]) -> bool:
    terms = [term.strip() for given in lists for term in given.split(",")]
    return name in lists or any(fnmatchcase(name, term) for term in terms)
