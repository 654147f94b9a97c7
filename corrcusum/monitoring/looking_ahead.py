"""Settings that depend on the data's first rows. Each function gives back the table whole."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.reading.table import Block, Table

TIMED_ROWS = 1000  # that say how far apart rows are
_FEWEST_TIMED_ROWS = 10  # which must do on a live stream
_FEWEST_OPENING_ROWS = 50
_IDLES_OF_A_LIVE_STREAM = 3  # running: a pipe is empty for a moment at any time
_OUTAGE_STEPS = 10  # usual steps


def opening(table: Table, wanted: int) -> tuple[Table, int]:
    """Return the rows to learn from: a short input gives no more than half of its own."""
    idles = 0

    def is_enough(rows: int, block: Block) -> bool:
        nonlocal idles
        idles = idles + 1 if block.idle else 0
        is_live = idles >= _IDLES_OF_A_LIVE_STREAM
        return rows >= (wanted if is_live else 2 * wanted)

    ahead = _look_ahead(table, is_enough)
    return ahead.table, max(ahead.rows // 2, _FEWEST_OPENING_ROWS) if ahead.ended else wanted


def rows_until(table: Table, date: str) -> tuple[Table, int]:
    """Count the rows before a date, for `--baseline-until`."""
    if table.clock is None:
        raise InputError("--baseline-until needs a column of dates; name it with --label")
    until = table.clock.moment(date) + table.clock.shift
    ahead = _look_ahead(table, lambda _, block: bool(np.any(_times([block]) >= until)))
    if ahead.ended:
        raise InputError(
            f"--baseline-until: no row is dated {date} or later, so none is left to watch"
        )
    rows = int(np.argmax(ahead.times >= until))
    if rows == 0:
        raise InputError(f"--baseline-until: no row is dated before {date}")
    return ahead.table, rows


def timed(table: Table) -> Table:
    """Make sure that the layout knows how far apart the rows are."""

    def is_enough(rows: int, block: Block) -> bool:
        return rows >= (_FEWEST_TIMED_ROWS if block.idle else TIMED_ROWS)

    if table.layout.row_seconds is None and table.clock:
        ahead = _look_ahead(table, is_enough)
        table = ahead.table
        table.layout.row_seconds = row_seconds(ahead.times)
    if table.layout.row_seconds is None:
        raise InputError(
            "--mfa can be a duration only if the rows have dates; give it in rows, as in 50000rows"
        )
    return table


def row_seconds(times: Floats) -> float | None:
    """Return the mean time that a row stands for. Weekends count, but one outage does not."""
    steps = np.diff(times[np.isfinite(times)][:TIMED_ROWS])
    steps = steps[steps >= 0]
    if not steps.any():
        return None
    is_long = steps > _OUTAGE_STEPS * np.median(steps[steps > 0])
    if is_long.sum() < 2:
        return float(steps[~is_long].mean())
    return float(np.sort(steps)[:-1].mean())


class _Ahead(NamedTuple):
    table: Table  # whole again
    rows: int  # that were looked at
    times: Floats  # of those
    ended: bool  # whether the input did before there were enough


def _look_ahead(table: Table, is_enough: Callable[[int, Block], bool]) -> _Ahead:
    """Read blocks until `is_enough`, which is given the rows so far and the latest block."""
    held: deque[Block] = deque()
    rows = 0
    ended = True
    for block in table.blocks:
        if not block.idle:
            held.append(block)
        rows += len(block.values)
        if is_enough(rows, block):
            ended = False
            break
        limits.check(
            rows * len(table.columns),
            2 * limits.TABLE_CELLS,
            "values to look through for the baseline",
            "give --baseline-rows",
        )
    whole = table._replace(blocks=_replayed(held, table.blocks))
    return _Ahead(whole, rows, _times(list(held)), ended)


def _replayed(held: deque[Block], rest: Iterator[Block]) -> Iterator[Block]:
    while held:
        yield held.popleft()  # so that each is let go once it is used
    yield from rest


def _times(blocks: list[Block]) -> Floats:
    return np.concatenate([[], *(block.times for block in blocks if block.times is not None)])
