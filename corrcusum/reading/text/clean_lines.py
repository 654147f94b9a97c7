"""Lines with nothing odd in them, parsed by Arrow. It gives up at the first doubt."""

from typing import Any

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.reading.text.cells import CellReader
from corrcusum.reading.text.dialect import SPACES

_WIDE = 2000  # from here Arrow's cost for each column outweighs its cost for each cell


class CleanLineParser:
    def __init__(
        self, delimiter: str, width: int, others: list[int], read_cell: CellReader
    ) -> None:
        """The `others` are the columns that stay text."""
        self._delimiter, self._width, self._others = delimiter, width, others
        spellings = (str.lower, str.upper, str.title, str.capitalize)
        self._missing = [*{spell(word) for word in read_cell.missing for spell in spellings}, "NaN"]
        self._decimal = read_cell.decimal or "."

    def __call__(self, lines: list[str]) -> tuple[Floats, dict[int, list[str]]] | None:
        """The numbers, and the other columns' text."""
        delimiter = self._delimiter
        if delimiter == SPACES:
            lines, delimiter = ["\t".join(line.split()) for line in lines], "\t"
        text = "\n".join(lines)
        if not delimiter.isascii() or (self._delimiter == SPACES and '"' in text):
            return None
        if self._width >= max(_WIDE, len(self._others) + 1) and '"' not in text:
            return self._as_one_column(lines, delimiter)
        table = self._read(text, delimiter, self._width, self._others)
        if table is None or len(table) != len(lines):
            return None
        texts = {i: table.column(i).to_pylist() for i in self._others}
        if any('"' in "".join(cells) for cells in texts.values()):
            return None
        if len(self._others) == self._width:
            return np.empty((len(lines), 0)), texts
        return _floats(table.drop_columns(list(map(str, self._others)))), texts

    def _as_one_column(
        self, lines: list[str], delimiter: str
    ) -> tuple[Floats, dict[int, list[str]]] | None:
        if any(line.count(delimiter) != self._width - 1 for line in lines):
            return None
        texts: dict[int, list[str]] = {i: [] for i in self._others}
        numbers = []
        for line in lines:
            cells = line.split(delimiter, max(self._others, default=-1) + 1)
            for i in reversed(self._others):
                texts[i].append(cells.pop(i))
            numbers.append("\n".join(cells).replace(delimiter, "\n"))
        table = self._read("\n".join(numbers), delimiter, 1, [])
        return None if table is None else (_floats(table).reshape(len(lines), -1), texts)

    def _read(self, text: str, delimiter: str, width: int, others: list[int]) -> Any:
        import pyarrow as pa  # a short file never needs it
        from pyarrow import csv

        data = (text + "\n").encode(errors="replace")
        types = dict.fromkeys(map(str, range(width)), pa.float64())
        types |= dict.fromkeys(map(str, others), pa.string())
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
