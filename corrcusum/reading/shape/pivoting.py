"""Turns a long table into a wide one: a row for each time, and columns for each key."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.durations import DAY, HOUR, is_clock_change
from corrcusum.core.errors import listing
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.reading.formats.typed import block_rows
from corrcusum.reading.shape.holding import logs_only_changes
from corrcusum.reading.shape.ordering import LABEL_CELLS, all_blocks
from corrcusum.reading.table import Block, Layout, Texts, stacked

_MOST_KEYS = 5000  # up to which keys that come later are added
_MOST_STRANGERS = 20  # keys that are not added, and are told of
_SORTED_LINES_AT_ONCE = 20_000
_SUNDAY = 3  # days after a Thursday, which the first day of 1970 was
_CLOCK_CHANGE_HOURS = 4  # after midnight, within which clocks change

Reread = Callable[[], Iterator[Block]]  # reads a file's lines in a pass of their own
Naming = Callable[[list[str]], list[Name]]  # gives the columns of some keys


def pivoted(
    blocks: Iterator[Block],
    reread: Reread | None,
    layout: Layout,
    growing: bool,
    naming: Naming | None,
) -> tuple[list[str], Iterator[Block]]:
    """Return the keys, and the wide rows. A pipe has no way to `reread`.

    The `layout` has the keys of an earlier part of the stream. Given a way of `naming` their
    columns, keys that come later are added to the list.
    """
    survey = _KeySurvey()
    lines: Iterable[Block] = blocks
    if reread:
        survey.take_file(reread())
    else:
        lines = chain(survey.take_opening(blocks, layout.keys), blocks)
    if not survey.is_in_order:
        held = all_blocks(lines, "the long table is not sorted by time")
        whole = stacked([block for block in held if len(block.values)])
        survey.add(whole)
        lines = _sorted_by_time(whole)
    keys = layout.keys or [key for key in survey.keys if key]
    _tell_of_like_spellings(keys)
    holder = layout if logs_only_changes(layout.header) else None
    return keys, _Pivot(keys, naming, holder).rows(lines, layout if growing else None)


class _KeySurvey:
    """Finds the keys in order of appearance, and whether the times have only risen."""

    def __init__(self) -> None:
        self.keys: dict[str | None, None] = {}
        self.is_in_order = True
        self._lines_since_new_key = 0
        self._take_turns = False  # whether a key has come again, after another
        self._last_key: str | None = None
        self._last_time = np.nan

    def take_file(self, blocks: Iterator[Block]) -> None:
        for block in blocks:
            self.add(block)
            if block.times is None:
                self.is_in_order = False

    def take_opening(self, blocks: Iterator[Block], known_keys: list[str]) -> list[Block]:
        """Read a pipe until its order is plain, and return the blocks that took.

        An export has one series after another, and must be read to its end. In a live stream the
        keys take turns. The survey stops at the very line that shows which, so that it does not
        matter how the lines were cut into blocks.
        """
        taken = []
        for block in blocks:
            taken.append(block)
            times = [np.nan] * len(block.values) if block.times is None else block.times.tolist()
            for key, time in zip(block.keys or (), times):
                self._add_line(key, time)
                if self._has_seen_enough(known_keys):
                    return taken
            most = limits.HELD_CELLS // (LABEL_CELLS + 1)
            limits.check(self._lines_since_new_key, most, "rows with one key")
            limits.check(len(self.keys), limits.COLUMNS, "keys in the long table")
        return taken

    def _add_line(self, key: str | None, time: float) -> None:
        self._take_turns |= key in self.keys and key != self._last_key
        self._lines_since_new_key = self._lines_since_new_key + 1 if key in self.keys else 0
        self.keys[key] = None
        if time < self._last_time and not is_clock_change(self._last_time, time):
            self.is_in_order = False
        self._last_key = key
        self._last_time = time

    def _has_seen_enough(self, known_keys: list[str]) -> bool:
        if not self.is_in_order:
            return True
        if known_keys:
            return self._take_turns or len(known_keys) == 1
        return self._take_turns and self._lines_since_new_key >= 2 * len(self.keys)

    def add(self, block: Block) -> None:
        self.keys |= dict.fromkeys(block.keys or ())
        limits.check(len(self.keys), limits.COLUMNS, "keys in the long table")
        if block.times is not None and len(block.times):
            times = np.concatenate([[self._last_time], block.times])
            falls = np.flatnonzero(np.diff(times) < 0)
            self.is_in_order &= all(is_clock_change(times[i], times[i + 1]) for i in falls)
            self._last_time = times[-1]


class _WideRow(NamedTuple):
    cells: dict[int, list[float]]  # the values of each key, by its place
    label: str | None
    time: float


class _Pivot:
    """Gathers lines in time order into rows. It adds to the list of `keys` that it is given.

    In a log of changes each value holds until its key's next line. Its layout is then given as the
    `holder`, which keeps the last values for a later part of the log.
    """

    def __init__(self, keys: list[str], naming: Naming | None, holder: Layout | None) -> None:
        self._holder = holder
        self._held: dict[int, list[float]] | None = None  # until the first row
        self._keys = keys
        self._naming = naming
        self._places: dict[str | None, int] = {key: place for place, key in enumerate(keys)}
        self._strangers: set[str | None] = set()
        self._columns: list[Name] | None = None  # once they are no longer the first ones
        self._finished: list[_WideRow] = []
        # The row under way.
        self._cells: dict[int, list[float]] = {}
        self._label: str | None = None
        self._time = np.nan

    def rows(self, blocks: Iterable[Block], growing: Layout | None) -> Iterator[Block]:
        """Yield each row as soon as it has every key, or when the next begins.

        If the table is `growing`, the last may have to wait, and its layout is told so.
        """
        block = None
        for block in blocks:
            yield from self._rows_of(block)
            if self._finished or not len(block.values):
                yield self._flush(block)
        if growing:
            growing.unused += len(self._cells)
        elif block and self._cells:
            self._finish_row()
            yield self._flush(block)

    def _rows_of(self, block: Block) -> Iterator[Block]:
        times = [np.nan] * len(block.values) if block.times is None else block.times.tolist()
        lines = zip(block.values.tolist(), block.labels or (), times, block.keys or ())
        for values, label, time, key in lines:
            if key not in self._places:
                if not (key and self._naming and len(self._keys) < _MOST_KEYS):
                    self._tell_of_stranger(key)
                    continue
                if self._finished:
                    yield self._flush(block)
                self._add_key(key, self._naming)
            self._take_line(self._places[key], values, label, time)
            if len(self._finished) >= block_rows(len(self._keys)):
                yield self._flush(block)

    def _take_line(self, place: int, values: list[float], label: str | None, time: float) -> None:
        is_later = label != self._label and time != self._time
        if self._cells and (is_later or place in self._cells):
            self._finish_row()
        self._cells[place] = values
        self._label = label
        self._time = time
        if len(self._cells) == len(self._keys):
            self._finish_row()

    def _finish_row(self) -> None:
        cells = self._with_held(self._holder) if self._holder else self._cells
        self._finished.append(_WideRow(cells, self._label, self._time))
        self._cells = {}

    def _with_held(self, layout: Layout) -> dict[int, list[float]]:
        """An earlier part's values hold only if this one follows on, and does not repeat it."""
        if self._held is None:
            time, values = layout.held or (np.inf, [])
            self._held = {k: [x] for k, x in enumerate(values)} if time <= self._time else {}
        self._held = self._held | self._cells
        return self._held

    def _add_key(self, key: str, naming: Naming) -> None:
        """The columns so far keep their names, even if the new key would change them."""
        earlier = self._columns or naming(self._keys)
        self._places[key] = len(self._keys)
        self._keys.append(key)
        self._columns = [*earlier, *naming(self._keys)[len(earlier) :]]

    def _tell_of_stranger(self, key: str | None) -> None:
        if key not in self._strangers and len(self._strangers) < _MOST_STRANGERS:
            self._strangers.add(key)
            warn(f"the key '{key or ''}' was not among the first rows, so it is not monitored")

    def _flush(self, like: Block) -> Block:
        """Return the finished rows as a block. `like` is one of the long table's."""
        rows = self._finished
        self._finished = []
        values_per_key = like.values.shape[1]
        values = np.full((len(rows), len(self._keys), values_per_key), np.nan)
        for wide, row in zip(values, rows):
            wide[list(row.cells)] = list(row.cells.values())
        if self._holder and rows:
            self._holder.held = rows[-1].time, values[-1, :, 0].tolist()
        return Block(
            values=values.reshape(len(rows), len(self._keys) * values_per_key),
            labels=[row.label for row in rows],
            times=None if like.times is None else np.array([row.time for row in rows]),
            columns=self._columns,
        )


