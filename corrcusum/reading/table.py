"""What the user may say about a file, and what comes out of reading one.

A format gives a `Source` of typed columns. `shape/shaping.py` turns any source into a `Table`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.names import Name, States, states_in
from corrcusum.reading.shape.times import TimeReader

# The kinds of column that are set aside, best label first.
DATES, TIMES, TEXT, INDEX, EMPTY = KINDS = "dates", "times", "text", "index", "empty"


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out from the file."""

    delimiter: str | None = None  # " " for runs of white space
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    na: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    label: str | None = None
    known: str | None = None  # a column that flags faults, and comes among the states
    sheet: str | None = None
    transpose: bool = False
    pivot: str | None = None
    values: tuple[str, ...] = ()
    resample: float | None = None  # seconds
    day_first: bool | None = None
    skip_rows: int = 0
    max_rows: int | None = None
    bad_lines: str = "stop"
    lenient: bool = False  # whether `exclude` and `label` may name columns that are not there
    enough_rows: int = 10  # a live stream's layout is settled on this many rows
    growing: bool = False  # whether the last line, or the last time, may be half written
    needs_dates: bool = False  # whether the run depends on which day is which
    wants_dates: bool = False  # or only may do
    fleets: bool = False  # whether the command has --by
    names: tuple[Name, ...] = ()  # that the columns had in a baseline
    by_values: bool = True  # whether a column's values, and not just its name, can set it aside
    followed: bool = False  # whether it is a log, which has no footer and no second table
    # Whether words such as ON and OFF are numbers, and columns may be added along the way.
    machine: bool = False
    treat: tuple[tuple[str, str], ...] = ()  # some columns, as for `columns`, and their kind


@dataclass
class Layout:
    """What was worked out about a stream. A state file keeps it for the rest of that stream."""

    width: int = 0
    header: list[str] | None = None
    asides: list[tuple[int, str]] = field(default_factory=list)  # (column, its kind)
    decimal: str | None = None
    # All the lines of a stream that ended too soon to tell. They are read again on resuming.
    unsettled: list[str] | None = None
    units: list[tuple[int, str]] = field(default_factory=list)  # (column, what follows its numbers)
    words: list[str] = field(default_factory=list)  # that stand for a missing value
    dates: dict[str, Any] = field(default_factory=dict)  # how they were read: see `TimeReader`
    series: dict[str, str] = field(default_factory=dict)  # of a query: their names, by labels
    key_columns: list[int] = field(default_factory=list)  # of a long table
    keys: list[str] = field(default_factory=list)
    row_seconds: float | None = None
    switches: list[int] = field(default_factory=list)  # columns of words such as ON and OFF
    # Columns that have a state in words; each with the words that are numbers in it, as a switch's.
    states: list[tuple[int, list[str]]] | None = None
    unused: int = 0  # of the last lines, which wait for more to make a row
    only_words: bool = False  # whether the last run had those, and no row
    later_header: list[str] | None = None  # in force at the end of what has been read

    def goes_on_with(self, width: int, header: list[str] | None) -> bool:
        """Whether a later part, which may leave out the header, has this layout."""
        return width == self.width and header in (None, self.header)


class Expected(NamedTuple):
    """The columns of a baseline, which decide what is a variable in the data."""

    names: list[Name]
    width: int  # of the baseline's file, or 0 if that is not known
    places: list[int]  # of the variables in that file


class Sample(NamedTuple):
    """The first data rows, with shape (rows, width)."""

    numbers: Floats  # NaN where a cell is missing or text
    text: Mask
    cell: Callable[[int, int], str]

    def some_text(self, column: int, most: int = 20) -> list[str]:
        return [self.cell(row, column) for row in np.flatnonzero(self.text[:, column])[:most]]

    def cells(self, column: int) -> list[str]:
        return [self.cell(row, column).strip() for row in range(len(self.numbers))]


class Roles(NamedTuple):
    names: list[Name]  # of all the columns
    variables: list[int]
    labels: list[int]
    keys: list[int]
    states: Sequence[tuple[int, list[str]]] = ()
    apart: bool = False  # whether the keys are kept apart by tabs, with 0 for any that is a label

    def texts(self, cells: Callable[[int], Sequence[str]]) -> list[list[str | None] | None]:
        """The labels and the keys of some rows, given the cells of each column."""
        labels = joined([cells(i) for i in self.labels])
        keys = [
            ["0"] * len(cells(i)) if self.apart and i in self.labels else cells(i)
            for i in self.keys
        ]
        return [labels, list(map("\t".join, zip(*keys))) if self.apart and keys else joined(keys)]

    @property
    def columns(self) -> list[Name]:
        return [self.names[i] for i in self.variables]


class Place(NamedTuple):
    """A point between two lines of a plain file."""

    offset: int  # bytes
    lines: int
    header: list[str] | None = None  # in force there, if it is not the file's first


class Block(NamedTuple):
    values: Floats  # (rows, variables); no rows when a live stream is idle
    labels: list[str | None] | None = None
    times: Floats | None = None  # seconds; NaN where a label is not a time
    keys: list[str | None] | None = None  # of a long table
    place: Place | None = None  # where the next block starts, if reading can start again there
    columns: list[Name] | None = None  # where they are no longer the table's
    headed: bool = False  # whether a header comes just before it, as at the top of a rotated log
    states: States | None = None

    @property
    def idle(self) -> bool:
        """Whether this says only that a live stream has no more for now."""
        return not len(self.values) and self.place is None

    def part(self, rows: slice) -> "Block":
        columns: list[Any] = [None if x is None else x[rows] for x in self[:4]]
        headed, states = self.headed and not rows.start, states_in(self.states, rows)
        return Block(*columns)._replace(columns=self.columns, headed=headed, states=states)

    def where(self, kept: Mask) -> "Block":
        rows = np.flatnonzero(kept).tolist()
        labels = self.labels and [self.labels[i] for i in rows]
        times = None if self.times is None else self.times[rows]
        states = self.states and {name: [x[i] for i in rows] for name, x in self.states.items()}
        headed = self.headed and bool(kept[0])
        return Block(self.values[rows], labels, times, None, None, self.columns, headed, states)


class Source(NamedTuple):
    layout: Layout
    sample: Sample
    read: Callable[[Roles], Iterator[Block]]
    marked: Sequence[int] = ()  # the columns that the format itself marks as labels


class Table(NamedTuple):
    columns: list[Name]  # empty if there are no data rows
    blocks: Iterator[Block]
    layout: Layout
    places: Sequence[int] = ()  # of the columns in the file
    clock: TimeReader | None = None  # None where the rows have no dates
    newest_first: bool = False  # as it was given
    left_out: Sequence[Name] = ()  # by the user's choice
    flags: Name | None = None  # the column that `known` names


def joined(parts: Sequence[Sequence[str]]) -> list[str | None] | None:
    """One text for each row, from one or more columns of them."""
    if len(parts) == 1:
        return [cell.strip() or None for cell in parts[0]]
    return (
        [" ".join(filter(None, map(str.strip, cells))) or None for cells in zip(*parts)]
        if parts
        else None
    )


def stacked(blocks: Sequence[Block]) -> Block:
    def listed(lists: list[Any]) -> Any:
        return None if lists[0] is None else [item for part in lists for item in part]

    values, labels, times, keys, *_ = map(list, zip(*blocks))
    whole_times = None if times[0] is None else np.concatenate(times)
    states = {
        name: listed([(x.states or {}).get(name, [""] * len(x.values)) for x in blocks])
        for name in blocks[0].states or ()
    }
    return Block(np.concatenate(values), listed(labels), whole_times, listed(keys), states=states)
