"""Reads a Python caller's table where it is, just as its file would be read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from corrcusum.core.errors import InputError
from corrcusum.core.storage.in_memory import InMemory
from corrcusum.reading.formats.arrow import arrow_source
from corrcusum.reading.formats.frames import is_frame
from corrcusum.reading.formats.numpy_files import array_source
from corrcusum.reading.formats.typed import block_rows
from corrcusum.reading.table import Layout, ReadOptions, Source


def in_memory(table: Any, name: str) -> InMemory:
    """Take a frame as an Arrow table, and anything else as an array. A series is one column."""
    if is_frame(table):
        return InMemory.of(name, _as_arrow(table))
    try:
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a path, an array of numbers or a frame") from None
    return InMemory.of(name, values[:, None] if values.ndim == 1 else values)


def in_memory_source(table: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    """Open the content of what `in_memory` gave."""
    if isinstance(table, np.ndarray):
        return array_source(lambda: table, None, options, earlier)
    if options.transpose:
        raise InputError("a frame cannot be transposed")
    batches = table.to_batches(block_rows(2 * len(table.schema)))
    return arrow_source(table.schema, batches, options, earlier)


def _as_arrow(table: Any) -> pa.Table:
    try:
        if hasattr(table, "iloc"):
            return _from_pandas(table.to_frame() if table.ndim == 1 else table)
        if isinstance(table, np.ndarray):
            return pa.table({name: table[name] for name in table.dtype.names or ()})
        if isinstance(table, list | tuple):
            records = [row if isinstance(row, Mapping) else row._asdict() for row in table]
            names = dict.fromkeys(name for record in records for name in record)
            return pa.table({name: [record.get(name) for record in records] for name in names})
        return table.to_arrow() if hasattr(table, "to_arrow") else pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"this frame cannot be read as a table ({error})") from None


def _from_pandas(frame: Any) -> pa.Table:
    """An index is kept unless it only counts. A column of mixed types is read as its texts."""
    is_count = frame.index.nlevels == 1 and frame.index.dtype.kind in "iu"
    frame = frame.rename(columns=str)
    for name in frame.columns[frame.dtypes == "object"]:
        cells = frame[name]
        if len(set(map(type, cells.dropna()))) > 1:
            frame[name] = cells.astype(str).where(cells.notna())
    return pa.Table.from_pandas(frame, preserve_index=not is_count)
