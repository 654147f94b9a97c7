"""Checks and converts what a Python caller gives: a row, a block, a frame, or names."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrcusum.auto.conditioning.kinds import check_kind
from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import InputError
from corrcusum.core.names import Name, States
from corrcusum.core.notes import hushed
from corrcusum.paper.correlation.maximum import numeric
from corrcusum.reading.formats.frames import frame_source, is_frame
from corrcusum.reading.shape.ordering import with_order_checked
from corrcusum.reading.shape.shaping import shaped
from corrcusum.reading.shape.suspect_values import with_values_checked
from corrcusum.reading.table import Layout, ReadOptions, Source, stacked

# A running index is told only by its name here, so that every slice of a frame agrees.
_OPTIONS = ReadOptions(by_values=False, fewest_columns=1)
_MACHINE_OPTIONS = ReadOptions(by_values=False, fewest_columns=1, machine=True)


class GivenRows(NamedTuple):
    """Rows as numbers, with whatever else their frame told of them."""

    values: NDArray[Any]  # (rows, p)
    names: list[Name] | None
    labels: Sequence[Any] | None = None
    layout: Layout | None = None  # of a frame, for the next one
    times: Floats | None = None
    newest_first: bool = False  # as they were given; here they are in time order
    states: States | None = None


def as_rows(
    rows: Any,
    columns: Sequence[Name] | None = None,
    earlier: Layout | None = None,
    machine: bool = False,
) -> GivenRows:
    """Convert rows of any accepted type. `earlier` is the layout of the stream's last frame.

    In the log of a `machine`, words such as ON and OFF are numbers.
    """
    if is_frame(rows):
        given = _from_frame(rows, earlier, _MACHINE_OPTIONS if machine else _OPTIONS)
    else:
        given = GivenRows(rows, None, layout=earlier)
    given_names = as_names(columns)
    names = given.names or given_names
    values = _as_table(given.values)
    if names is not None and len(values) and len(names) != values.shape[1]:
        raise InputError(f"there are {len(names)} names for {values.shape[1]} columns")
    return given._replace(values=values, names=names)


def with_labels(given: GivenRows, labels: Any) -> GivenRows:
    """Give the rows the caller's own labels, which are also their times if they are dates."""
    is_single = isinstance(labels, str) or not np.iterable(labels)
    labels = [labels] if is_single else list(labels)
    if len(labels) != len(given.values):
        raise InputError(f"there are {len(labels)} labels for {len(given.values)} rows")
    times = _times_of(labels) if given.times is None else given.times
    return given._replace(labels=labels, times=times)


def as_names(columns: Any) -> list[Name] | None:
    if columns is None:
        return None
    if not np.iterable(columns):
        raise InputError(f"columns must be a sequence of names, not {columns!r}")
    return [int(name) if isinstance(name, int | np.integer) else str(name) for name in columns]


def as_mask(ignore: Any, rows: int) -> Mask:
    mask = np.atleast_1d(np.asarray(ignore))
    if mask.shape != (rows,) or (rows and mask.dtype != bool):
        raise InputError(
            f"ignore needs a bool for each of the {rows:,} rows, not {mask.dtype} in shape "
            f"{mask.shape}"
        )
    return mask


def as_kinds(treat: Any) -> dict[Name, str]:
    if not isinstance(treat, Mapping):
        raise InputError(
            f"treat must map columns to kinds, as {{'energy': 'counter'}}, not {treat!r}"
        )
    for kind in treat.values():
        check_kind(kind)
    return dict(zip(as_names(treat) or [], treat.values()))


def _as_table(rows: Any) -> NDArray[Any]:
    if isinstance(rows, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in rows):
        rows = [numeric(row) for row in rows]  # or stacking them would lose their masks
    values = numeric(rows)
    if values.ndim == 1:
        return values[None] if values.size else values.reshape(0, 0)
    if values.ndim != 2:
        raise InputError(f"expected one row or an array of shape (rows, p), not {values.shape}")
    return values


def _times_of(labels: Sequence[Any]) -> Floats | None:
    """Return the labels in seconds, if they are dates and not text."""
    if not labels or not isinstance(labels[0], date | np.datetime64):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # numpy warns as it drops a time zone
            moments = np.array(labels, "datetime64[us]")
    except (ValueError, TypeError):
        return None
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _from_frame(frame: Any, earlier: Layout | None, options: ReadOptions) -> GivenRows:
    open_frame = partial(frame_source, frame, options, earlier)
    source = open_frame()
    is_known = isinstance(source, Source) and source.layout is earlier
    with hushed() if is_known else nullcontext():  # the notes on a known layout have been given
        table, _ = shaped(source, options, is_known, None, open_frame)
    in_order = with_order_checked(table.blocks, table.clock)
    blocks = list(with_values_checked(in_order, table.columns))
    if not blocks:
        return GivenRows(np.empty((0, 0)), None, layout=earlier)
    whole = stacked(blocks)
    has_names = table.layout.header or table.layout.keys
    return GivenRows(
        values=whole.values,
        names=table.columns if has_names else None,
        labels=whole.labels,
        layout=table.layout,
        times=whole.times,
        newest_first=table.newest_first,
        states=whole.states,
    )
