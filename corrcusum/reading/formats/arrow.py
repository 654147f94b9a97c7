"""Arrow's tables: Parquet and Feather files, and the frames of Arrow and polars."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from corrcusum.core.errors import MALFORMED_CONTENT, InputError, damage
from corrcusum.reading.formats.typed import Columns, block_rows, typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source

_MONDAY_OF_WEEK_0 = -10  # in days from the start of 1970
# numpy's name for each of pandas's frequencies.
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
                for start in range(0, len(batch), step):
                    yield batch.slice(start, step)

    return _file_source(parts(), options, earlier)


def _file_source(
    parts: Iterator[Any], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    """Open a file whose `parts` are its schema, and then its batches."""
    if options.transpose:
        raise InputError("a Parquet or Feather file cannot be transposed")
    return arrow_source(next(parts), parts, options, earlier)


def arrow_source(
    schema: Any, batches: Iterable[Any], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    """Open Arrow's batches. What pandas has noted in the schema gives the index and the periods."""
    with damage("this table", *MALFORMED_CONTENT):
        pandas = schema.pandas_metadata or {}
        kinds = {column["field_name"]: column["numpy_type"] for column in pandas.get("columns", ())}
        index_names = pandas.get("index_columns", ())
        index = [i for i, name in enumerate(schema.names) if name in index_names]
        header = ["index" if name.startswith("__index_") else _flat(name) for name in schema.names]

    def pieces() -> Iterator[Columns]:
        for batch in batches:
            named = zip(schema.names, batch.columns)
            with damage("this table", OverflowError, ValueError):  # as of a date out of range
                columns = [_column(column, kinds.get(name, "")) for name, column in named]
            yield columns

    return typed_source(pieces(), header, options, earlier, index)


def _flat(name: str) -> str:
    """pandas writes a name of several levels as a tuple."""
    if re.fullmatch(r"\('.*'\)", name):
        name = " ".join(re.findall(r"'([^']*)'", name))
    return name.strip()


def _column(column: Any, pandas_kind: str) -> NDArray[Any]:
    """Return plain numbers as an array of them, and anything else as Python's objects."""
    column = getattr(column, "storage", column)  # of an extension type
    kind = column.type
    period = re.fullmatch(r"period\[(\w+).*\]", pandas_kind)
    if period:
        labels = [_period(ordinal, period[1]) for ordinal in column.to_pylist()]
        return np.array(labels, dtype=object)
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
    """Write a period, which pandas counts from 1970, as its date."""
    if ordinal is None:
        return None
    if frequency == "Q":
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if frequency == "W":
        return str(np.datetime64(7 * ordinal + _MONDAY_OF_WEEK_0, "D"))
    unit: Any = _PERIOD_UNITS.get(frequency)
    return str(np.datetime64(ordinal, unit)).replace("T", " ") if unit else str(ordinal)
