"""`--resample`: one row for each stretch of time, with each column's mean in it."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, full_turn
from corrcusum.core.arrays import Floats, Ints, Mask, arranged, finite, runs, zeroed
from corrcusum.core.errors import counted
from corrcusum.core.names import places_of
from corrcusum.core.notes import warn
from corrcusum.reading.shape.roles import treated
from corrcusum.reading.shape.times import DAY, TimeReader
from corrcusum.reading.table import Block, ReadOptions, Table, stacked

_SET_BACK = 10  # rows running in stretches that have passed, which show that the clock was set back


def resampled(
    blocks: Iterable[Block], table: Table, options: ReadOptions, clock: TimeReader
) -> Iterator[Block]:
    """A stretch goes out when another begins. The last waits if the stream is growing."""
    step, names = options.resample or 0, table.columns
    start = 4 * DAY * (step % (7 * DAY) == 0) - clock.offset + clock.shift  # weeks start on Monday
    waiting: Block | None = None  # the rows of the stretch under way, and any late ones after them
    columns, dropped, kinds = names, 0, treated(options.treat, names, table.places)

    def rows(some: Block) -> Block:
        assert some.times is not None
        firsts = np.flatnonzero(np.diff(some.times, prepend=-np.inf))
        told = {j: kinds[name] == ANGLE for j, name in enumerate(columns) if name in kinds}
        means, times = _means(some.values, firsts, told), some.times[firsts] * step + start
        labels: list[str | None] = [clock.label(time, step % DAY == 0) for time in times.tolist()]
        states = {name: _gathered(x, firsts) for name, x in (some.states or {}).items()}
        own = None if columns == names else columns
        return Block(means, labels, times, columns=own, states=states or None)

    for block in chain(blocks, [None]):
        if block and not len(block.values):
            yield from [block] * block.idle
            continue
        if block and (wanted := block.columns or names) != columns:
            places = [-1 if i is None else i for i in places_of(wanted, columns)]
            waiting = waiting and waiting._replace(values=arranged(waiting.values, places))
            columns = wanted
        if block:
            assert block.times is not None
            slots = np.floor((block.times - start) / step + 1e-9)
            timed = Block(block.values, None, slots, states=block.states).where(~np.isnan(slots))
            dropped += len(slots) - len(timed.values)
            waiting = stacked([waiting, timed]) if waiting else timed
        if not (waiting and len(waiting.values)):
            continue
        assert waiting.times is not None
        kept, under_way = _in_order(waiting.times)
        done = len(kept) if block is None and not options.growing else under_way
        dropped += int(np.sum(~kept[:done]))
        if done:
            yield rows(waiting.part(np.s_[:done]).where(kept[:done]))
        waiting = waiting.part(np.s_[done:])
    table.layout.unused += len(waiting.values) * (len(table.layout.keys) or 1) if waiting else 0
    if dropped:
        warn(
            f"--resample left out {counted(dropped, 'row')} with no time, or with one "
            "already passed",
            topic="resample",
        )


def _in_order(slots: Floats) -> tuple[Mask, int]:
    """The rows that are not late, and the first of the last stretch."""
    kept, top = np.ones(len(slots), dtype=bool), 0
    while True:
        kept[top:] = slots[top:] >= np.maximum.accumulate(slots[top:])
        backs = [first for first, stop in runs(~kept[top:]) if stop - first >= _SET_BACK]
        if not backs:
            return kept, top + int(slots[top:].argmax())
        top += backs[0]


def _gathered(words: list[str], firsts: Ints) -> list[str]:
    """Each stretch's different words, the latest last."""
    spans = pairwise([*firsts.tolist(), len(words)])
    return ["\n".join(list(dict.fromkeys(words[a:b][::-1]))[::-1]) for a, b in spans]


def _means(values: Floats, firsts: Ints, told: dict[int, bool]) -> Floats:
    """Of the stretches that begin at those rows. Angles are averaged on the circle.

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
