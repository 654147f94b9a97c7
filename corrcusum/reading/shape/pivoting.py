"""A long table to a wide one: a row for each time, and columns for each key."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from corrcusum.core import limits
from corrcusum.core.errors import listing
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.reading.formats.typed import block_rows
from corrcusum.reading.shape.ordering import held
from corrcusum.reading.shape.times import is_clock_change
from corrcusum.reading.table import Block, Layout, stacked

_MOST_KEYS = 5000
Naming = Callable[[list[str]], list[Name]] | None


class _Survey:
    """The keys in order of appearance, and whether the times have only risen."""

    def __init__(self) -> None:
        self.keys: dict[str | None, None] = {}
        self.in_order, self.since_new, self._last = True, 0, np.nan

    def add(self, block: Block) -> None:
        for key in block.keys or ():
            self.since_new = self.since_new + 1 if key in self.keys else 0
            self.keys[key] = None
        limits.check(len(self.keys), limits.COLUMNS, "keys in the long table")
        if block.times is not None and len(block.times):
            times = np.concatenate([[self._last], block.times])
            falls = np.flatnonzero(np.diff(times) < 0)
            self.in_order &= all(is_clock_change(*times[i : i + 2]) for i in falls)
            self._last = times[-1]


def pivoted(
    blocks: Iterator[Block],
    again: Callable[[], Iterator[Block]] | None,
    layout: Layout,
    growing: bool,
    naming: Naming,
) -> tuple[list[str], Iterator[Block]]:
    """The keys, and the wide rows. `again` reads a file a second time; a pipe has none.

    The `layout` has the keys of an earlier part of the stream. Given a way of `naming` their
    columns, keys that come later are added to the list.
    """
    survey, ahead, known = _Survey(), [], layout.keys
    if again:
        for block in again():
            survey.add(block)
        survey.in_order &= block.times is not None
    else:  # a live stream has shown all its keys once each has come round twice
        for block in blocks:
            survey.add(block)
            ahead.append(block)
            limits.check(
                len(ahead) and survey.since_new * (len(survey.keys) == 1),
                limits.HELD_CELLS // 13,
                "rows with one key",
            )
            if known or not survey.in_order or survey.since_new >= 2 * len(survey.keys) > 2:
                break
    whole: Iterable[Block] = chain(ahead, blocks)
    if not survey.in_order:
        table = stacked(
            [b for b in held(whole, "the long table is not sorted by time") if len(b.values)]
        )
        survey.add(table)
        whole = _by_time(table)
    keys = known or [key for key in survey.keys if key]
    _doubt_spellings(keys)
    return keys, _widened(whole, keys, layout if growing else None, naming)


def _doubt_spellings(keys: list[str]) -> None:
    firsts: dict[str, str] = {}
    plain = (unicodedata.normalize("NFKC", key).casefold().strip(" .") for key in keys)
    alike = [
        f"'{first}' and '{key}'"
        for key, form in zip(keys, plain)
        if (first := firsts.setdefault(form, key)) != key
    ]
    if alike:
        warn(f"keys that differ only in spelling became columns of their own: {listing(alike, 3)}")


def _by_time(table: Block) -> Iterator[Block]:
    assert table.labels is not None
    assert table.keys is not None
    firsts: dict[str | None, int] = {}
    times = (
        table.times
        if table.times is not None
        else np.array([firsts.setdefault(x, len(firsts)) for x in table.labels])
    )
    # The second time that a key has a time, as in autumn, it belongs after that whole hour.
    seen, turns = Counter[tuple[str | None, float]](), np.zeros(len(times), dtype=int)
    for i in np.flatnonzero(
        (times // 86_400 % 7 == 3) & (times % 86_400 < 4 * 3600)
    ).tolist():  # early on Sundays
        turns[i] = seen[table.keys[i], times[i]]
        seen[table.keys[i], times[i]] += 1
    order = np.lexsort([times, turns, times // 3600])
    for some in np.array_split(order, len(order) // 20_000 + 1):
        labels, keys = ([column[i] for i in some.tolist()] for column in (table.labels, table.keys))
        yield Block(table.values[some], labels, None if table.times is None else times[some], keys)


def _widened(
    blocks: Iterable[Block], keys: list[str], growing: Layout | None, naming: Naming
) -> Iterator[Block]:
    """A row goes out as soon as it has every key, or when the next begins.

    If the table is `growing`, the last may have to wait, and its layout is told so.
    """
    places: dict[str | None, int] = {key: k for k, key in enumerate(keys)}
    strangers: set[str | None] = set()
    row: dict[int, list[float]] = {}
    done: list[tuple[dict[int, list[float]], str | None, float]] = []
    columns: list[Name] | None = None
    moment: tuple[str | None, float] = (None, np.nan)

    def finished(like: Block) -> Block:
        values = np.full((len(done), len(keys), like.values.shape[1]), np.nan)
        for wide, (cells, _, _) in zip(values, done):
            wide[list(cells)] = list(cells.values())
        times = None if like.times is None else np.array([time for _, _, time in done])
        block = Block(
            values.reshape(len(done), len(keys) * like.values.shape[1]),
            [label for _, label, _ in done],
            times,
            columns=columns,
        )
        done.clear()
        return block

    block = None
    for block in blocks:
        times = [np.nan] * len(block.values) if block.times is None else block.times.tolist()
        for values, label, time, key in zip(
            block.values.tolist(), block.labels or (), times, block.keys or ()
        ):
            if key and key not in places and naming and len(keys) < _MOST_KEYS:
                yield from [finished(block)] if done else ()
                old = columns or naming(keys)
                places[key] = len(keys)
                keys.append(key)
                columns = [*old, *naming(keys)[len(old) :]]
            if (place := places.get(key)) is None:
                if key not in strangers and len(strangers) < 20:
                    strangers.add(key)
                    warn(
                        f"the key '{key or ''}' was not among the first rows, so it is not "
                        "monitored"
                    )
                continue
            if row and (place in row or (label != moment[0] and time != moment[1])):
                done.append((row, *moment))
                row = {}
            row[place], moment = values, (label, time)
            if len(row) == len(keys):
                done.append((row, *moment))
                row = {}
            if len(done) >= block_rows(len(keys)):
                yield finished(block)
        if done or not len(block.values):
            yield finished(block)
    if growing:
        growing.unused += len(row)
    elif block and row:
        done.append((row, *moment))
        yield finished(block)
