"""Lines with nothing odd in them, read at once: text by Arrow. It gives up at the first doubt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.reading.text.cells import CellReader
from corrcusum.reading.text.dialect import SPACES
from corrcusum.reading.text.one_line import Line

_WIDE_COLUMNS = 2000  # from here Arrow's cost for each column outweighs its cost for each cell

ColumnTexts = dict[int, list[str]]  # the cells of some columns, by their places


class CleanLineParser:
    """Parses lines of `width` cells, of which all are numbers but those in the `text_columns`."""

    def __init__(
        self, delimiter: str, width: int, text_columns: list[int], read_cell: CellReader
    ) -> None:
        self._delimiter = delimiter
        self._width = width
        self._text_columns = text_columns
        self._read_cell = read_cell
        spellings = (str.lower, str.upper, str.title, str.capitalize)
        self._missing = [*{spell(word) for word in read_cell.missing for spell in spellings}, "NaN"]
        self._decimal = read_cell.decimal or "."

    def __call__(self, lines: Sequence[Line]) -> tuple[Floats, ColumnTexts] | None:
        """Return the numbers and the text, or None unless every line is clean."""
        uncut = [line for line in lines if isinstance(line, str)]
        return self._of_text(uncut) if len(uncut) == len(lines) else self._of_cells(lines)

    def _of_cells(self, lines: Sequence[Line]) -> tuple[Floats, ColumnTexts] | None:
        if any(isinstance(line, str) or len(line) != self._width for line in lines):
            return None
        cells = np.array(lines, dtype=object)
        numeric = np.delete(cells, self._text_columns, axis=1)
        values, is_text = self._read_cell.read_all(numeric.ravel().tolist())
        if is_text.any():
            return None
        return values.reshape(numeric.shape), {i: cells[:, i].tolist() for i in self._text_columns}

    def _of_text(self, lines: list[str]) -> tuple[Floats, ColumnTexts] | None:
        delimiter = self._delimiter
        if delimiter == SPACES:
            lines = ["\t".join(line.split()) for line in lines]
            delimiter = "\t"
        text = "\n".join(lines)
        if not delimiter.isascii() or (self._delimiter == SPACES and '"' in text):
            return None
        if self._width >= max(_WIDE_COLUMNS, len(self._text_columns) + 1) and '"' not in text:
            return self._as_one_column(lines, delimiter)
        table = self._read(text, delimiter, self._width, self._text_columns)
        if table is None or len(table) != len(lines):
            return None
        texts = {i: table.column(i).to_pylist() for i in self._text_columns}
        if any('"' in "".join(cells) for cells in texts.values()):
            return None
        if len(self._text_columns) == self._width:
            return np.empty((len(lines), 0)), texts
        return _floats(table.drop_columns(list(map(str, self._text_columns)))), texts

    def _as_one_column(self, lines: list[str], delimiter: str) -> tuple[Floats, ColumnTexts] | None:
        """Take the text out of wide lines, and give Arrow each number on a line of its own."""
        if any(line.count(delimiter) != self._width - 1 for line in lines):
            return None
        texts: ColumnTexts = {i: [] for i in self._text_columns}
        numbers = []
        for line in lines:
            cells = line.split(delimiter, max(self._text_columns, default=-1) + 1)
            for i in reversed(self._text_columns):
                texts[i].append(cells.pop(i))
            numbers.append("\n".join(cells).replace(delimiter, "\n"))
        table = self._read("\n".join(numbers), delimiter, 1, [])
        return None if table is None else (_floats(table).reshape(len(lines), -1), texts)

    def _read(self, text: str, delimiter: str, width: int, text_columns: list[int]) -> Any:
        import pyarrow as pa  # a short file never needs it
        from pyarrow import csv

        data = (text + "\n").encode(errors="replace")
        types = dict.fromkeys(map(str, range(width)), pa.float64())
        types |= dict.fromkeys(map(str, text_columns), pa.string())
        try:
            return csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=list(types)
                ),
                csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=types, null_values=self._missing, decimal_point=self._decimal
                ),
                pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None


def _floats(table: Any) -> Floats:
    (batch,) = table.combine_chunks().to_batches()
    return np.array(batch.to_tensor(null_to_nan=True))
