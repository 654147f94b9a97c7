"""Data lines to rows. Arrow parses those that are clean, and this settles what the others are."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.arrays import Floats, Mask
from corrcusum.errors import InputError, Note, counted, listing, warn
from corrcusum.reading.cells import CellReader, is_date, is_number
from corrcusum.reading.dialect import Dialect, has_cells, is_blank, trim
from corrcusum.reading.faults import Faults
from corrcusum.reading.quick import QuickParser
from corrcusum.reading.table import EMPTY, TEXT, Block, Layout, Roles, joined

_SUMMARY_WORD = (
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|minimum|max|maximum|std"
    r"|stdev|count"
)
_SUMMARY = re.compile(rf"^ *({_SUMMARY_WORD})( .*|:.*)?$", re.IGNORECASE | re.MULTILINE)
_WORDY = re.compile(r"^ *[^\W\d_][^\d\n]*$", re.MULTILINE)
_MOMENT = re.compile(
    r"\d+|\b([AP]M|Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b|\s"
)
_MOST_FOOTER_LINES = 100
_FEW_CELLS = 2000  # quicker by hand than through Arrow


class _Row(NamedTuple):
    number: int
    values: list[float]
    cells: list[str]
    torn: str | None = None  # why it is not a data row
    words: Sequence[str] = ()  # why some of its cells are not numbers


class RecordParser:
    """Parses the lines below the header. `place` is the word for a line in messages."""

    def __init__(
        self,
        layout: Layout,
        roles: Roles,
        dialect: Dialect,
        read_cell: CellReader,
        preamble: Sequence[str],
        faults: Faults,
        unproven: Mask,
        first_cells: Sequence[str],
    ) -> None:
        self._layout, self._roles, self._dialect = layout, roles, dialect
        self._read_cell, self._preamble, self._faults = read_cell, set(preamble) - {""}, faults
        # A tool that repeats its heading puts a new time in it.
        self._headings = {_MOMENT.sub("", line) for line in preamble if re.search(r"\d:\d\d", line)}
        self._others = sorted(set(range(layout.width)) - set(roles.variables))
        self._quick = QuickParser(dialect.delimiter, layout.width, self._others, read_cell)
        self._named_rows = dict(layout.asides).get(0) == TEXT
        # Rows may all be called such things as "Max 17".
        self._summaries = 2 * len(_SUMMARY.findall("\n".join(first_cells))) <= len(first_cells)
        self._unproven = unproven  # variables that have held no number yet: perhaps remarks
        self._empty = [i for i, kind in layout.asides if kind == EMPTY and i in self._others]
        self._wordy: set[int] = set()
        self._footer: list[_Row] = []  # lines that are a footer if no data follows them
        self._order: list[int] | None = None  # where a later header has put each column
        self._after_blank = self.ended = False

    @property
    def settled(self) -> bool:
        """Whether a new parser would read the next line as this one will."""
        return not (self._footer or self._order or self.ended)

    def parse(self, lines: list[str], first_number: int) -> Iterator[Block]:
        """Yield the rows in these lines. Those before a bad line go out before the error."""
        if len(lines) * self._layout.width < _FEW_CELLS or self._dialect.units:
            yield from self._parse_by_hand(lines, first_number)
        elif (block := self._parse_quickly(lines)) is not None:
            self._after_blank = not lines[-1]
            yield block
        elif len(lines) <= 8:
            yield from self._parse_by_hand(lines, first_number)
        else:  # close in on the odd lines
            size = len(lines) // 8 + 1
            for start in range(0, len(lines), size):
                if not self.ended:
                    yield from self.parse(lines[start : start + size], first_number + start)

    def finish(self) -> None:
        if self._footer and not self.ended:
            place = self._faults.place
            warn(
                f"skipped a footer of {counted(len(self._footer), place)}, from {place} "
                f"{self._footer[0].number}",
                Note,
            )
        self._faults.finish()

    def _block(self, values: Floats, texts: dict[int, list[str]]) -> Block:
        if self._read_cell.codes:
            values[np.isin(values, self._read_cell.codes)] = np.nan
        labels, keys = (joined([texts[i] for i in some]) for some in self._roles[2:])
        return Block(values, labels, keys=keys)

    def _parse_quickly(self, lines: list[str]) -> Block | None:
        lines = [line for line in lines if line]
        if not self.settled or not lines or not self._preamble.isdisjoint(lines):
            return None
        if (parsed := self._quick(lines)) is None:
            return None
        values, texts = parsed
        first_cells = "\n".join(texts.get(0, ()))
        if "#" in first_cells or self._is_summary(first_cells):
            return None
        if any("".join(texts[i]).strip() for i in self._empty):
            return None
        if any(not has_cells(lines[i]) for i in np.flatnonzero(np.isnan(values[:, 0]))):
            return None
        if self._unproven.any():
            self._unproven &= np.isnan(values).all(axis=0)
        self._faults.good()
        return self._block(values, texts)

    def _parse_by_hand(self, lines: list[str], first_number: int) -> Iterator[Block]:
        rows: list[_Row] = []
        error = None
        try:
            for row in self._rows(lines, first_number):
                if row.torn:
                    self._faults.torn(row.number, row.torn)
                    continue
                for word in row.words:
                    self._faults.word(row.number, word)
                self._faults.good()
                rows.append(row)
        except InputError as caught:
            error = caught
        values = np.array([row.values for row in rows]).reshape(
            len(rows), len(self._roles.variables)
        )
        if rows or not lines:
            yield self._block(values, {i: [row.cells[i] for row in rows] for i in self._others})
        if error:
            raise error

    def _rows(self, lines: list[str], first_number: int) -> Iterator[_Row]:
        for number, line in enumerate(lines, first_number):
            if not has_cells(line):
                self._after_blank |= is_blank(line)
                continue
            cells = self._dialect.cells(line)
            if self._is_heading(line, cells, number):
                if self.ended:
                    return
                continue
            if self._order and len(cells) == len(self._order):
                cells = [cells[i] for i in self._order]
            row, may_be_footer = self._parse_line(cells, number)
            self._footer.append(row)
            if not may_be_footer or len(self._footer) > _MOST_FOOTER_LINES:
                held, self._footer, self._after_blank = self._footer, [], False
                yield from held

    def _is_heading(self, line: str, cells: list[str], number: int) -> bool:
        """Whether the line is a header or a title again.

        One that starts a second table ends this.
        """
        repeated = line in self._preamble
        if not repeated and any(map(is_number, cells[1:])) and not is_date(line):
            return False
        if not repeated and self._headings and _MOMENT.sub("", line) in self._headings:
            return True
        names, header = [" ".join(cell.split()) for cell in cells], self._layout.header
        trim(names, self._layout.width)
        known = header is not None and sorted(names) == sorted(header)
        words = [name for name in names if self._read_cell(name) is None and not is_date(name)]
        if not known and (len(set(words)) < max(len(names) - 1, 2) or is_date(names[0])):
            return repeated
        place, fits = self._faults.place, len(names) == self._layout.width
        titled = self._after_blank and bool(self._footer)
        titled |= not fits and bool(header) and names[:1] == (header or [])[:1] and not repeated
        if titled or (self._after_blank and not (repeated or known or (fits and not header))):
            if not (titled and known) and not self._layout.header and not fits:
                return False
            start = self._footer[0].number if self._footer else number
            warn(
                f"a second table, or notes, start at {place} {start} and were not read; "
                f"--skip-rows {start - 1} reads on from there"
            )
            self.ended = True
        elif header and known:
            self._order = None if names == header else [names.index(name) for name in header]
        elif fits and not header:
            warn(f"skipped a header at {place} {number}: {listing(names, 4)}", Note)
            self._preamble.add(line)
        elif fits and not repeated and header and set(names) & set(header):
            raise InputError(
                f"{place} {number}: a new header names other columns: "
                f"{listing(set(names) - set(header))}"
            )
        else:
            return repeated
        return True

    def _is_summary(self, first_cells: str) -> bool:
        if self._summaries and _SUMMARY.search(first_cells):
            return True
        return not self._named_rows and _WORDY.search(first_cells) is not None

    def _parse_line(self, cells: list[str], number: int) -> tuple[_Row, bool]:
        """The row, and whether it could be part of a footer."""
        width = self._layout.width
        trim(cells, width)
        while len(cells) in self._empty:  # a trailing delimiter that only some lines have
            cells.append("")
        first = cells[0].strip()
        wordy = self._read_cell(first) is None and not (is_date(first) and first[0].isdigit())
        wordy = wordy and not re.fullmatch(r"[-+.,\d]*\d[-+.,\deE]*", first)
        is_summary = self._summaries and bool(_SUMMARY.match(first))
        if len(cells) != width:
            fault = f"it has {counted(len(cells), 'field')}, where the other rows have {width}"
            mostly_numbers = len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells)
            is_footer = wordy and (is_summary or not mostly_numbers)
            is_remark = len(cells) == 1 and re.search(r"[^\W\d]{2} [^\W\d]", first) is not None
            return _Row(number, [], cells, fault), is_footer or is_remark
        values, words = self._read_values([cells[i] for i in self._roles.variables])
        if late := [i + 1 for i in self._empty if is_number(cells[i])]:
            words.append(
                f"column {late[0]} has no name and began empty, so it was set aside, but here it "
                f"has a number; to use it, add --columns 1-{width},{late[0]}"
            )
        row = _Row(number, values, cells, None, words)
        if not wordy or is_date(first):
            return row, False
        if is_summary and not self._named_rows:
            return row._replace(torn=f"'{first}' marks a summary in the middle of the data"), True
        sparse = 2 * sum(not math.isnan(value) for value in values) < len(values)
        summary = 0 in self._others and self._is_summary(first)
        identifier = self._named_rows and " " not in first and any(map(str.isdigit, first))
        return row, summary or (sparse and not identifier)

    def _read_values(self, cells: list[str]) -> tuple[list[float], list[str]]:
        read = list(map(self._read_cell, cells))
        odd = (self._text_fault(k, cells[k].strip()) for k, x in enumerate(read) if x is None)
        words = [fault for fault in odd if fault]
        values = [math.nan if value is None else value for value in read]
        if self._unproven.any():
            self._unproven &= np.isnan(values)
        return values, words

    def _text_fault(self, k: int, cell: str) -> str | None:
        name = self._roles.names[self._roles.variables[k]]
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
