"""What the user may say about a file, and what comes out of reading one.

A format gives a `Source` of typed columns. `shape/shaping.py` turns any source into a `Table`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.names import Name, States, states_in
from corrcusum.reading.shape.times import DateMemory, TimeReader

# The kinds of column that are set aside, and are no variables.
DATES = "dates"
TIMES = "times"
TEXT = "text"
INDEX = "index"
EMPTY = "empty"
OF_QUERY = "of the query"  # as InfluxDB adds to each answer
KINDS = (DATES, TIMES, TEXT, INDEX, OF_QUERY, EMPTY)  # the best label first

Texts = list[str | None]  # one for each row, with None for an empty cell


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means: work it out from the file.

    The first group are the options of the command line, which docs/reference.md describes.
    """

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
    patience: int = 0  # or on up to so many, if those leave a doubt
    growing: bool = False  # whether the last line, or the last time, may be half written
    needs_dates: bool = False  # whether the run depends on which day is which
    wants_dates: bool = False  # or only may do
    fleets: bool = False  # whether the command has --by
    by: str | None = None  # what names the machines, if the table is being split by that
    by_time: bool = False  # whether a row is known by its time, as in a fleet from Prometheus
    all_new: bool = False  # whether no row can have been taken before
    names: tuple[Name, ...] = ()  # that the columns had in a baseline
    units: tuple[tuple[Name, str], ...] = ()  # that some had there; see `Layout.named_units`
    by_values: bool = True  # whether a column's values, and not just its name, can set it aside
    followed: bool = False  # whether it is a log, which has no footer and no second table
    # Whether words such as ON and OFF are numbers, and columns may be added along the way.
    machine: bool = False
    fewest_columns: int = 2  # that make a table, since a correlation needs two
    treat: tuple[tuple[str, str], ...] = ()  # some columns, as for `columns`, and their kind


@dataclass
class Layout:
    """What was worked out about a stream. A state file keeps it for the rest of that stream.

    Columns are given by their places in the file, from 0.
    """

    width: int = 0
    header: list[str] | None = None
    set_aside: list[tuple[int, str]] = field(default_factory=list)  # (column, its kind)
    decimal: str | None = None
    # All the lines of a stream that ended too soon to tell. They are read again on resuming.
    unsettled: list[str] | None = None
    units: list[tuple[int, str]] = field(default_factory=list)  # (column, what follows its numbers)
    words: list[str] = field(default_factory=list)  # that stand for a missing value
    dates: DateMemory = field(default_factory=DateMemory)
    series: dict[str, str] = field(default_factory=dict)  # of a query: their names, by labels
    key_columns: list[int] = field(default_factory=list)  # of a long table or a fleet
    keys: list[str] = field(default_factory=list)  # of a long table
    # Of a log of changes: the time of its last row, and the value that each key then had.
    held: tuple[float, list[float]] | None = None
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

    def name_of(self, column: int) -> Name:
        """Return its heading, or with no header its number."""
        return self.header[column] if self.header else column + 1

    def named_units(self) -> list[tuple[Name, str]]:
        return [(self.name_of(column), unit) for column, unit in self.units if column < self.width]

    def kind_of(self, column: int) -> str | None:
        """Return the kind of a column that is set aside, or None for any other."""
        return dict(self.set_aside).get(column)

    def columns_of_kind(self, *kinds: str) -> list[int]:
        return [column for column, kind in self.set_aside if kind in kinds]


class Expected(NamedTuple):
    """The columns of a baseline, which decide what is a variable in the data."""

    names: list[Name]
    width: int  # of the baseline's file, or 0 if that is not known
    places: list[int]  # of the variables in that file
    units: Sequence[tuple[Name, str]] = ()  # to which the data's numbers are converted


class Sample(NamedTuple):
    """The first data rows, from which a layout is decided. Arrays have shape (rows, width)."""

    numbers: Floats  # NaN where a cell is missing or text
    text: Mask
    cell: Callable[[int, int], str]  # gives one as it was written, by its row and column

    def some_text(self, column: int, most: int = 20) -> list[str]:
        """Return a column's first cells that are text."""
        return [self.cell(row, column) for row in np.flatnonzero(self.text[:, column])[:most]]

    def cells(self, column: int) -> list[str]:
        return [self.cell(row, column).strip() for row in range(len(self.numbers))]

    def joined_cells(self, columns: Sequence[int]) -> Texts:
        """Return one text for each row, from those columns."""
        return joined([self.cells(column) for column in columns]) or []

    def blank_columns(self) -> Mask:
        return np.sum(self.text | ~np.isnan(self.numbers), axis=0) == 0


