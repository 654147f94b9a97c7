"""Writes a table that is in memory to a file, so that it can be read like any other."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from corrcusum.core.errors import InputError
from corrcusum.reading.formats.frames import is_frame


def save_table(table: Any, path: Path) -> Path:
    """Write a frame as Parquet, or an array as .npy. A series is one column."""
    if is_frame(table):
        pq.write_table(_as_arrow(table), path)
        return path
    try:
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the data must be a path, an array of numbers or a frame") from None
    with path.open("wb") as file:
        np.save(file, values[:, None] if values.ndim == 1 else values)
    return path


def save_as_csv(table: Any, path: Path) -> Path:
    """Write a small frame, or a list of dicts, with each cell as its text."""
    if not is_frame(table):
        raise InputError("known must be a path, the name of a column, a frame or a list of dicts")
    arrow = _as_arrow(table)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, arrow.column_names)
        writer.writeheader()
        writer.writerows(arrow.to_pylist())
    return path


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
