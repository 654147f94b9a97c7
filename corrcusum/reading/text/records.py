"""Data lines to rows. Arrow parses those that are clean, and this settles what the others are."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import InputError, counted
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.shape.states import read_states
from corrcusum.reading.table import EMPTY, TEXT, Block, Layout, Roles
from corrcusum.reading.text.bad_lines import BadLines
from corrcusum.reading.text.cells import CellReader, is_date, is_number
from corrcusum.reading.text.clean_lines import CleanLineParser
from corrcusum.reading.text.dialect import Dialect, has_cells, is_blank, trim
from corrcusum.reading.text.later_headers import LaterHeaders
from corrcusum.reading.text.switches import position

_SUMMARY_WORD = (
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|minimum|max|maximum|std"
    r"|stdev|count"
)
_SUMMARY = re.compile(rf"^ *({_SUMMARY_WORD})( .*|:.*)?$", re.IGNORECASE | re.MULTILINE)
_WORDY = re.compile(r"^ *[^\W\d_][^\d\n]*$", re.MULTILINE)
_MOST_FOOTER_LINES = 100
_FEW_CELLS = 2000  # quicker by hand than through Arrow

Columns = list[Name] | None  # where they are no longer the table's


class _Row(NamedTuple):
    number: int
    values: list[float]
    cells: list[str]
    torn: str | None = None  # why it is not a data row
    words: Sequence[str] = ()  # why some of its cells are not numbers
    columns: Columns = None


class RecordParser:
    """Parses the lines below the header. `place` is the word for a line in messages."""

    def __init__(
        self,
        layout: Layout,
        roles: Roles,
        dialect: Dialect,
        read_cell: CellReader,
        headers: LaterHeaders,
        bad_lines: BadLines,
        unproven: Mask,
        first_cells: Sequence[str],
    ) -> None:
        self._layout, self._roles, self._dialect = layout, roles, dialect
        self._read_cell, self.headers, self.bad_lines = read_cell, headers, bad_lines
        self._others = sorted(set(range(layout.width)) - set(roles.variables))
        # A long table's switches share its one column.
        switches = roles.variables if layout.key_columns else layout.switches
        self._switches = [k for k, i in enumerate(roles.variables) if i in switches]
        self._worded = [i for i in roles.variables if i in layout.switches]
        self._states = [i for i, _ in roles.states]
        texts = sorted(self._others + self._worded)
        self._clean = CleanLineParser(dialect.delimiter, layout.width, texts, read_cell)
        self._named_rows = dict(layout.asides).get(0) == TEXT
        # Rows may all be called such things as "Max 17".
        self._summaries = 2 * len(_SUMMARY.findall("\n".join(first_cells))) <= len(first_cells)
        self._unproven = unproven  # variables that have held no number yet: perhaps remarks
        self._empty = [i for i, kind in layout.asides if kind == EMPTY and i in self._others]
        self._wordy: set[int] = set()
        self._footer: list[_Row] = []  # lines that are a footer if no data follows them
        self._last_label: str | None = None
        self._after_blank = self._headed = False

    @property
    def settled(self) -> bool:
        """Whether a new parser, given the header in force, would read on as this one will."""
        return not (self._footer or self.headers.aside)

    def parse(self, lines: list[str], first_number: int) -> Iterator[Block]:
        """Yield the rows in these lines. Those before a bad line go out before the error."""
        few = len(lines) * self._layout.width < _FEW_CELLS
        if not lines:
            self.bad_lines.idle()
            yield self._block_of([])
        elif few or self._dialect.units or self.headers.later or self.headers.aside:
            yield from self._parse_by_hand(lines, first_number)
        elif (block := self._parse_clean(lines)) is not None:
            self._after_blank = not lines[-1]
            yield block
        elif len(lines) <= 8:
            yield from self._parse_by_hand(lines, first_number)
        else:  # close in on the odd lines
            size = len(lines) // 8 + 1
            for start in range(0, len(lines), size):
                yield from self.parse(lines[start : start + size], first_number + start)

    def finish(self) -> None:
        if self._footer and not self.headers.aside:
            place = self.bad_lines.place
            warn(
                f"skipped a footer of {counted(len(self._footer), place)}, from {place} "
                f"{self._footer[0].number}",
                CHOICE,
            )
        self.headers.finish()
        self.bad_lines.finish()

    def _block(self, values: Floats, texts: dict[int, list[str]], columns: Columns) -> Block:
        if self._read_cell.codes:
            values[np.isin(values, self._read_cell.codes)] = np.nan
        labels, keys = self._roles.texts(texts.__getitem__)
        headed, self._headed = self._headed and bool(len(values)), self._headed and not len(values)
        self._last_label = labels[-1] if labels else self._last_label
        blank = [""] * len(values)  # the clean lines have no words among their numbers
        states = read_states(self._roles, lambda i: texts.get(i, blank), self._read_cell)
        return Block(values, labels, keys=keys, columns=columns, headed=headed, states=states)

    def _block_of(self, rows: list[_Row]) -> Block:
        columns = rows[0].columns if rows else self.headers.columns
        width = len(columns or self._roles.variables)
        values = np.array([row.values for row in rows]).reshape(len(rows), width)
        texts = {i: [row.cells[i] for row in rows] for i in {*self._others, *self._states}}
        return self._block(values, texts, columns)

    def _parse_clean(self, lines: list[str]) -> Block | None:
        lines = [line for line in lines if line]
        if not self.settled or not lines or not self.headers.preamble.isdisjoint(lines):
            return None
        if (parsed := self._clean(lines)) is None:
            return None
        values, texts = parsed
        for i in self._worded:
            if None in (positions := list(map(position, texts[i]))):
                return None
            values = np.insert(values, self._roles.variables.index(i), np.array(positions), axis=1)
        first_cells = "" if 0 in self._worded else "\n".join(texts.get(0, ()))
        if "#" in first_cells or self._is_summary(first_cells):
            return None
        if any("".join(texts[i]).strip() for i in self._empty):
            return None
        if not self._roles.variables:  # so nothing has failed to be a number
            if not {*texts[0]}.isdisjoint(self._layout.header or ()) or not all(
                map(has_cells, lines)
            ):
                return None
        elif any(not has_cells(lines[i]) for i in np.flatnonzero(np.isnan(values[:, 0]))):
            return None
        if self._unproven.any():
            self._unproven &= np.isnan(values).all(axis=0)
        self.bad_lines.good()
        return self._block(values, texts, None)

    def _parse_by_hand(self, lines: list[str], first_number: int) -> Iterator[Block]:
        rows: list[_Row] = []
        try:
            for row in self._rows(lines, first_number):
                if row is None:
                    yield from [self._block_of(rows)] if rows else ()
                    rows, self._headed = [], True
                elif row.torn:
                    self.bad_lines.torn(row.number, row.torn)
                else:
                    for word in row.words:
                        self.bad_lines.word(row.number, word)
                    self.bad_lines.good()
                    rows.append(row)
                    self._last_label = self._label(row)
        except InputError:
            yield from [self._block_of(rows)] if rows else ()
            raise
        yield from [self._block_of(rows)] if rows else ()

    def _rows(self, lines: list[str], first_number: int) -> Iterator[_Row | None]:
        """None stands for a header."""
        headers = self.headers
        for number, line in enumerate(lines, first_number):
            if not has_cells(line):
                self._after_blank |= is_blank(line)
                continue
            cells, title = (
                self._dialect.cells(line),
                self._footer[0].number if self._footer else None,
            )
            if headers.take(line, cells, number, self._after_blank, title):
                yield from self._set_aside(number) if headers.aside else self._release()
                yield None
                continue
            row, may_be_footer = self._parse_line(cells, number)
            if headers.aside:
                whole = not (row.torn or may_be_footer or row.words)
                if not (whole and headers.goes_on(self._label(row), self._last_label)):
                    yield from self._set_aside(number)
                    continue
            if may_be_footer and headers.followed:
                self.bad_lines.banner(number)
                continue
            self._footer.append(row)
            if not may_be_footer or len(self._footer) > _MOST_FOOTER_LINES:
                yield from self._release()
                self._after_blank = False

    def _release(self) -> list[_Row]:
        held, self._footer = self._footer, []
        return held

    def _set_aside(self, number: int) -> tuple[()]:
        """A line of what seems another table."""
        self._footer = []
        self.headers.aside[1] += 1
        if self.headers.followed:
            self.bad_lines.banner(number)
        return ()

    def _label(self, row: _Row) -> str | None:
        return " ".join(row.cells[i].strip() for i in self._roles.labels) or None

    def _is_summary(self, first_cells: str) -> bool:
        if self._summaries and _SUMMARY.search(first_cells):
            return True
        return not self._named_rows and _WORDY.search(first_cells) is not None

    def _parse_line(self, cells: list[str], number: int) -> tuple[_Row, bool]:
        """The row, and whether it could be part of a footer."""
        width, headers = self.headers.width, self.headers
        trim(cells, width)
        while len(cells) in self._empty and not headers.later:  # only some lines may end in it
            cells.append("")
        count = len(cells)
        cells = headers.arranged(cells) if count == width else cells
        first = cells[0].strip()
        wordy = self._read_cell(first) is None and 0 not in self._worded
        wordy = wordy and not (is_date(first) and first[0].isdigit())
        wordy = wordy and not re.fullmatch(r"[-+.,\d]*\d[-+.,\deE]*", first)
        is_summary = self._summaries and bool(_SUMMARY.match(first))
        if count != width:
            fault = f"it has {counted(len(cells), 'field')}, where the other rows have {width}"
            mostly_numbers = len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells)
            is_footer = wordy and (is_summary or not mostly_numbers)
            is_remark = len(cells) == 1 and re.search(r"[^\W\d]{2} [^\W\d]", first) is not None
            return _Row(number, [], cells, fault), is_footer or is_remark
        values, words = self._read_values([cells[i] for i in self._roles.variables])
        for cell in cells[self._layout.width :]:  # of the added columns, which may be remarks
            values.append(
                next(x for x in (self._read_cell(cell), position(cell), math.nan) if x is not None)
            )
        if late := [i + 1 for i in self._empty if is_number(cells[i])]:
            words.append(
                f"column {late[0]} has no name and began empty, so it was set aside, but here it "
                f"has a number; to use it, add --columns 1-{width},{late[0]}"
            )
        row = _Row(number, values, cells, None, words, headers.columns)
        if not wordy or is_date(first):
            return row, False
        if is_summary and not self._named_rows:
            return row._replace(torn=f"'{first}' marks a summary in the middle of the data"), True
        sparse = 2 * sum(not math.isnan(value) for value in values) < len(values)
        summary = 0 in self._others and self._is_summary(first)
        identifier = self._named_rows and " " not in first and any(map(str.isdigit, first))
        return row, summary or (sparse and not (identifier or self._layout.key_columns))

    def _read_values(self, cells: list[str]) -> tuple[list[float], list[str]]:
        read = list(map(self._read_cell, cells))
        for k in self._switches:
            read[k] = position(cells[k]) if read[k] is None else read[k]
        odd = (self._text_fault(k, cells[k].strip()) for k, x in enumerate(read) if x is None)
        words = [fault for fault in odd if fault]
        values = [math.nan if value is None else value for value in read]
        if self._unproven.any():
            self._unproven &= np.isnan(values)
        return values, words

    def _text_fault(self, k: int, cell: str) -> str | None:
        name = self._roles.names[self._roles.variables[k]]
        if self._roles.variables[k] in self._states and not is_number(cell):
            return None
        if is_number(cell):
            advice = "its decimal mark is not the one in use; set that with --decimal"
        elif self._unproven[k]:
            if k not in self._wordy:
                warn(f"column {name} has text and no numbers so far; the text counts as missing")
            self._wordy.add(k)
            return None
        else:
            advice = f"if it marks a missing value, add --na '{cell[:40]}'"
        return f"column {name}: {cell[:40]!r} is not a number; {advice}"
