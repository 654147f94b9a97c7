"""`--resample`: one row for each stretch of time, with each column's mean in it."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, DEGREES, full_turn
from corrcusum.core.arrays import Floats, Ints, Mask, arranged, finite, runs, zeroed
from corrcusum.core.durations import DAY, HOUR, WEEK
from corrcusum.core.errors import counted
from corrcusum.core.names import Name, places_of
from corrcusum.core.notes import warn
from corrcusum.reading.shape.holding import evenly_sampled, logs_only_changes
from corrcusum.reading.shape.selection import treated
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import Block, ReadOptions, Table, Texts, stacked

_FIRST_MONDAY = 4 * DAY  # of 1970, on which weeks start
_SET_BACK_ROWS = 10  # running, in stretches that have passed, show that the clock was set back

# A column is taken for an angle in a stretch where it lies at both ends of a scale of 360.
_WRAPPED_RANGE = 300  # degrees
_CONCENTRATED = 0.8  # the mean resultant length, if no value is near the middle of the scale
_NEAR_FULL_TURN = 350  # degrees


def resampled(
    blocks: Iterable[Block], table: Table, options: ReadOptions, clock: TimeReader
) -> Iterator[Block]:
    """Yield each stretch when another begins. The last waits, if the stream is growing."""
    resampler = _Resampler(table, options, clock)
    if table.layout.keys and logs_only_changes(table.layout.header):
        blocks = evenly_sampled(blocks, options.resample or 0, resampler.origin)
    for block in blocks:
        if len(block.values):
            resampler.add(block)
            yield from resampler.finished(and_the_last=False)
        elif block.idle:
            yield block
    yield from resampler.finished(and_the_last=not options.growing)
    lines_per_row = len(table.layout.keys) or 1
    table.layout.unused += resampler.waiting_rows * lines_per_row
    if resampler.dropped_rows:
        rows = counted(resampler.dropped_rows, "row")
        warn(
            f"--resample left out {rows} with no time, or with one already passed", topic="resample"
        )


class _Resampler:
    def __init__(self, table: Table, options: ReadOptions, clock: TimeReader) -> None:
        self._clock = clock
        self._step = options.resample or 0
        origin = _FIRST_MONDAY if self._step % WEEK == 0 else 0
        self.origin = origin - clock.offset + clock.shift
        # A day, or a shift, begins by the clock on the wall. Short stretches must not, since an
        # hour comes twice in autumn.
        self._is_by_local_time = self._step > HOUR
        self._first_columns = table.columns
        self._columns = table.columns
        self._kinds = treated(options.treat, table.columns, table.places)
        # The rows of the stretch under way, and any late ones after them. In the place of its
        # time, each has the number of its stretch.
        self._waiting: Block | None = None
        self.dropped_rows = 0

    @property
    def waiting_rows(self) -> int:
        return len(self._waiting.values) if self._waiting else 0

    def add(self, block: Block) -> None:
        assert block.times is not None
        self._take_columns(block.columns or self._first_columns)
        times = block.times
        if self._is_by_local_time:
            times = times + self._clock.zone_changes(block.labels, len(times))
        stretches = np.floor((times - self.origin) / self._step + 1e-9)
        timed = Block(block.values, block.labels, stretches, states=block.states).where(
            ~np.isnan(stretches)
        )
        self.dropped_rows += len(block.values) - len(timed.values)
        self._waiting = stacked([self._waiting, timed]) if self._waiting else timed

    def finished(self, and_the_last: bool) -> Iterator[Block]:
        """Yield the stretches that are over, as one block if there are any."""
        waiting = self._waiting
        if waiting is None or not len(waiting.values):
            return
        assert waiting.times is not None
        is_on_time, last_start = _in_order(waiting.times)
        stop = len(is_on_time) if and_the_last else last_start
        self.dropped_rows += int(np.sum(~is_on_time[:stop]))
        self._waiting = waiting.part(slice(stop, None))
        if stop:
            yield self._averaged(waiting.part(slice(stop)).where(is_on_time[:stop]))

    def _take_columns(self, columns: list[Name]) -> None:
        if columns != self._columns and self._waiting:
            places = [-1 if i is None else i for i in places_of(columns, self._columns)]
            self._waiting = self._waiting._replace(values=arranged(self._waiting.values, places))
        self._columns = columns

    def _times_and_labels(self, rows: Block, firsts: Ints) -> tuple[Floats, Texts]:
        """A stretch is in the zone of its first row. A whole day has only its date."""
        assert rows.times is not None
        times = rows.times[firsts] * self._step + self.origin
        if self._step % DAY == 0:
            return times, [self._clock.label(time, whole_days=True) for time in times.tolist()]
        first_labels = rows.labels and [rows.labels[i] for i in firsts.tolist()]
        changes = self._clock.zone_changes(first_labels, len(firsts))
        if self._is_by_local_time:
            times = times - changes
        pairs = zip(times.tolist(), changes.tolist())
        return times, [self._clock.label(time, False, change) for time, change in pairs]

    def _averaged(self, rows: Block) -> Block:
        assert rows.times is not None
        firsts = np.flatnonzero(np.diff(rows.times, prepend=-np.inf))
        times, labels = self._times_and_labels(rows, firsts)
        is_angle = {
            j: self._kinds[name] == ANGLE
            for j, name in enumerate(self._columns)
            if name in self._kinds
        }
        states = {name: _gathered(words, firsts) for name, words in (rows.states or {}).items()}
        return Block(
            values=_means(finite(rows.values), firsts, is_angle),
            labels=labels,
            times=times,
            columns=None if self._columns == self._first_columns else self._columns,
            states=states or None,
        )


def _in_order(stretches: Floats) -> tuple[Mask, int]:
    """Mark the rows that are not late, and return the first of the last stretch.

    After a long run of late rows the clock has been set back, and the order starts again.
    """
    is_on_time = np.ones(len(stretches), dtype=bool)
    start = 0
    while True:
        is_on_time[start:] = stretches[start:] >= np.maximum.accumulate(stretches[start:])
        late_runs = runs(~is_on_time[start:])
        set_backs = [first for first, stop in late_runs if stop - first >= _SET_BACK_ROWS]
        if not set_backs:
            return is_on_time, start + int(stretches[start:].argmax())
        start += set_backs[0]


def _gathered(words: list[str], firsts: Ints) -> list[str]:
    """Return each stretch's different words, on lines of their own, with the latest last."""
    gathered = []
    for start, stop in pairwise([*firsts.tolist(), len(words)]):
        latest_first = dict.fromkeys(reversed(words[start:stop]))
        gathered.append("\n".join(reversed(latest_first)))
    return gathered


