"""Python's tables as typed columns: pandas, polars, Arrow, dicts and record arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.errors import InputError
from corrcusum.reading.formats.json_lines import flattened
from corrcusum.reading.formats.typed import typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source


def is_frame(rows: Any) -> bool:
    if isinstance(rows, np.ndarray | np.void):
        return bool(rows.dtype.names)
    first = rows[0] if isinstance(rows, list | tuple) and rows else rows
    return (
        isinstance(first, Mapping)
        or hasattr(rows, "iloc")
        or hasattr(type(rows), "schema")
        or hasattr(first, "_asdict")
    )


def frame_source(rows: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    if hasattr(rows, "iloc"):
        return _pandas_source(
            rows if rows.ndim == 2 else rows.to_frame().T.infer_objects(), options, earlier
        )
    if hasattr(type(rows), "schema"):
        return _arrow_source(rows, options, earlier)
    if isinstance(rows, np.ndarray | np.void):
        columns = {name: np.atleast_1d(rows[name]) for name in rows.dtype.names or ()}
    else:
        columns = _by_column(rows, earlier.header if earlier else None)
    return typed_source(iter([list(columns.values())]), list(columns), options, earlier)


def _arrow_source(frame: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    import pyarrow as pa

    from corrcusum.reading.formats.arrow import arrow_source

    try:
        table = pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"this {type(frame).__name__} is not a table in memory ({error})"
        ) from None
    return arrow_source(table.schema, table.combine_chunks().to_batches(), options, earlier)


def _pandas_source(frame: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    names, header = list(frame.columns), None
    if set(names) == set(range(len(names))):  # only places, which may have been shuffled
        frame = frame[sorted(names)]
    else:
        header = [
            " ".join(map(str, x)).strip() if isinstance(x, tuple) else str(x).strip() for x in names
        ]
    if all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in frame.dtypes):
        columns = list(frame.to_numpy(dtype=float).T)
    else:
        columns = [_pandas_column(column) for _, column in frame.items()]
    # The index goes last, so that columns with no names keep their numbers.
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    levels = [level for level in levels if level.dtype.kind not in "iu" or len(levels) > 1]
    index = range(len(columns), len(columns) + len(levels))
    header = header and header + [str(level.name or "index") for level in levels]
    return typed_source(
        iter([columns + list(map(_pandas_column, levels))]), header, options, earlier, index
    )


def _pandas_column(column: Any) -> NDArray[Any]:
    if column.dtype.kind in "fiub" and str(column.dtype) != "category":
        return (
            column.to_numpy(dtype=float, na_value=np.nan)
            if column.hasnans
            else np.asarray(column.tolist())
        )
    return np.where(np.asarray(column.isna()), None, np.asarray(column.astype(object)))  # type: ignore[call-overload]


def _by_column(rows: Any, known: Sequence[str] | None) -> dict[str, NDArray[Any]]:
    """From one record, a list of them, or a mapping of names to columns."""
    if isinstance(rows, Mapping) and all(np.ndim(x) == 1 for x in rows.values()):
        columns = {str(name): list(x) for name, x in rows.items()}
    else:
        listed = [rows] if isinstance(rows, Mapping) or hasattr(rows, "_asdict") else rows
        if not all(isinstance(row, Mapping) or hasattr(row, "_asdict") for row in listed):
            raise InputError("some of the rows are mappings, and some are not")
        records = [flattened(row if isinstance(row, Mapping) else row._asdict()) for row in listed]
        names = dict.fromkeys(name for record in records for name in record)
        if known and names.keys() <= set(known):  # a record may leave out what is missing
            names = dict.fromkeys(known)
        columns = {name: [record.get(name) for record in records] for name in names}
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("the columns are not all of one length")
    return {name: np.fromiter(x, dtype=object, count=len(x)) for name, x in columns.items()}
