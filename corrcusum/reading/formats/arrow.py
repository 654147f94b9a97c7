"""Arrow's tables: Parquet and Feather files, and the frames of Arrow and polars."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corrcusum.core.errors import InputError, damage
from corrcusum.reading.formats.typed import Columns, block_rows, typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source

_PERIOD_UNITS = {
    "Y": "Y",
    "A": "Y",
    "M": "M",
    "D": "D",
    "H": "h",
    "h": "h",
    "T": "m",
    "min": "m",
    "S": "s",
    "s": "s",
}


def parquet_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    from corrcusum.reading.formats.parquet import parquet_parts

    return _file_source(parquet_parts(path), options, earlier)


def feather_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    def parts() -> Iterator[Any]:
        with damage("this Feather file"), path.open("rb") as file:
            reader = pa.ipc.open_file(file)
            yield reader.schema
            step = block_rows(len(reader.schema))
            for batch in map(reader.get_batch, range(reader.num_record_batches)):
                batch.validate(full=True)
                yield from (batch.slice(start, step) for start in range(0, len(batch), step))

    return _file_source(parts(), options, earlier)


def _file_source(
    parts: Iterator[Any], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    if options.transpose:
        raise InputError("a Parquet or Feather file cannot be transposed")
    return arrow_source(next(parts), parts, options, earlier)


def arrow_source(
    schema: Any, batches: Iterable[Any], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    with damage("this table"):
        pandas = schema.pandas_metadata or {}
        kinds = {column["field_name"]: column["numpy_type"] for column in pandas.get("columns", ())}
        index = [
            i for i, name in enumerate(schema.names) if name in pandas.get("index_columns", ())
        ]
        header = ["index" if name.startswith("__index_") else _flat(name) for name in schema.names]

    def pieces() -> Iterator[Columns]:
        for batch in batches:
            with damage("this table"):
                columns = [
                    _column(c, kinds.get(name, "")) for name, c in zip(schema.names, batch.columns)
                ]
            yield columns

    return typed_source(pieces(), header, options, earlier, index)


def _flat(name: str) -> str:
    """pandas writes a name of several levels as a tuple."""
    return (
        " ".join(re.findall(r"'([^']*)'", name)).strip()
        if re.fullmatch(r"\('.*'\)", name)
        else name.strip()
    )


def _column(column: Any, pandas_kind: str) -> NDArray[Any]:
    column = getattr(column, "storage", column)
    kind = column.type
    if period := re.fullmatch(r"period\[(\w+).*\]", pandas_kind):
        return np.array(
            [_period(ordinal, period[1]) for ordinal in column.to_pylist()], dtype=object
        )
    if len(column) and (pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64())):
        # By way of a tensor, since to_numpy would import pandas.
        tensor = pa.RecordBatch.from_arrays([column], ["x"]).to_tensor(bool(column.null_count))
        return np.asarray(tensor)[:, 0]
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("us", kind.tz), safe=False)
    if pa.types.is_duration(kind):  # Python's own have no nanoseconds
        column = column.cast(pa.duration("us"), safe=False)
    if pa.types.is_time64(kind):
        column = column.cast(pa.time64("us"), safe=False)
    return np.fromiter(column.to_pylist(), dtype=object, count=len(column))


def _period(ordinal: int | None, frequency: str) -> str | None:
    """pandas counts periods from 1970."""
    if ordinal is None:
        return None
    if frequency == "Q":
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if frequency == "W":
        return str(np.datetime64(7 * ordinal - 10, "D"))
    unit: Any = _PERIOD_UNITS.get(frequency)
    return str(np.datetime64(ordinal, unit)).replace("T", " ") if unit else str(ordinal)
