"""The order of rows in time: putting it right where that is sure, and reporting it where not."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.durations import HOUR, is_clock_change, spoken
from corrcusum.core.errors import counted
from corrcusum.core.notes import warn
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block

LABEL_CELLS = 12  # the memory of a row's label and time, in values
_FALLS_PER_RISE = 4  # the fewest, in rows that have the newest first
_LONG_GAP = 10  # usual steps
_FEWEST_STEPS = 5  # to say what is usual
_ROWS_PER_GAP = 20  # with more gaps than that, the columns may each have their own moments
_SHOWN_CHARACTERS = 100


def is_newest_first(times: Floats) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return int(np.sum(steps < 0)) >= max(_FALLS_PER_RISE * int(np.sum(steps > 0)), 2)


def all_blocks(blocks: Iterable[Block], why: str) -> list[Block]:
    """Hold all the blocks, for work that needs the whole table. `why` is for the refusal."""
    held = []
    size = 0
    for block in blocks:
        held.append(block._replace(place=None))
        size += block.values.size + LABEL_CELLS * len(block.values)
        limits.check(
            size, limits.HELD_CELLS, f"values to hold, as {why}", "sort the file by time first"
        )
    return held


def reversed_rows(blocks: Iterable[Block]) -> Iterator[Block]:
    held = all_blocks(blocks, "the newest row comes first")
    while held:
        block = held.pop()
        if len(block.values):
            yield block.part(slice(None, None, -1))


def with_order_checked(
    blocks: Iterable[Block], clock: TimeReader | None, shortest_gap: float = 0
) -> Iterator[Block]:
    """Pass the blocks on, and at the end tell of rows out of order, repeated times and long gaps.

    There is a `clock` if the times are dates. A step counts as at least `shortest_gap` seconds.
    """
    check = _OrderCheck(clock, shortest_gap)
    try:
        for block in blocks:
            check.take(block)
            yield block
    finally:
        check.tell()


@dataclass
class _Oddity:
    count: int = 0
    first_label: str = ""


class _OrderCheck:
    def __init__(self, clock: TimeReader | None, shortest_gap: float) -> None:
        self._clock = clock
        self._shortest_gap = shortest_gap
        self._backwards = _Oddity()
        self._repeats = _Oddity()
        self._gaps = _Oddity()
        self._longest_gap = 0.0
        self._rows = 0
        self._last_time = np.nan
        self._usual_step = np.nan

    def take(self, block: Block) -> None:
        self._rows += len(block.values)
        if block.times is None or not block.labels:
            return
        labels = block.labels
        timed = np.flatnonzero(np.isfinite(block.times))
        times = np.concatenate([[self._last_time], block.times[timed]])
        self._last_time = times[-1]
        steps = np.diff(times)
        if np.sum(steps > 0) >= _FEWEST_STEPS:
            self._usual_step = float(np.median(steps[steps > 0]))

        def count(oddity: _Oddity, is_odd: Mask) -> list[int]:
            places = np.flatnonzero(is_odd).tolist()
            places = [i for i in places if not self._is_summer_time(times[i], times[i + 1])]
            if places and not oddity.count:
                oddity.first_label = str(labels[timed[places[0]]])[:_SHOWN_CHARACTERS]
            oddity.count += len(places)
            return places

        count(self._backwards, steps < 0)
        count(self._repeats, steps == 0)
        gaps = count(self._gaps, steps > _LONG_GAP * max(self._usual_step, self._shortest_gap))
        self._longest_gap = steps[gaps].max(initial=self._longest_gap)

    def tell(self) -> None:
        backwards = (
            f"{counted(self._backwards.count, 'row')} out of order, and watched as they came"
        )
        repeats = counted(self._repeats.count, "repeated time")
        gaps = f"{counted(self._gaps.count, 'long gap')} in time"
        if self._clock:
            gaps += f", of up to {spoken(self._longest_gap)}"
        advice = ""
        if _ROWS_PER_GAP * self._gaps.count > max(self._rows, 100):
            advice = "; if the columns are logged at their own moments, add --resample"
        # A state keeps its notes by their topics, so these must stay as they are.
        for oddity, what, ending, topic in (
            (self._backwards, backwards, "", "order 0"),
            (self._repeats, repeats, "", "order 1"),
            (self._gaps, gaps, advice, "order 2"),
        ):
            if oddity.count:
                warn(f"{what}; the first is at {oddity.first_label}{ending}", topic=topic)

    def _is_summer_time(self, before: float, after: float) -> bool:
        """The hour that repeats in autumn, or that is left out in spring, is no fault."""
        if self._clock is None:
            return False
        usual = self._usual_step
        is_off_by_an_hour = abs(abs(after - before - usual) - HOUR) <= usual / 2
        shift = self._clock.shift
        return is_off_by_an_hour and is_clock_change(before - shift, after - shift)
