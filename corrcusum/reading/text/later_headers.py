"""Headers and titles below the first: the same table again, with other columns, or another one."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from corrcusum.core.errors import InputError, counted, listing
from corrcusum.core.names import Name, is_clock_name, places_of
from corrcusum.core.notes import CHOICE, warn
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Layout, ReadOptions, Roles
from corrcusum.reading.text.cells import CellReader, is_date, is_number
from corrcusum.reading.text.dialect import trim

_MOMENT = re.compile(
    r"\d+|\b([AP]M|Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b|\s"
)


class LaterHeaders:
    """Puts each row's cells in the order of the first header, with any added columns after."""

    def __init__(
        self,
        layout: Layout,
        roles: Roles,
        options: ReadOptions,
        preamble: Sequence[str],
        read_cell: CellReader,
        place: str,
    ) -> None:
        self._layout, self._roles, self._options = layout, roles, options
        self._read_cell, self._place, self.followed = read_cell, place, options.followed
        self.preamble = set(preamble) - {""}
        # A tool that repeats its heading puts a new time in it.
        self._timed = {_MOMENT.sub("", line) for line in preamble if re.search(r"\d:\d\d", line)}
        self.later: list[str] | None = None  # the header in force, if it is not the first
        self.added: list[str] = []
        self._order: list[int | None] = []
        # Where what may be a second table began, and its lines so far. Later times disprove it.
        self.aside: list[int] = []
        self._foreign = False  # whether its columns are other ones

    @property
    def width(self) -> int:
        return len(self.later) if self.later else self._layout.width

    @property
    def columns(self) -> list[Name] | None:
        return [*self._roles.columns, *self.added] if self.added else None

    def arranged(self, cells: list[str]) -> list[str]:
        return ["" if i is None else cells[i] for i in self._order] if self.later else cells

    def adopt(self, names: list[str] | None, quietly: bool = False) -> None:
        header = self._layout.header
        self.later = self._layout.later_header = None if names == header else names
        self.added = []
        if not (names and header and self.later):
            return
        places = places_of(header, names)
        new = [name for i, name in enumerate(names) if i not in places and self._is_wanted(name)]
        if self._options.machine and (self._roles.apart or not self._layout.key_columns):
            self.added = list(dict.fromkeys(new))
        elif new and not quietly:
            warn(f"a new header adds columns, which are not monitored: {listing(new)}")
        if gone := [header[i] for i in self._roles.variables if places[i] is None]:
            warn(f"no longer in the data, so taken as missing: {listing(gone)}")
        self._order = [*places, *map(names.index, self.added)]

    def take(
        self, line: str, cells: list[str], number: int, blank: bool, title: int | None
    ) -> bool:
        """Whether the line is a header or a title. It may follow a `blank`, and a `title` line."""
        repeated, header = line in self.preamble, self._layout.header
        if not repeated and any(map(is_number, cells[1:])) and not is_date(line):
            return False
        if not repeated and self._timed and _MOMENT.sub("", line) in self._timed:
            return True
        names = [" ".join(cell.split()) for cell in cells]
        trim(names, self._layout.width)
        known, fits = (
            header is not None and sorted(names) == sorted(header),
            len(names) == self.width,
        )
        words = [name for name in names if self._read_cell(name) is None and not is_date(name)]
        if not known and (len(set(words)) < max(len(names) - 1, 2) or is_date(names[0])):
            return repeated
        shared = len({n.casefold() for n in names} & {n.casefold() for n in header or ()})
        akin = known or (shared >= 2 and 2 * shared >= min(len(names), self._layout.width))
        if self.followed:
            if akin:
                self.adopt(names)
            elif header and len(names) == self.width and not repeated and (shared or blank):
                self._foreign, self.aside = True, self.aside or [number, 0]
            self._foreign &= not akin
            return akin or repeated or self._foreign or (fits and not header)
        titled = blank and title is not None
        titled |= not fits and bool(header) and names[:1] == (header or [])[:1] and not repeated
        if self.aside or titled or (blank and not (repeated or known or (fits and not header))):
            if not (titled and known) and not header and not fits and not self.aside:
                return False
            self.aside = self.aside or [title or number, number - (title or number)]
            self._foreign = not akin and (fits or self._foreign)
            if akin:
                self.adopt(names)
        elif known or (akin and self._options.machine):
            self.adopt(names)
        elif fits and not header:
            warn(f"skipped a header at {self._place} {number}: {listing(names, 4)}", CHOICE)
            self.preamble.add(line)
        elif fits and not repeated and shared:
            raise InputError(
                f"{self._place} {number}: a new header names other columns: "
                f"{listing(set(names) - set(header or ()))}"
            )
        else:
            return repeated
        return True

    def goes_on(self, label: str | None, last_label: str | None) -> bool:
        """Whether a whole row, in what seemed a second table, is more of the first."""
        if self._foreign:
            return False
        if not self.followed:
            clock = TimeReader([last_label, label], "", self._layout.dates.get("day_first"))
            before, after = clock.peek([last_label, label])
            if not after > before:
                self._foreign = True
                return False
        self.aside = []
        return True

    def finish(self) -> None:
        if self.aside and not self.followed:
            start, count = self.aside
            warn(
                f"a second table, or notes, start at {self._place} {start} and were not read "
                f"({counted(count, self._place)}); --skip-rows {start - 1} reads on from there"
            )

    def _is_wanted(self, name: str) -> bool:
        def among(lists: Sequence[str]) -> bool:
            terms = (term.strip() for given in lists for term in given.split(","))
            return name in lists or any(fnmatchcase(name, term) for term in terms)

        chosen = not self._options.columns or among(self._options.columns)
        return bool(name) and chosen and not (among(self._options.exclude) or is_clock_name(name))