def _sorted_by_time(table: Block) -> Iterator[Block]:
    """Sort the lines. Labels that are no times count in the order that they first came."""
    assert table.labels is not None
    assert table.keys is not None
    times = table.times
    if times is None:
        ranks: dict[str | None, int] = {}
        times = np.array([ranks.setdefault(label, len(ranks)) for label in table.labels])
    order = np.lexsort([times, _earlier_passes(times, table.keys), times // HOUR])
    for part in np.array_split(order, len(order) // _SORTED_LINES_AT_ONCE + 1):
        yield Block(
            values=table.values[part],
            labels=[table.labels[i] for i in part.tolist()],
            times=None if table.times is None else times[part],
            keys=[table.keys[i] for i in part.tolist()],
        )


def _earlier_passes(times: Floats, keys: Texts) -> Ints:
    """Count how often each line's key has had its time before, where clocks may have gone back.

    The second time that a key has a time, as in autumn, it belongs after that whole hour.
    """
    is_early_on_sunday = (times // DAY % 7 == _SUNDAY) & (times % DAY < _CLOCK_CHANGE_HOURS * HOUR)
    seen = Counter[tuple[str | None, float]]()
    passes = np.zeros(len(times), dtype=int)
    for i in np.flatnonzero(is_early_on_sunday).tolist():
        passes[i] = seen[keys[i], times[i]]
        seen[keys[i], times[i]] += 1
    return passes


def _tell_of_like_spellings(keys: list[str]) -> None:
    first_spellings: dict[str, str] = {}
    alike = []
    for key in keys:
        plain = unicodedata.normalize("NFKC", key).casefold().strip(" .")
        first = first_spellings.setdefault(plain, key)
        if first != key:
            alike.append(f"'{first}' and '{key}'")
    if alike:
        warn(f"keys that differ only in spelling became columns of their own: {listing(alike, 3)}")