def _means(x: Floats, firsts: Ints, is_angle: dict[int, bool]) -> Floats:
    """Average the stretches that begin at those rows, and angles on the circle.

    `is_angle` has the user's word for some columns. For the others it is guessed in each stretch.
    """
    means = _plain_means(x, firsts)
    low = np.fmin.reduceat(x, firsts)
    high = np.fmax.reduceat(x, firsts)
    fits_a_turn = (high <= DEGREES) & (low >= np.where(high > DEGREES / 2, 0, -DEGREES / 2))
    may_wrap = fits_a_turn & (high / 2 - low / 2 > _WRAPPED_RANGE / 2)  # halved against overflow
    may_wrap[:, list(is_angle)] = list(is_angle.values())

    for j in np.flatnonzero(may_wrap.any(axis=0)).tolist():
        column = x[:, j]
        turn = full_turn(column) if j in is_angle else DEGREES
        phase = column * (2 * np.pi / turn)
        east = _plain_means(np.sin(phase), firsts)
        north = _plain_means(np.cos(phase), firsts)
        heading = np.arctan2(east, north) * turn / (2 * np.pi)
        heading = np.where(low[:, j] < 0, heading, heading % turn)
        wraps = may_wrap[:, j]
        if j not in is_angle:
            # A machine that is off reads exactly 0, and runs at no particular distance from 360.
            has_small_angle = np.logical_or.reduceat((column > 0) & (column < DEGREES / 4), firsts)
            has_stopped = (low[:, j] == 0) & (high[:, j] < _NEAR_FULL_TURN) & ~has_small_angle
            wraps = wraps & (np.hypot(east, north) > _CONCENTRATED) & ~has_stopped
        means[wraps, j] = heading[wraps]
    return means


def _plain_means(x: Floats, firsts: Ints) -> Floats:
    counts = np.add.reduceat(~np.isnan(x), firsts, dtype=int)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(zeroed(x), firsts) / counts
