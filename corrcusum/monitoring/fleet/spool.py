"""Each machine's lines that have yet to be watched, kept on disk once there are many."""

import os
import pickle
import tempfile
from collections import defaultdict
from typing import IO, NamedTuple

from corrcusum.core import limits, storage
from corrcusum.monitoring.fleet.splitting import Lines
from corrcusum.reading.text.one_line import Cells

_CELLS_IN_MEMORY = 1_000_000
_MIXED_TURNS = 3  # for each machine: with more than that, the table is not sorted by machine


class Excerpt(NamedTuple):
    """Some lines of a machine's table, and the header that is in force for them."""

    header: Cells | None
    lines: list[Cells]

    @classmethod
    def of(cls, table: list[Cells], has_header: bool) -> "Excerpt":
        """Take the lines after a table's last header. A later one only adds names to the first."""
        if not has_header:
            return cls(None, table)
        first_names = table[0]
        last = max(i for i, line in enumerate(table) if line[: len(first_names)] == first_names)
        return cls(table[last], table[last + 1 :])

    def last(self, count: int) -> "Excerpt":
        return Excerpt(self.header, self.lines[-count:] if count else [])

    @property
    def table(self) -> list[Cells]:
        return self.lines if self.header is None else [self.header, *self.lines]


class Spool:
    """Sorts a table's lines by machine. `clear` drops the lines, but not the counts."""

    def __init__(self) -> None:
        self.count = 0  # of all lines so far that name a machine
        self.unnamed = 0
        self.last_lines: dict[str, int] = {}  # the number of each machine's last, among those
        self._turns = 0  # times that a line's machine was not that of the line before
        self._headers: dict[str, Cells] = {}  # in force for each machine that has lines
        self._buffers = defaultdict[str, list[Cells]](list)
        self._buffered = 0  # cells
        # This has no name, so that no kill can leave it behind, and nothing else can write to it.
        self._file: IO[bytes] | None = None
        self._pieces = defaultdict[str, list[int]](list)  # their offsets in it

    @property
    def machines(self) -> list[str]:
        return list(self._headers)

    def has(self, name: str) -> bool:
        return name in self._headers

    @property
    def takes_turns(self) -> bool:
        """Whether the machines' lines come mixed, as they do in time order."""
        return self._turns > _MIXED_TURNS * len(self.last_lines)

    def add(self, lines: Lines) -> None:
        for name, cells in zip(lines.machines, lines.cells):
            if name is None:
                self.unnamed += 1
                continue
            if self._headers.get(name) != lines.header:
                self._add_header(name, lines.header)
            self._buffers[name].append(cells)
            if self.last_lines.get(name) != self.count:
                self._turns += 1
            self.count += 1
            self.last_lines[name] = self.count
        self._buffered += sum(map(len, lines.cells))
        if self._buffered > _CELLS_IN_MEMORY:
            self._flush()

    def read(self, name: str) -> list[Cells]:
        """Return a machine's lines as a table of its own, which is empty if it has none."""
        lines = []
        for offset in self._pieces.get(name, ()):
            assert self._file
            self._file.seek(offset)
            lines += pickle.load(self._file)
        return lines + self._buffers.get(name, [])

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def clear(self) -> None:
        self.close()
        self._pieces.clear()
        self._headers.clear()
        self._buffers.clear()
        self._buffered = 0

    def _add_header(self, name: str, header: Cells) -> None:
        self._headers[name] = header
        check_count(len(self._headers))
        if header:
            self._buffers[name].append(header)

    def _flush(self) -> None:
        with storage.naming(tempfile.gettempdir()):
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            for name, lines in self._buffers.items():
                self._pieces[name].append(self._file.seek(0, os.SEEK_END))
                pickle.dump(lines, self._file)
            self._file.flush()
        self._buffers.clear()
        self._buffered = 0


def check_count(machines: int) -> None:
    advice = "check that --by names the machines, or watch them in several fleets"
    limits.check(machines, limits.MACHINES, "machines", advice)
