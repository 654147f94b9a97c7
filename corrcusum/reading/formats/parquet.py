"""Reads a Parquet file as Arrow batches, in little memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from corrcusum.core.errors import damage
from corrcusum.reading.formats.typed import block_rows

_COLUMN_BYTES = 3 << 20  # the most that Arrow holds for each column that it is reading
_BUDGET_BYTES = 36 << 20
_GROWTH = 3  # times its size in the file, that a column takes while it is decoded


def parquet_parts(path: Path) -> Iterator[Any]:
    """Yield the schema, and then the batches."""
    with (
        damage("this Parquet file"),
        path.open("rb") as raw,
        parquet.ParquetFile(raw, pre_buffer=False, buffer_size=1 << 16) as file,
    ):
        schema = file.schema_arrow
        yield schema
        width = len(schema)
        rows = block_rows(2 * width)
        can_be_read_by_name = len(set(schema.names)) == width == file.metadata.num_columns
        for group in range(file.num_row_groups):
            size = file.metadata.row_group(group).total_byte_size
            per_column = min(_GROWTH * size // max(width, 1), _COLUMN_BYTES)
            if can_be_read_by_name and per_column * width > _BUDGET_BYTES:
                yield from _by_way_of_disk(file, group, rows, _BUDGET_BYTES // per_column)
            else:
                yield from file.iter_batches(rows, [group], use_threads=False)


def _by_way_of_disk(file: Any, group: int, rows: int, together: int) -> Iterator[Any]:
    """Decode a few columns at a time into a temporary file, and join their batches from that."""
    names = file.schema_arrow.names
    with tempfile.TemporaryFile() as spill:
        places: list[list[tuple[int, int]]] = []
        for start in range(0, len(names), together):
            places.append([])
            for batch in file.iter_batches(rows, [group], names[start : start + together], False):
                before = spill.tell()
                with pa.ipc.new_stream(spill, batch.schema) as writer:
                    writer.write_batch(batch)
                places[-1].append((before, spill.tell() - before))
        for parts in zip(*places, strict=True):
            columns = []
            for offset, size in parts:
                spill.seek(offset)
                columns += pa.ipc.open_stream(spill.read(size)).read_next_batch().columns
            yield pa.RecordBatch.from_arrays(columns, names)
