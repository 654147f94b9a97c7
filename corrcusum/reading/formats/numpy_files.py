"""Opens files of arrays: .npy, .npz and MATLAB's .mat."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrcusum.core import limits
from corrcusum.core.errors import InputError, damage, listing, near_match
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.formats.typed import Columns, block_rows, typed_source
from corrcusum.reading.table import Layout, ReadOptions, Source


def npy_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    def load() -> NDArray[Any]:  # mapped afresh for each block, so that old pages are let go
        with damage("this .npy file"):
            return np.load(path, mmap_mode="r", allow_pickle=False)

    return array_source(load, None, options, earlier)


def npz_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    with damage("this .npz file"), np.load(path, allow_pickle=False) as archive:
        size = sum(member.file_size for member in archive.zip.infolist())
        limits.check(size, 8 * limits.HELD_CELLS, "bytes in the arrays", "save the table as .npy")
        arrays = dict(archive)
    return _named_arrays(arrays, options, earlier)


def mat_source(path: Path, options: ReadOptions, earlier: Layout | None) -> Source | Layout:
    from scipy import io

    with damage("this .mat file"):
        try:
            size = sum(int(np.prod(shape)) for _, shape, _ in io.whosmat(path))
        except TypeError:  # an object has no shape, so go by the size of the file
            size = path.stat().st_size // np.dtype(float).itemsize
        limits.check(size, limits.HELD_CELLS, "values in the arrays", "save the table as CSV")
        content = io.loadmat(path, simplify_cells=True)
    for name, value in list(content.items()):
        if isinstance(value, dict):
            content |= {f"{name}.{field}": inner for field, inner in value.items()}
    arrays = {name: value for name, value in content.items() if isinstance(value, np.ndarray)}
    of_objects = [
        name
        for name, array in arrays.items()
        if isinstance(array, io.matlab.MatlabOpaque) or name.startswith("__")
    ]
    if of_objects:
        warn("MATLAB's objects, such as a table, a string or a datetime, are not read", CHOICE)
    arrays = {name: array for name, array in arrays.items() if name not in of_objects}
    return _named_arrays(arrays, options, earlier)


def _named_arrays(
    arrays: Mapping[str, NDArray[Any]], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    """Open the one table among the arrays; or, if there is none, take each array as a column."""
    tables = [name for name, array in arrays.items() if _is_table(array)]
    if options.sheet is not None and options.sheet not in tables:
        raise InputError(
            f"there is no table '{options.sheet}'{near_match(options.sheet, tables)}; "
            f"the tables are {listing(tables)}"
        )
    if options.sheet is None and len(tables) > 1:
        raise InputError(f"it holds several tables: {listing(tables)}; pick one with --sheet")
    others = {name: array for name, array in arrays.items() if name not in tables}
    if not tables:
        return _arrays_as_columns(others, options, earlier)

    chosen = options.sheet or tables[0]
    table = arrays[chosen]
    width = table.shape[0 if options.transpose else -1]
    header = _header_among(others, width)
    unread = [name for name, array in others.items() if not (header and array.size == width)]
    if unread:
        warn(f"read the array {chosen}, and not {listing(unread)}", CHOICE)
    return array_source(lambda: table, header, options, earlier)


def _is_table(array: NDArray[Any]) -> bool:
    return bool(array.dtype.names) or (array.ndim == 2 and min(array.shape) > 1)


def _is_vector(array: NDArray[Any]) -> bool:
    return array.size == max(array.shape, default=0)


def _header_among(arrays: Mapping[str, NDArray[Any]], width: int) -> list[str] | None:
    """Return the names in the only array of text that has a cell for each column, if any."""
    fitting = [
        array
        for array in arrays.values()
        if _is_vector(array) and array.size == width and array.dtype.kind in "UO"
    ]
    return [str(name).strip() for name in fitting[0].ravel()] if len(fitting) == 1 else None


def _arrays_as_columns(
    arrays: Mapping[str, NDArray[Any]], options: ReadOptions, earlier: Layout | None
) -> Source | Layout:
    vectors = {name: array.ravel() for name, array in arrays.items() if _is_vector(array)}
    longest = max(map(len, vectors.values()), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == longest}
    unread = [name for name in arrays if name not in columns]
    if unread:
        warn(f"not as long as the other arrays, so not read: {listing(unread)}", CHOICE)
    return typed_source(iter([list(columns.values())]), list(columns), options, earlier)


def array_source(
    load: Callable[[], NDArray[Any]],
    header: list[str] | None,
    options: ReadOptions,
    earlier: Layout | None,
) -> Source | Layout:
    """Open a plain or a record array, which `load` gives afresh for each block."""

    def table() -> NDArray[Any]:
        return load().T if options.transpose else load()

    array = table()
    fields = array.dtype.names
    kinds = [array.dtype[name] for name in fields] if fields else [array.dtype]
    if array.ndim != (1 if fields else 2) or any(kind.kind in "cV" for kind in kinds):
        raise InputError(
            f"expected real numbers of shape (rows, columns), one in each cell, "
            f"not {array.dtype} of shape {array.shape}"
        )
    width = len(fields) if fields else array.shape[1]
    limits.check(width, limits.COLUMNS, "columns")
    step = block_rows(width)

    def pieces() -> Iterator[Columns]:
        for start in range(0, len(array) if width else 0, step):
            rows = table()[start : start + step]
            yield [rows[name] for name in fields] if fields else rows.T

    return typed_source(pieces(), list(fields) if fields else header, options, earlier)
