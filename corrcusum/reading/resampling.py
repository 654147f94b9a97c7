"""`--resample`: one row for each stretch of time, with each column's mean in it."""

from collections.abc import Iterable, Iterator

import numpy as np

from corrcusum.arrays import Floats
from corrcusum.errors import counted, warn
from corrcusum.reading.table import Block
from corrcusum.reading.times import DAY, TimeReader


def resampled(
    blocks: Iterable[Block], step: float, clock: TimeReader, growing: bool
) -> Iterator[Block]:
    """A stretch goes out when a later one begins. The last waits if the stream is `growing`."""
    start = 4 * DAY * (step % (7 * DAY) == 0) - clock.offset  # weeks start on a Monday
    current, dropped = -np.inf, 0
    waiting = np.empty((0, 0))

    def rows(values: Floats, slots: Floats) -> Block:
        firsts = np.flatnonzero(np.diff(slots, prepend=-np.inf))
        present = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(present, values, 0), firsts) / np.add.reduceat(
                present, firsts, dtype=int
            )
        times = slots[firsts] * step + start
        return Block(means, [clock.label(time, step % DAY == 0) for time in times.tolist()], times)

    for block in blocks:
        assert block.times is not None
        if not len(block.values):
            yield block._replace(place=None)
            continue
        slots = np.floor((block.times - start) / step + 1e-9)
        kept = slots >= np.fmax.accumulate(np.concatenate([[current], slots]))[:-1]
        dropped += int(np.sum(~kept))
        values = np.vstack([waiting.reshape(-1, block.values.shape[1]), block.values[kept]])
        slots = np.concatenate([np.full(len(waiting), current), slots[kept]])
        current = slots.max(initial=current)
        done = int(np.searchsorted(slots, current))
        waiting = values[done:]
        if done:
            yield rows(values[:done], slots[:done])
    if len(waiting) and not growing:
        yield rows(waiting, np.full(len(waiting), current))
    if dropped:
        warn(
            f"--resample left out {counted(dropped, 'row')} with no time, or with one "
            "already passed"
        )
