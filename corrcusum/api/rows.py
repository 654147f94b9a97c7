"""Rows as a Python caller gives them: one row, a block, or any kind of frame."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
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
from corrcusum.reading.shape.ordering import checked
from corrcusum.reading.shape.shaping import shaped
from corrcusum.reading.shape.suspect_values import doubted
from corrcusum.reading.table import Layout, ReadOptions, Source, stacked

# A running index is told only by its name here, so that every slice of a frame agrees.
_OPTIONS = {machine: ReadOptions(by_values=False, machine=machine) for machine in (False, True)}


class Rows(NamedTuple):
    values: NDArray[Any]  # (rows, p)
    names: list[Name] | None
    labels: Sequence[Any] | None = None
    layout: Layout | None = None  # of a frame, for the next one
    times: Floats | None = None
    newest_first: bool = False  # as they were given
    states: States | None = None


def as_rows(
    rows: Any,
    columns: Sequence[Name] | None = None,
    earlier: Layout | None = None,
    machine: bool = False,
) -> Rows:
    """In the log of a `machine`, words such as ON and OFF are numbers."""
    names = as_names(columns)
    if is_frame(rows):
        framed = _from_frame(rows, earlier, _OPTIONS[machine])
        rows, given = framed.values, framed._replace(names=framed.names or names)
    else:
        given = Rows(rows, names, None, earlier)
    if isinstance(rows, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in rows):
        rows = [numeric(row) for row in rows]
    values = numeric(rows)
    if values.ndim == 1:
        values = values[None] if values.size else values.reshape(0, 0)
    if values.ndim != 2:
        raise InputError(f"expected one row or an array of shape (rows, p), not {values.shape}")
    if given.names is not None and len(values) and len(given.names) != values.shape[1]:
        raise InputError(f"there are {len(given.names)} names for {values.shape[1]} columns")
    return given._replace(values=values)


def as_names(columns: Any) -> list[Name] | None:
    if columns is None:
        return None
    if not np.iterable(columns):
        raise InputError(f"columns must be a sequence of names, not {columns!r}")
    return [int(c) if isinstance(c, int | np.integer) else str(c) for c in columns]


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


def times_of(labels: Sequence[Any]) -> Floats | None:
    """In seconds, if the labels are dates and not text."""
    if len(labels) and isinstance(labels[0], date | np.datetime64):
        with suppress(ValueError, TypeError), warnings.catch_warnings(action="ignore"):
            return (np.array(labels, "datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(
                1, "s"
            )
    return None


def _from_frame(frame: Any, earlier: Layout | None, options: ReadOptions) -> Rows:
    source = frame_source(frame, options, earlier)
    known = isinstance(source, Source) and source.layout is earlier
    again = partial(frame_source, frame, options, earlier)
    # The notes on a known layout have been given.
    with hushed() if known else nullcontext():
        table, _ = shaped(source, options, known, None, again)
    blocks = list(doubted(checked(table.blocks, table.clock), table.columns))
    if not blocks:
        return Rows(np.empty((0, 0)), None, None, earlier)
    whole, named = stacked(blocks), table.layout.header or table.layout.keys
    return Rows(
        whole.values,
        table.columns if named else None,
        whole.labels,
        table.layout,
        whole.times,
        table.newest_first,
        whole.states,
    )
