"""What the user may say about a file, and what comes out of reading one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from corrcusum.arrays import Floats
from corrcusum.names import Name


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
    sheet: str | None = None
    transpose: bool = False
    lenient: bool = False  # whether `exclude` and `label` may name columns that are not there
    enough_rows: int = 10  # a live stream's layout is settled on this many rows


@dataclass
class Layout:
    """What was worked out about a stream. A state file keeps it for the rest of that stream."""

    width: int = 0
    header: list[str] | None = None
    asides: list[tuple[int, str]] = field(default_factory=list)  # (column, its kind)
    decimal: str | None = None
    # All the lines of a stream that ended too soon to tell. They are read again on resuming.
    unsettled: list[str] | None = None

    def goes_on_with(self, width: int, header: list[str] | None) -> bool:
        """Whether a later part, which may leave out the header, has this layout."""
        return width == self.width and header in (None, self.header)


class Block(NamedTuple):
    values: Floats  # (rows, variables); no rows when a live stream is idle
    labels: list[str | None] | None


class Table(NamedTuple):
    columns: list[Name]  # empty if there are no data rows
    blocks: Iterator[Block]
    layout: Layout
