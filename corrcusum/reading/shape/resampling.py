"""`--resample`: one row for each stretch of time, with each column's mean in it."""

from collections.abc import Iterable, Iterator

import numpy as np

from corrcusum.arrays import Floats, Ints, arranged, finite, zeroed
from corrcusum.conditioning.kinds import ANGLE, full_turn
from corrcusum.errors import counted
from corrcusum.names import places_of
from corrcusum.notes import warn
from corrcusum.reading.shape.roles import treated
from corrcusum.reading.shape.times import DAY, TimeReader
from corrcusum.reading.table import Block, ReadOptions, Table


def resampled(
    blocks: Iterable[Block], table: Table, options: ReadOptions, clock: TimeReader
) -> Iterator[Block]:
    """A stretch goes out when a later one begins. The last waits if the stream is growing."""
    step, names = options.resample or 0, table.columns
    start = 4 * DAY * (step % (7 * DAY) == 0) - clock.offset  # weeks start on a Monday
    current, dropped = -np.inf, 0
    waiting, columns = np.empty((0, len(names))), names
    kinds = treated(options.treat, names, table.places)

    def rows(values: Floats, slots: Floats) -> Block:
        firsts = np.flatnonzero(np.diff(slots, prepend=-np.inf))
        told = {j: kinds[name] == ANGLE for j, name in enumerate(columns) if name in kinds}
        means, times = _means(values, firsts, told), slots[firsts] * step + start
        labels: list[str | None] = [clock.label(time, step % DAY == 0) for time in times.tolist()]
        return Block(means, labels, times, columns=None if columns == names else columns)

    for block in blocks:
        assert block.times is not None
        if not len(block.values):
            yield from [block] * block.idle
            continue
        if (block.columns or names) != columns:
            places = [-1 if i is None else i for i in places_of(block.columns or names, columns)]
            waiting, columns = arranged(waiting, places), block.columns or names
        slots = np.floor((block.times - start) / step + 1e-9)
        kept = slots >= np.fmax.accumulate(np.concatenate([[current], slots]))[:-1]
        dropped += int(np.sum(~kept))
        values = np.vstack([waiting, block.values[kept]])
        slots = np.concatenate([np.full(len(waiting), current), slots[kept]])
        current = slots.max(initial=current)
        done = int(np.searchsorted(slots, current))
        waiting = values[done:]
        if done:
            yield rows(values[:done], slots[:done])
    if len(waiting) and not options.growing:
        yield rows(waiting, np.full(len(waiting), current))
    if dropped:
        warn(
            f"--resample left out {counted(dropped, 'row')} with no time, or with one "
            "already passed",
            topic="resample",
        )


def _means(values: Floats, firsts: Ints, told: dict[int, bool]) -> Floats:
    """Of the stretches that begin at those rows. LaterHeaders are averaged on the circle.

    Unless it is `told` whether a column is one, it takes it for one in a stretch where it lies at
    both ends of a scale of 360 and nowhere near the middle.
    """

    def mean(x: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(zeroed(x), firsts) / np.add.reduceat(
                ~np.isnan(x), firsts, dtype=int
            )

    x = finite(values)
    means, low, high = mean(x), np.fmin.reduceat(x, firsts), np.fmax.reduceat(x, firsts)
    circular = (high / 2 - low / 2 > 150) & (high <= 360) & (low >= np.where(high > 180, 0, -180))
    circular[:, list(told)] = list(told.values())
    for j in np.flatnonzero(circular.any(axis=0)).tolist():
        turn = full_turn(x[:, j]) if j in told else 360.0
        phase = x[:, j] * (2 * np.pi / turn)
        east, north = mean(np.sin(phase)), mean(np.cos(phase))
        heading = np.arctan2(east, north) * turn / (2 * np.pi)
        # A machine that is off reads exactly 0, and runs at no particular distance from 360.
        stopped = (
            (low[:, j] == 0)
            & (high[:, j] < 350)
            & (mean(1.0 * ((x[:, j] > 0) & (x[:, j] < 90))) == 0)
        )
        own = circular[:, j] & ((j in told) | ((np.hypot(east, north) > 0.8) & ~stopped))
        means[own, j] = np.where(low[:, j] < 0, heading, heading % turn)[own]
    return means
