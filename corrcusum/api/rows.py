"""Rows as a Python caller gives them: one row, a block, or a pandas object."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.correlation.maximum import numeric
from corrcusum.errors import InputError, Note, listing, warn
from corrcusum.names import Name, distinct, is_clock_name


class Rows(NamedTuple):
    values: NDArray[Any]  # (rows, p)
    names: list[Name] | None
    labels: Sequence[Any] | None


def as_rows(rows: Any, columns: Sequence[Name] | None = None) -> Rows:
    labels = None
    names = None if columns is None else [c if isinstance(c, int) else str(c) for c in columns]
    if hasattr(rows, "iloc"):
        frame = rows if rows.ndim == 2 else rows.to_frame().T.infer_objects()
        rows, own_names, labels = _from_frame(frame)
        names = own_names or names
    values = numeric(rows)
    if values.ndim == 1:
        values = values[None] if values.size else values.reshape(0, 0)
    if values.ndim != 2:
        raise InputError(f"expected one row or an array of shape (rows, p), not {values.shape}")
    if names is not None and len(values) and len(names) != values.shape[1]:
        raise InputError(f"there are {len(names)} names for {values.shape[1]} columns")
    return Rows(values, names, labels)


def _from_frame(frame: Any) -> Rows:
    """Split a DataFrame by names and types alone, so that any slice of it splits the same way."""
    variables: list[int] = []
    asides: list[int] = []
    for i, (name, dtype) in enumerate(frame.dtypes.items()):
        is_number = dtype.kind in "fiub" or (dtype == "O" and _holds_numbers(frame.iloc[:, i]))
        (variables if is_number and not is_clock_name(name) else asides).append(i)
    values = frame.iloc[:, variables].to_numpy(dtype=float, na_value=np.nan)
    names: list[Name] | None = None
    if list(frame.columns) != list(range(frame.shape[1])):
        names = list(distinct([str(frame.columns[i]).strip() for i in variables]))
    if asides:
        warn(f"set aside as labels: {listing(frame.columns[asides])}", Note)
    if frame.index.dtype.kind not in "iu":
        return Rows(values, names, frame.index)
    return Rows(values, names, frame.iloc[:, asides[0]].tolist() if asides else None)


def _holds_numbers(column: Any) -> bool:
    return all(isinstance(x, int | float | np.number) for x in column.dropna())
