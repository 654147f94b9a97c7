"""Streams the lines below the header into blocks of rows, by the layout that was surveyed.

A block of lines is read at once if all of them are clean. If not, the block is cut up until the odd
lines are found, and those are read one by one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.formats import influx
from corrcusum.reading.shape.states import read_states
from corrcusum.reading.table import Block, ReadOptions, Roles
from corrcusum.reading.text.bad_lines import BadLines
from corrcusum.reading.text.clean_lines import CleanLineParser, ColumnTexts
from corrcusum.reading.text.footers import FooterRules
from corrcusum.reading.text.later_headers import LaterHeaders
from corrcusum.reading.text.one_line import BrokenLine, Line, has_cells, is_blank
from corrcusum.reading.text.rows import Row, RowReader
from corrcusum.reading.text.survey import Survey
from corrcusum.reading.text.switches import position

_MOST_FOOTER_LINES = 100
_FEW_CELLS = 2000  # which are quicker one by one than through Arrow
_PARTS = 8  # into which lines that are not all clean are cut


class RecordParser:
    """Parses one source's lines in order. `line_word` is what a message calls a line."""

    def __init__(self, survey: Survey, roles: Roles, options: ReadOptions, line_word: str) -> None:
        layout = survey.layout
        self._survey = survey
        self._roles = roles
        self._is_log = options.followed
        self._line_word = line_word
        self.is_from_influx = influx.TIME in (layout.header or ())
        self.headers = LaterHeaders(survey, roles, options, line_word)
        self._row_reader = RowReader(survey, roles, self.headers)
        self._footer_rules = FooterRules(survey, roles)
        self._bad_lines = BadLines(options.bad_lines, line_word, options.followed)

        self._non_variables = sorted(set(range(layout.width)) - set(roles.variables))
        self._switches = [i for i in roles.variables if i in layout.switches]
        text_columns = sorted(self._non_variables + self._switches)
        delimiter = survey.dialect.delimiter
        self._clean = CleanLineParser(delimiter, layout.width, text_columns, survey.read_cell)

        self._footer: list[Row] = []  # lines that are a footer if no data follows them
        self._last_label: str | None = None
        self._after_blank = False  # whether a blank line has come since the last row
        self._after_header = False

    @property
    def is_settled(self) -> bool:
        """Whether a new parser, given the header in force, would read on as this one will."""
        return not self._footer and self.headers.other_table is None

    def parse(self, lines: Sequence[Line], first_number: int) -> Iterator[Block]:
        """Yield the rows in these lines. Those before a bad line go out before its error."""
        if not lines:
            self._bad_lines.idle()
            yield self._block_of([])
            return
        if not self._may_be_clean(lines):
            yield from self._parse_one_by_one(lines, first_number)
            return
        block = self._parse_clean(lines)
        if block is not None:
            self._after_blank = not lines[-1]
            yield block
        elif len(lines) <= _PARTS:
            yield from self._parse_one_by_one(lines, first_number)
        else:
            size = len(lines) // _PARTS + 1
            for start in range(0, len(lines), size):
                yield from self.parse(lines[start : start + size], first_number + start)

    def check_newest(self) -> None:
        """Refuse a log whose last lines have all been unusable."""
        self._bad_lines.check_newest()

    def finish(self) -> None:
        """Tell of all that was skipped."""
        if self._footer and self.headers.other_table is None:
            lines = counted(len(self._footer), self._line_word)
            start = f"{self._line_word} {self._footer[0].number}"
            warn(f"skipped a footer of {lines}, from {start}", CHOICE)
        self.headers.finish()
        self._bad_lines.finish()

    # The quick way

    def _may_be_clean(self, lines: Sequence[Line]) -> bool:
        are_few = len(lines) * self._survey.layout.width < _FEW_CELLS
        need_rework = self._survey.dialect.units or self.headers.later or self.headers.other_table
        return not are_few and not need_rework

    def _parse_clean(self, lines: Sequence[Line]) -> Block | None:
        """Return the lines as one block, or None if any of them needs a closer look."""
        lines = [line for line in lines if line]
        if not lines or not self.is_settled or not self.headers.headings.isdisjoint(lines):
            return None
        parsed = self._clean(lines)
        if parsed is None:
            return None
        values, texts = parsed
        for i in self._switches:
            positions = [position(cell) for cell in texts[i]]
            if None in positions:
                return None
            values = np.insert(values, self._roles.variables.index(i), np.array(positions), axis=1)
        if self._hides_odd_line(lines, values, texts):
            return None
        self._row_reader.note_values(values)
        self._bad_lines.good()
        return self._block(values, texts, None)

    def _hides_odd_line(self, lines: Sequence[Line], values: Floats, texts: ColumnTexts) -> bool:
        """Whether the quick way has read as a row what may be a comment, a footer or a header."""
        first_cells = texts.get(0, [])
        if "#" in "".join(first_cells) or self._footer_rules.may_be_among(texts):
            return True
        if any("".join(texts[i]).strip() for i in self._row_reader.empty_columns):
            return True
        if self._roles.variables:
            begin_blank = np.flatnonzero(np.isnan(values[:, 0])).tolist()
            return not all(has_cells(lines[i]) for i in begin_blank)
        # With no variables, nothing has failed to be a number.
        may_have_header = not set(first_cells).isdisjoint(self._survey.layout.header or ())
        return may_have_header or not all(map(has_cells, lines))

    # The slow way

    def _parse_one_by_one(self, lines: Sequence[Line], first_number: int) -> Iterator[Block]:
        rows: list[Row] = []
        try:
            for number, line in enumerate(lines, first_number):
                released, is_heading = self._take_line(line, number)
                for row in released:
                    if self._is_usable(row):
                        rows.append(row)
                        self._last_label = self._label(row)
                if is_heading:  # the rows after it may have other columns
                    if rows:
                        yield self._block_of(rows)
                    rows = []
                    self._after_header = True
        except InputError:
            if rows:
                yield self._block_of(rows)
            raise
        if rows:
            yield self._block_of(rows)

    def _take_line(self, line: Line, number: int) -> tuple[list[Row], bool]:
        """Return the lines that are now known to be no footer, and whether this is a heading."""
        if isinstance(line, BrokenLine):
            return [*self._release_footer(), Row(number, [], [], str(line))], False
        if not has_cells(line):
            self._after_blank |= is_blank(line)
            return [], False
        cells = self._survey.dialect.cells(line)
        title = self._footer[0].number if self._footer else None
        if not self.headers.take(line, cells, number, self._after_blank, title):
            return self._take_row(self._row_reader.read(cells, number)), False
        if self.headers.other_table:
            self._pass_over(number)
        return self._release_footer(), True

    def _take_row(self, row: Row) -> list[Row]:
        could_be_footer = self._footer_rules.could_be_footer(row)
        if could_be_footer and self._footer_rules.is_summary_among_values(row):
            first = row.cells[0].strip()
            row = row._replace(fault=f"'{first}' marks a summary in the middle of the data")
        if self.headers.other_table:
            is_whole = not (could_be_footer or row.fault or row.bad_cells)
            if not (is_whole and self.headers.goes_on(self._label(row), self._last_label)):
                self._pass_over(row.number)
                return []
        if could_be_footer and self._is_log:
            self._bad_lines.banner(row.number)
            return []
        self._footer.append(row)
        if could_be_footer and len(self._footer) <= _MOST_FOOTER_LINES:
            return []
        self._after_blank = False
        return self._release_footer()

    def _release_footer(self) -> list[Row]:
        held = self._footer
        self._footer = []
        return held

    def _pass_over(self, number: int) -> None:
        """Skip a line of what seems another table, and any title that was held above it."""
        assert self.headers.other_table
        self.headers.other_table.lines += 1
        self._footer = []
        if self._is_log:
            self._bad_lines.banner(number)

    def _is_usable(self, row: Row) -> bool:
        """Report whatever is wrong with a row, which may raise an error."""
        if row.fault:
            self._bad_lines.torn(row.number, row.fault)
            return False
        for why in row.bad_cells:
            self._bad_lines.word(row.number, why)
        self._bad_lines.good()
        return True

    def _label(self, row: Row) -> str | None:
        return " ".join(row.cells[i].strip() for i in self._roles.labels) or None

    # Both ways

    def _block_of(self, rows: list[Row]) -> Block:
        columns = rows[0].columns if rows else self.headers.columns
        width = len(columns or self._roles.variables)
        values = np.array([row.values for row in rows]).reshape(len(rows), width)
        text_columns = {*self._non_variables, *(i for i, _ in self._roles.states)}
        texts = {i: [row.cells[i] for row in rows] for i in text_columns}
        return self._block(values, texts, columns)

    def _block(self, values: Floats, texts: ColumnTexts, columns: list[Name] | None) -> Block:
        read_cell = self._survey.read_cell
        if read_cell.codes:
            values[np.isin(values, read_cell.codes)] = np.nan
        labels, keys = self._roles.texts(texts.__getitem__)
        if labels:
            self._last_label = labels[-1]
        no_words = [""] * len(values)  # as a variable has in clean lines
        states = read_states(self._roles, lambda i: texts.get(i, no_words), read_cell)
        headed = self._after_header and len(values) > 0
        if headed:
            self._after_header = False
        cells = [texts[i] for i in self._roles.as_written]
        return Block(
            values, labels, keys=keys, columns=columns, headed=headed, states=states, cells=cells
        )
