"""Rows as a Python caller gives them: one row, a block, or a pandas object."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.arrays import Name
from corrcusum.correlation.maximum import numeric
from corrcusum.errors import InputError, Note, listing, warn

_CLOCK_WORD = r"(date ?time|time ?stamp|time|date|epoch|elapsed|unix ?time)"
_CLOCK_UNIT = r"(s|sec|secs|seconds|ms|us|µs|ns|min|mins|minutes|h|hr|hours|d|days|utc|unix|stamp)"
_CLOCK_NAME = re.compile(rf"{_CLOCK_WORD}( ?{_CLOCK_UNIT}| time)*|index|unnamed \d+", re.IGNORECASE)


class Rows(NamedTuple):
    values: NDArray[Any]  # (rows, p)
    names: list[Name] | None
    labels: Sequence[Any] | None


def numbered(p: int) -> list[Name]:
    return list(range(1, p + 1))


def has_names(names: Sequence[Name]) -> bool:
    return any(isinstance(name, str) for name in names)


def words(name: object) -> str:
    """A name with its punctuation as single spaces: 'Time_[s]' gives 'Time s'."""
    return " ".join(re.findall(r"[^\W_]+", str(name)))


def is_clock_name(name: object) -> bool:
    """Whether the name alone marks a column as a time or an index."""
    return _CLOCK_NAME.fullmatch(words(name)) is not None


def distinct(names: Sequence[str]) -> list[str]:
    """Tell repeated names apart, as 'flow', 'flow.2', 'flow.3'."""
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}.{seen[name]}" in taken:
                seen[name] += 1
            name = f"{name}.{seen[name]}"
            taken.add(name)
        result.append(name)
    return result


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
