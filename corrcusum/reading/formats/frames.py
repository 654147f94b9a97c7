"""Opens Python's own tables as typed columns: pandas, polars, Arrow, dicts and record arrays.

A frame is known by its attributes, so that no library is imported that the caller does not use.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core.errors import InputError
from corrcusum.reading.formats.json_lines import flattened
from corrcusum.reading.formats.typed import NUMERIC_DTYPES, typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source


def is_frame(rows: Any) -> bool:
    """Whether the rows have names for their columns, and are no plain array or list of numbers."""
    if isinstance(rows, np.ndarray | np.void):
        return bool(rows.dtype.names)
    first = rows[0] if isinstance(rows, list | tuple) and rows else rows
    return _is_record(first) or _is_pandas(rows) or _is_arrow_or_polars(rows)


def frame_source(rows: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    if _is_pandas(rows):
        frame = _series_as_frame(rows) if rows.ndim == 1 else rows
        return _pandas_source(frame, options, earlier)
    if _is_arrow_or_polars(rows):
        return _arrow_source(rows, options, earlier)
    if isinstance(rows, np.ndarray | np.void):
        columns = {name: np.atleast_1d(rows[name]) for name in rows.dtype.names or ()}
    else:
        columns = _by_column(rows, earlier.header if earlier else None)
    return typed_source(iter([list(columns.values())]), list(columns), options, earlier)


def _series_as_frame(series: Any) -> Any:
    """A series is one row, unless its index has times, when it is one column."""
    is_column = series.index.dtype.kind == "M"
    return series.to_frame() if is_column else series.to_frame().T.infer_objects()


def _is_record(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "_asdict")


def _is_pandas(rows: Any) -> bool:
    return hasattr(rows, "iloc")


def _is_arrow_or_polars(rows: Any) -> bool:
    return hasattr(type(rows), "schema")


def _arrow_source(frame: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    import pyarrow as pa

    from corrcusum.reading.formats.arrow import arrow_source

    try:
        table = pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    except (TypeError, ValueError) as error:
        kind = type(frame).__name__
        raise InputError(f"this {kind} is not a table in memory ({error})") from None
    return arrow_source(table.schema, table.combine_chunks().to_batches(), options, earlier)


def _pandas_source(frame: Any, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    names = list(frame.columns)
    has_only_places = set(names) == set(range(len(names)))
    if has_only_places:  # which may have been shuffled
        frame = frame[sorted(names)]
    if all(isinstance(kind, np.dtype) and kind.kind in NUMERIC_DTYPES for kind in frame.dtypes):
        columns = list(frame.to_numpy(dtype=float).T)
    else:
        columns = [_pandas_column(column) for _, column in frame.items()]

    # The index goes last, so that columns with no names keep their numbers. A plain count of rows
    # is left out.
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    if len(levels) == 1 and levels[0].dtype.kind in "iu":
        levels = []
    index = range(len(columns), len(columns) + len(levels))
    columns += map(_pandas_column, levels)
    header = None
    if not has_only_places:
        header = [*map(_flat_name, names), *(str(level.name or "index") for level in levels)]
    return typed_source(iter([columns]), header, options, earlier, index)


def _flat_name(name: Any) -> str:
    levels = name if isinstance(name, tuple) else [name]
    return " ".join(map(str, levels)).strip()


def _pandas_column(column: Any) -> NDArray[Any]:
    """Return numbers as an array of them, and anything else as objects with None for missing."""
    if column.dtype.kind not in NUMERIC_DTYPES or str(column.dtype) == "category":
        cells = np.array(column.astype(object), dtype=object)
        cells[np.asarray(column.isna())] = None
        return cells
    if column.hasnans:
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(column.tolist())


def _by_column(rows: Any, known: Sequence[str] | None) -> dict[str, NDArray[Any]]:
    """Make columns of one record, of a list of them, or of a mapping of names to columns."""
    if isinstance(rows, Mapping) and all(np.ndim(column) == 1 for column in rows.values()):
        columns = {str(name): list(column) for name, column in rows.items()}
    else:
        columns = _columns_of_records([rows] if _is_record(rows) else rows, known)
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("the columns are not all of one length")
    return {
        name: np.fromiter(cells, dtype=object, count=len(cells)) for name, cells in columns.items()
    }


def _columns_of_records(rows: Sequence[Any], known: Sequence[str] | None) -> dict[str, list[Any]]:
    if not all(map(_is_record, rows)):
        raise InputError("some of the rows are mappings, and some are not")
    records = [flattened(row if isinstance(row, Mapping) else row._asdict()) for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    if known and names.keys() <= set(known):  # a record may leave out what is missing
        names = dict.fromkeys(known)
    return {name: [record.get(name) for record in records] for name in names}
