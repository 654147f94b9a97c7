"""The order of rows in time: putting it right where that is sure, and reporting it where not."""

from collections.abc import Iterable, Iterator

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats
from corrcusum.core.durations import spoken
from corrcusum.core.errors import counted
from corrcusum.core.notes import warn
from corrcusum.reading.shape.times import TimeReader, is_clock_change
from corrcusum.reading.table import Block

_LABEL_CELLS = 12  # the memory of a row's label and time, in values
_LONG_GAP = 10  # usual steps


def is_newest_first(times: Floats) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return int(np.sum(steps < 0)) >= max(4 * int(np.sum(steps > 0)), 2)


def held(blocks: Iterable[Block], why: str) -> list[Block]:
    """All the blocks, for work that needs the whole table."""
    kept, size = [], 0
    for block in blocks:
        kept.append(block._replace(place=None))
        size += block.values.size + _LABEL_CELLS * len(block.values)
        limits.check(
            size, limits.HELD_CELLS, f"values to hold, as {why}", "sort the file by time first"
        )
    return kept


def reversed_rows(blocks: Iterable[Block]) -> Iterator[Block]:
    kept = held(blocks, "the newest row comes first")
    while kept:
        if len((block := kept.pop()).values):
            yield block.part(np.s_[::-1])


def checked(
    blocks: Iterable[Block], clock: TimeReader | None, shortest_gap: float = 0
) -> Iterator[Block]:
    """The same blocks. Rows out of order, repeated times and long gaps are told of at the end."""
    counts, firsts = [0, 0, 0], ["", "", ""]
    last, usual, longest, rows = np.nan, np.nan, 0.0, 0
    try:
        for block in blocks:
            if (
                block.times is not None
                and block.labels
                and len(known := np.flatnonzero(np.isfinite(block.times)))
            ):
                times = np.concatenate([[last], block.times[known]])
                steps, last = np.diff(times), times[-1]
                if np.sum(steps > 0) >= 5:
                    usual = float(np.median(steps[steps > 0]))
                for kind, odd in enumerate(
                    [steps < 0, steps == 0, steps > _LONG_GAP * max(usual, shortest_gap)]
                ):
                    places = [
                        i
                        for i in np.flatnonzero(odd).tolist()
                        if not (clock and _is_excused(times[i : i + 2] - clock.shift, usual))
                    ]
                    counts[kind] += len(places)
                    if places and not firsts[kind]:
                        firsts[kind] = str(block.labels[known[places[0]]])
                    if places and kind == 2:
                        longest = max(longest, steps[places].max())
            rows += len(block.values)
            yield block
    finally:
        kinds = [
            f"{counted(counts[0], 'row')} out of order, and watched as they came",
            f"{counted(counts[1], 'repeated time')}",
            f"{counted(counts[2], 'long gap')} in time"
            + f", of up to {spoken(longest)}" * bool(clock),
        ]
        if 20 * counts[2] > max(rows, 100):
            firsts[2] = (
                firsts[2][:100] + "; if the columns are logged at their own moments, add --resample"
            )
        for kind, (count, what, first) in enumerate(zip(counts, kinds, firsts)):
            if count:
                warn(f"{what}; the first is at {first[:200]}", topic=f"order {kind}")


def _is_excused(times: Floats, usual: float) -> bool:
    """The hour that repeats in autumn, or that is left out in spring, is no fault."""
    before, after = times
    return abs(abs(after - before - usual) - 3600) <= usual / 2 and is_clock_change(before, after)