class Roles(NamedTuple):
    """What each of a file's columns is read as."""

    names: list[Name]  # of all the columns
    variables: list[int]
    labels: list[int]
    keys: list[int]
    states: Sequence[tuple[int, list[str]]] = ()
    as_written: Sequence[int] = ()  # the columns whose cells are to be passed on too

    @property
    def columns(self) -> list[Name]:
        """The names of the variables."""
        return [self.names[i] for i in self.variables]

    def texts(self, cells: Callable[[int], Sequence[str]]) -> tuple[Texts | None, Texts | None]:
        """Return the labels and the keys of some rows, given the cells of each column."""
        return joined([cells(i) for i in self.labels]), joined([cells(i) for i in self.keys])


class Place(NamedTuple):
    """A point between two lines of a plain file."""

    offset: int  # bytes
    lines: int
    header: list[str] | None = None  # in force there, if it is not the file's first


class Block(NamedTuple):
    """Some rows, with what is known of each."""

    values: Floats  # (rows, variables); no rows when a live stream is idle
    labels: Texts | None = None
    times: Floats | None = None  # seconds; NaN where a label is not a time
    keys: Texts | None = None  # of a long table
    place: Place | None = None  # where the next block starts, if reading can start again there
    columns: list[Name] | None = None  # where they are no longer the table's
    headed: bool = False  # whether a header comes just before it, as at the top of a rotated log
    states: States | None = None
    cells: Sequence[Sequence[str]] = ()  # of each column that is wanted `as_written`

    @property
    def idle(self) -> bool:
        """Whether this says only that a live stream has no more for now."""
        return not len(self.values) and self.place is None

    def part(self, rows: slice) -> "Block":
        return Block(
            values=self.values[rows],
            labels=None if self.labels is None else self.labels[rows],
            times=None if self.times is None else self.times[rows],
            keys=None if self.keys is None else self.keys[rows],
            columns=self.columns,
            headed=self.headed and not rows.start,
            states=states_in(self.states, rows),
            cells=[column[rows] for column in self.cells],
        )

    def where(self, kept: Mask) -> "Block":
        """Return the rows that are marked, without their keys and cells."""
        rows = np.flatnonzero(kept).tolist()
        states = {name: [words[i] for i in rows] for name, words in (self.states or {}).items()}
        return Block(
            values=self.values[rows],
            labels=self.labels and [self.labels[i] for i in rows],
            times=None if self.times is None else self.times[rows],
            columns=self.columns,
            headed=self.headed and bool(kept[0]),
            states=states or None,
        )


class Source(NamedTuple):
    """An open file of any format. `read` streams all its rows, once their roles are known."""

    layout: Layout
    sample: Sample
    read: Callable[[Roles], Iterator[Block]]
    marked: Sequence[int] = ()  # the columns that the format itself marks as labels


class Table(NamedTuple):
    """Rows in time order, with a column for each variable."""

    columns: list[Name]  # empty if there are no data rows
    blocks: Iterator[Block]
    layout: Layout
    places: Sequence[int] = ()  # of the columns in the file
    clock: TimeReader | None = None  # None where the rows have no dates
    newest_first: bool = False  # as it was given
    left_out: Sequence[Name] = ()  # by the user's choice
    flags: Name | None = None  # the column that `known` names


def joined(parts: Sequence[Sequence[str]]) -> Texts | None:
    """Make one text for each row from some columns of them, or return None if there are none."""
    if not parts:
        return None
    if len(parts) == 1:
        return [cell.strip() or None for cell in parts[0]]
    return [" ".join(filter(None, map(str.strip, cells))) or None for cells in zip(*parts)]


def stacked(blocks: Sequence[Block]) -> Block:
    """Join blocks that have the same columns into one."""
    first = blocks[0]
    states: States = {name: [] for name in first.states or ()}
    for block in blocks:
        for name, words in states.items():
            words += (block.states or {}).get(name, [""] * len(block.values))
    times = [block.times for block in blocks if block.times is not None]
    return Block(
        values=np.concatenate([block.values for block in blocks]),
        labels=_chained([block.labels for block in blocks]),
        times=None if first.times is None else np.concatenate(times),
        keys=_chained([block.keys for block in blocks]),
        states=states,
    )


def _chained(lists: list[Texts | None]) -> Texts | None:
    return None if lists[0] is None else list(chain.from_iterable(part or () for part in lists))
