"""What a file's rows of data look like, by which the lines above them are told apart."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from corrcusum.reading.text.cells import is_date, is_number

_PROBED_CELLS = 50  # of each line, to find the width
_TYPICAL_ROWS = 12
_MOST_COLUMNS = 200  # that are looked at
_WHOLE_NUMBER = re.compile(r"\s*\d+\s*")
_DECIMALS = re.compile(r"\d[.,]\d")


def is_whole_number(cell: str) -> bool:
    return _WHOLE_NUMBER.fullmatch(cell) is not None


def has_decimals(cell: str) -> bool:
    return _DECIMALS.search(cell) is not None


class Body:
    """Describes the data by a few rows from the later half of the first lines.

    Attributes
    ----------
    width
        The number of cells that the lines with the most numbers have.
    rows
        Those few rows. There are none if no line has a number.
    numeric, dated
        The columns that are mostly numbers in them, and those that are mostly dates.
    """

    def __init__(self, lines: Sequence[list[str]], missing: frozenset[str]) -> None:
        self._missing = missing
        weights = Counter[int]()
        counted_lines = [(cells, _count_numbers(cells)) for cells in lines]
        for cells, numbers in counted_lines:
            weights[len(cells)] += numbers**2
        self.width = max(weights, key=lambda width: weights[width])
        full = [cells for cells, numbers in counted_lines if numbers and len(cells) == self.width]
        self._full = full
        self.rows = full[len(full) // 2 :][:_TYPICAL_ROWS]
        self.numeric: list[int] = []
        self.dated: list[int] = []
        for i, column in zip(range(_MOST_COLUMNS), zip(*self.rows)):
            cells = [cell for cell in column if not self.is_missing(cell)]
            if 2 * sum(map(is_number, cells)) >= len(cells):
                self.numeric.append(i)
            elif 2 * sum(map(is_date, cells)) > len(cells):
                self.dated.append(i)

    @property
    def starts_with_values(self) -> bool:
        """Whether the first column has numbers or dates, and not names."""
        return 0 in self.numeric or 0 in self.dated

    @property
    def starts_with_labels(self) -> bool:
        """Whether the first column labels the rows, with text or with rising whole numbers."""
        firsts = [row[0] for row in self.rows]
        if all(map(is_whole_number, firsts)):
            return all(int(a) < int(b) for a, b in pairwise(firsts))
        return 0 not in self.numeric

    def rows_after(self, cells: list[str]) -> list[list[str]]:
        """Return the few that follow that line."""
        start = self._full.index(cells) + 1 if cells in self._full else 0
        return self._full[start:][:_TYPICAL_ROWS]

    def is_missing(self, cell: str) -> bool:
        return cell.strip().lower() in self._missing

    def is_value(self, cell: str) -> bool:
        """Whether a cell is a number, a date or missing, and so is no word."""
        cell = cell.strip()
        return is_number(cell) or is_date(cell) or self.is_missing(cell)

    def is_first_data(self, cells: list[str]) -> bool:
        """Whether a line that has no header above it is data. A title may well hold a number.

        >>> body = Body([["1", "2.5", "3.5", "4.5"]], frozenset([""]))
        >>> body.is_first_data(["0", "2", "", "4"]), body.is_first_data(["Interval", "10", "", ""])
        (True, False)
        """
        is_whole = len(cells) == self.width
        is_sparse = 2 * sum(bool(cell.strip()) for cell in cells) <= self.width
        if is_sparse and not self.is_value(cells[0]):
            return False
        telling = self._telling_cells(cells)
        if not telling:
            return is_whole and self._has_date(cells)
        return self._are_mostly_values(telling) and (is_whole or not is_sparse)

    def is_data_below_header(self, cells: list[str]) -> bool:
        """Whether a line below a header is data. There, one reading or a date is enough.

        >>> body = Body([["1", "2.5", "3.5"]], frozenset([""]))
        >>> body.is_data_below_header(["0.5", "ERR", "ERR"])
        True
        >>> body.is_data_below_header(["s", "V", "-"])
        False
        """
        telling = self._telling_cells(cells)
        if self._are_mostly_values(telling):
            return True
        if len(cells) == self.width and self._has_date(cells):
            return True
        return any(has_decimals(cell) for cell in telling if self._is_reading(cell))

    def _telling_cells(self, cells: list[str]) -> list[str]:
        """Dashes and blanks say nothing: a row of units has them too."""
        if len(cells) == self.width:
            cells = [cells[i] for i in self.numeric]
        return [cell for cell in cells if cell.strip(" -")][:_MOST_COLUMNS]

    def _is_reading(self, cell: str) -> bool:
        return is_number(cell) or self.is_missing(cell)

    def _are_mostly_values(self, cells: list[str]) -> bool:
        return 2 * sum(map(self._is_reading, cells)) > len(cells)

    def _has_date(self, cells: list[str]) -> bool:
        return any(is_date(cells[i]) for i in self.dated if i < len(cells))


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells[:_PROBED_CELLS]))
