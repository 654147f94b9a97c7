"""Data lines to numbers, with a quick parser where the lines are clean and by hand where not."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.arrays import Floats, Mask
from corrcusum.errors import InputError, Note, counted, warn
from corrcusum.reading.cells import CellReader, is_date, is_number
from corrcusum.reading.clean import parse_clean
from corrcusum.reading.dialect import has_cells, is_blank, split, trim
from corrcusum.reading.roles import EMPTY, TEXT, Roles
from corrcusum.reading.table import Block, Layout

_SUMMARY_WORD = (
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|minimum|max|maximum|std"
    r"|stdev|count"
)
_SUMMARY = re.compile(rf"^ *({_SUMMARY_WORD})( .*|:.*)?$", re.IGNORECASE | re.MULTILINE)
_WORDY = re.compile(r"^ *[^\W\d_][^\d\n]*$", re.MULTILINE)
_MOST_FOOTER_LINES = 100


class _Row(NamedTuple):
    number: int
    values: list[float]
    label: str | None
    fault: str | None  # why it is not a data row


class RecordParser:
    """Parses the lines below the header. `place` is the word for a line in messages."""

    def __init__(
        self,
        layout: Layout,
        roles: Roles,
        delimiter: str,
        read_cell: CellReader,
        preamble: Sequence[str],
        place: str,
        unproven: Mask,
    ) -> None:
        self._layout, self._roles, self._delimiter = layout, roles, delimiter
        self._read_cell, self._preamble, self._place = read_cell, set(preamble), place
        self._others = sorted(set(range(layout.width)) - set(roles.variables))
        self._named_rows = dict(layout.asides).get(0) == TEXT
        self._unproven = unproven  # variables that have held no number yet: perhaps remarks
        self._empty = [i for i, kind in layout.asides if kind == EMPTY and i in self._others]
        self._wordy: set[int] = set()
        self._footer: list[_Row] = []  # lines that are a footer if no data follows them

    def parse(self, lines: list[str], first_number: int) -> Iterator[Block]:
        """Yield the rows in these lines. Those before a bad line go out before the error."""
        block = self._parse_clean(lines)
        if block is not None:
            if self._unproven.any():
                self._unproven &= np.isnan(block.values).all(axis=0)
            yield block
            return
        rows: list[_Row] = []
        bad = None
        for row in self._parse_by_hand(lines, first_number):
            if row.fault:
                bad = row
                break
            rows.append(row)
        values = np.array([row.values for row in rows]).reshape(-1, len(self._roles.variables))
        yield self._block(values, [row.label for row in rows])
        if bad:
            raise InputError(f"{self._place} {bad.number}: {bad.fault}")

    def finish(self) -> None:
        if self._footer:
            lines = counted(len(self._footer), self._place)
            warn(f"skipped a footer of {lines}, from {self._place} {self._footer[0].number}", Note)

    def _block(self, values: Floats, labels: list[str | None]) -> Block:
        if self._read_cell.codes:
            values[np.isin(values, self._read_cell.codes)] = np.nan
        return Block(values, labels if self._roles.labels else None)

    def _parse_clean(self, lines: list[str]) -> Block | None:
        lines = [line for line in lines if line]
        if self._footer or self._read_cell.decimal == "," or not lines or is_blank(lines[0]):
            return None
        if self._preamble and not self._preamble.isdisjoint(lines):
            return None
        clean = parse_clean(lines, self._delimiter, self._layout.width, self._others)
        if clean is None:
            return None
        values, seen = clean
        if any("".join(seen[i]).strip() for i in self._empty):
            return None
        first_cells = "\n".join(seen.get(0, ()))
        if "#" in first_cells or self._is_summary(first_cells):
            return None
        labels = [_label(cells) for cells in zip(*(seen[i] for i in self._roles.labels))]
        return self._block(values, labels)

    def _parse_by_hand(self, lines: list[str], first_number: int) -> Iterator[_Row]:
        for number, line in enumerate(lines, first_number):
            if not has_cells(line) or line in self._preamble:
                continue
            row, may_be_footer = self._parse_line(line, number)
            self._footer.append(row)
            if not may_be_footer or len(self._footer) > _MOST_FOOTER_LINES:
                held, self._footer = self._footer, []
                yield from held

    def _is_summary(self, first_cells: str) -> bool:
        if _SUMMARY.search(first_cells):
            return True
        return not self._named_rows and _WORDY.search(first_cells) is not None

    def _parse_line(self, line: str, number: int) -> tuple[_Row, bool]:
        """The row, and whether it could be part of a footer."""
        cells, width = split(line, self._delimiter), self._layout.width
        trim(cells, width)
        while len(cells) in self._empty:  # a trailing delimiter that only some lines have
            cells.append("")
        first = cells[0].strip()
        wordy = self._read_cell(first) is None and not (is_date(first) and first[0].isdigit())
        wordy = wordy and not re.fullmatch(r"[-+.,\d]*\d[-+.,\deE]*", first)
        if len(cells) != width:
            fault = f"it has {counted(len(cells), 'field')}, where the other rows have {width}"
            mostly_numbers = len(cells) > 2 and 2 * sum(map(is_number, cells)) > len(cells)
            is_footer = wordy and (bool(_SUMMARY.match(first)) or not mostly_numbers)
            is_remark = len(cells) == 1 and re.search(r"[^\W\d]{2} [^\W\d]", first) is not None
            return _Row(number, [], None, fault), is_footer or is_remark
        values, fault_or_none = self._read_values([cells[i] for i in self._roles.variables])
        if late := [i + 1 for i in self._empty if is_number(cells[i])]:
            fault_or_none = (
                f"column {late[0]} has no name and began empty, so it was set aside, but here it "
                f"has a number; to use it, add --columns 1-{width},{late[0]}"
            )
        row = _Row(number, values, _label([cells[i] for i in self._roles.labels]), fault_or_none)
        if not wordy or is_date(first):
            return row, False
        if _SUMMARY.match(first) and not self._named_rows:
            return row._replace(fault=f"'{first}' marks a summary in the middle of the data"), True
        sparse = 2 * sum(not math.isnan(value) for value in values) < len(values)
        summary = 0 in self._others and self._is_summary(first)
        identifier = self._named_rows and " " not in first and any(map(str.isdigit, first))
        return row, summary or (sparse and not identifier)

    def _read_values(self, cells: list[str]) -> tuple[list[float], str | None]:
        values: list[float] = []
        fault = None
        for k, cell in enumerate(cells):
            value = self._read_cell(cell)
            if value is None:
                fault = fault or self._text_fault(k, cell.strip())
            values.append(math.nan if value is None else value)
        if self._unproven.any():
            self._unproven &= np.isnan(values)
        return values, fault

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


def _label(cells: Sequence[str]) -> str | None:
    return " ".join(cell.strip() for cell in cells).strip() or None
