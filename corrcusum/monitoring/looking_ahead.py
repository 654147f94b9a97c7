"""Settings that depend on the data's first rows. Each function gives back the table whole."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError
from corrcusum.reading.table import Block, Table

_FEWEST_OPENING_ROWS = 50
_TIMED_ROWS = 1000


def opening(table: Table, wanted: int) -> tuple[Table, int]:
    """The rows to learn from: a short input gives no more than half of its own."""
    idles = 0

    def enough(rows: int, block: Block) -> bool:
        nonlocal idles  # a pipe is empty for a moment at any time; a live one stays so
        idles = idles + 1 if block.idle else 0
        return rows >= wanted * (1 if idles > 2 else 2)

    table, _, rows, ended = _peek(table, enough)
    return table, max(rows // 2, _FEWEST_OPENING_ROWS) if ended else wanted


def rows_until(table: Table, date: str) -> tuple[Table, int]:
    if table.clock is None:
        raise InputError("--baseline-until needs a column of dates; name it with --label")
    until = table.clock.moment(date) + table.clock.shift
    table, ahead, _, ended = _peek(table, lambda _, block: bool(np.any(_times([block]) >= until)))
    if ended:
        raise InputError(
            f"--baseline-until: no row is dated {date} or later, so none is left to watch"
        )
    if not (rows := int(np.argmax(_times(ahead) >= until))):
        raise InputError(f"--baseline-until: no row is dated before {date}")
    return table, rows


def timed(table: Table) -> Table:
    """Make sure that the layout knows how far apart the rows are."""
    if table.layout.row_seconds is None and table.clock:
        table, ahead, _, _ = _peek(
            table, lambda rows, block: rows >= (10 if block.idle else _TIMED_ROWS)
        )
        table.layout.row_seconds = row_seconds(_times(ahead))
    if table.layout.row_seconds is None:
        raise InputError(
            "--mfa can be a duration only if the rows have dates; give it in rows, as in 50000rows"
        )
    return table


def row_seconds(times: Floats) -> float | None:
    """The mean time that a row stands for. Weekends count, but an outage does not."""
    steps = np.diff(times[np.isfinite(times)][:_TIMED_ROWS])
    steps = steps[steps >= 0]
    if not steps.any():
        return None
    long = steps > 10 * np.median(steps[steps > 0])
    return float(steps[~long].mean() if long.sum() < 2 else np.sort(steps)[:-1].mean())


def _times(blocks: list[Block]) -> Floats:
    return np.concatenate([[], *(block.times for block in blocks if block.times is not None)])


def _peek(
    table: Table, enough: Callable[[int, Block], bool]
) -> tuple[Table, list[Block], int, bool]:
    """The table, the blocks looked at, their rows, and whether the input ended first."""
    ahead, rows, ended = [], 0, True
    for block in table.blocks:
        ahead += [] if block.idle else [block]
        rows += len(block.values)
        if enough(rows, block):
            ended = False
            break
        limits.check(
            rows * len(table.columns),
            2 * limits.TABLE_CELLS,
            "values to look through for the baseline",
            "give --baseline-rows",
        )
    backwards = ahead[::-1]  # popped, so that each block is let go once it is used
    return (
        table._replace(blocks=chain((backwards.pop() for _ in range(len(ahead))), table.blocks)),
        ahead,
        rows,
        ended,
    )
