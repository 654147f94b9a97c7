"""The record of how high and how low each column has read.

A column breaks it when a short median lies outside that range by about the range's own width. A
reading joins the range only some rows after it came, so that a fault cannot set its own record.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from corrcusum.auto.records.base import Judgement, Look, Record, beyond
from corrcusum.auto.records.readings import Readings
from corrcusum.core.arrays import Floats, Ints, Mask, run_lengths, widened

LAG = 60  # rows for which a reading waits to join the range
_MEDIAN_ROWS = 15
_MARGIN = 0.9  # widths of the range, beyond it, that make a strength of 1
_BACK = 0.25  # of that margin: a reading that is closer is back in the range
_CALM_ROWS = 30  # back in the range, which end a fault
_FEWEST_READINGS = 200  # that a range is made from, before it is trusted
_LARGEST_BURST = 10  # margins beyond the range
_LONGEST_ABSENCE = 8000  # rows, after which the new place is as normal as the old one


class _Ranges(NamedTuple):
    """The ranges that some columns have at each row, in shape (rows, len(columns))."""

    columns: Ints
    low: Floats
    high: Floats
    margins: Floats  # beyond them, that make a strength of 1
    learnable: Floats  # their readings, with NaN for those that are too far out to be learned


class Extent(Record[_Ranges | None]):
    """Each column's range.

    Attributes
    ----------
    low, high : (p,)
        They are infinite, and the wrong way round, until it has had a reading.
    age : (p,)
        The rows for which it has had a range of some width.
    recent, waiting : (LAG, p)
        The latest rows; and the same, less what is not to be learned.
    """

    tag = "extent"
    rows_to_end = _CALM_ROWS

    def __init__(self) -> None:
        self.low: Floats = np.zeros(0)
        self.high: Floats = np.zeros(0)
        self.age: Ints = np.zeros(0, dtype=int)
        self.recent: Floats = np.zeros((LAG, 0))
        self.waiting: Floats = np.zeros((LAG, 0))

    def widen(self, p: int) -> None:
        self.low = widened(self.low, p, np.inf)
        self.high = widened(self.high, p, -np.inf)
        self.age = widened(self.age, p, 0)
        self.recent = widened(self.recent, p, np.nan)
        self.waiting = widened(self.waiting, p, np.nan)

    def calm_bounds(self) -> tuple[Floats, Floats]:
        """Return the readings between which no column can break its record."""
        with np.errstate(all="ignore"):
            leeway = _MARGIN * np.maximum(self.high - self.low, 0)
            return self.low - leeway, self.high + leeway

    def calm_rows(self) -> float:
        lowest, highest = self.calm_bounds()
        in_median = self.recent[-_MEDIAN_ROWS:]
        return 0 if np.any((in_median < lowest) | (in_median > highest)) else np.inf

    def look(self, readings: Readings, at_fault: Mask) -> Look[_Ranges | None]:
        x = np.concatenate([self.recent, readings.x])
        lowest, highest = self.calm_bounds()
        is_near = (np.fmax.reduce(x) > highest) | (np.fmin.reduce(x) < lowest)
        with np.errstate(all="ignore"):
            columns = np.flatnonzero(is_near | at_fault)
            if not len(columns):
                return Look(None, None)
            ranges = self._ranges(readings.x[:, columns], columns, at_fault[columns])
            return Look(self._judge(x[:, columns], ranges, at_fault[columns]), ranges)

    def take(
        self, readings: Readings, workings: _Ranges | None, at_fault: Mask, withheld: Mask
    ) -> None:
        count = readings.count
        waiting = np.concatenate([self.waiting, readings.x])
        if workings is None:
            self.age = self.age + count * (self.high > self.low)
        else:
            waiting[LAG:, workings.columns] = workings.learnable
            rows_with_width = count * (self.high > self.low)
            rows_with_width[workings.columns] = np.sum(workings.high > workings.low, axis=0)
            self.age = self.age + rows_with_width
        self._stretch_to(waiting[:count])
        self.waiting = waiting[count:]
        self.recent = np.concatenate([self.recent, readings.x])[count:]

    def begin_fault(self, columns: Ints) -> None:
        self.waiting[:, columns] = np.nan

    def accept(self, readings: Readings, columns: Mask) -> None:
        x = np.where(columns, readings.x, np.nan)
        self._stretch_to(x)
        self.age = self.age + np.sum(~np.isnan(x), axis=0) * (self.high > self.low)

    def go_on_from(self, readings: Readings) -> None:
        self.recent = np.concatenate([self.recent, readings.x[-LAG:]])[-LAG:]

    def forget(self, faulty: Readings, sound: Readings) -> None:
        holds_low = np.fmin.reduce(faulty.x, initial=np.inf) <= self.low
        holds_high = np.fmax.reduce(faulty.x, initial=-np.inf) >= self.high
        sound_low = np.maximum(np.fmin.reduce(sound.x, initial=np.inf), self.low)
        sound_high = np.minimum(np.fmax.reduce(sound.x, initial=-np.inf), self.high)
        self.low = np.where(holds_low, sound_low, self.low)
        self.high = np.where(holds_high, sound_high, self.high)
        rows_since = sound.first + sound.count - (faulty.first + faulty.count)
        not_since = slice(max(LAG - rows_since, 0))
        self.waiting[not_since] = np.nan
        self.recent[not_since] = np.nan  # or they would break the record that they no longer hold

    def start_again(self, columns: Mask) -> None:
        self.set_range(np.flatnonzero(columns), np.inf, -np.inf)
        self.age[columns] = 0
        self.recent[:, columns] = np.nan

    def set_range(self, columns: Ints, low: Floats | float, high: Floats | float) -> None:
        """Give the columns these ranges, and learn nothing from their latest rows."""
        self.low[columns] = low
        self.high[columns] = high
        self.waiting[:, columns] = np.nan

    def range_with_waiting(self, columns: Ints) -> tuple[Floats, Floats]:
        """Return the columns' ranges as they will be when their waiting readings have joined.

        The very latest are left out, since they may yet turn out to begin a fault.
        """
        waiting = self.waiting[:-_MEDIAN_ROWS, columns]
        low = np.fmin(self.low[columns], np.fmin.reduce(waiting))
        high = np.fmax(self.high[columns], np.fmax.reduce(waiting))
        return low, high

    def _stretch_to(self, x: Floats) -> None:
        self.low = np.fmin(self.low, np.fmin.reduce(x, initial=np.inf))
        self.high = np.fmax(self.high, np.fmax.reduce(x, initial=-np.inf))

    def _ranges(self, x: Floats, columns: Ints, at_fault: Mask) -> _Ranges:
        """Follow the ranges through the rows. Each LAG of them decide what the next may learn."""
        low = [self.low[None, columns]]
        high = [self.high[None, columns]]
        ages = [self.age[None, columns]]
        margins = []
        with_row_before = np.concatenate([self.recent[-1:, columns], x])
        learnable = [self.waiting[:, columns]]
        for start in range(0, len(x), LAG):
            piece = x[start : start + LAG]
            joining = learnable[-1][: len(piece)]
            low.append(np.fmin(low[-1][-1], np.fmin.accumulate(joining)))
            high.append(np.fmax(high[-1][-1], np.fmax.accumulate(joining)))
            ages.append(ages[-1][-1] + np.cumsum(high[-1] > low[-1], axis=0))
            margins.append(_margins(high[-1] - low[-1], ages[-1]))
            before = with_row_before[start : start + len(piece)]
            to_learn = _to_learn(piece, before, low[-1], high[-1], margins[-1])
            learnable.append(np.where(at_fault, np.nan, to_learn))
        return _Ranges(
            columns,
            np.concatenate(low[1:]),
            np.concatenate(high[1:]),
            np.concatenate(margins),
            np.concatenate(learnable[1:]),
        )

    def _judge(self, x: Floats, ranges: _Ranges, at_fault: Mask) -> Judgement | None:
        """`x` has the LAG rows before those that are judged."""
        columns = ranges.columns
        is_outside = (x < self.low[columns]) | (x > self.high[columns])
        if not at_fault.any() and np.sum(is_outside, axis=0).max() < _MEDIAN_ROWS // 2:
            return None  # these are spikes, which no median follows
        sizes = beyond(_medians(x[LAG - _MEDIAN_ROWS + 1 :]), ranges.low, ranges.high)
        ratios = np.abs(sizes) / ranges.margins
        ratios = np.where(ratios > 1, ratios, 0)  # a lesser one is learned, as columns wander

        # Each row is compared with the range that it met, as far as that is still known.
        low = np.concatenate([np.tile(self.low[columns], (LAG, 1)), ranges.low])
        high = np.concatenate([np.tile(self.high[columns], (LAG, 1)), ranges.high])
        is_back = np.abs(beyond(x, low, high)) <= _BACK * _MARGIN * (high - low)
        rows_back = run_lengths(is_back & ~np.isnan(x), np.zeros(len(columns), dtype=int))[LAG:]
        lengths = np.full(ratios.shape, _MEDIAN_ROWS // 2 + 1)
        return Judgement(columns, ratios, sizes, lengths, rows_back < _CALM_ROWS)

    def rows_outside(self, columns: Ints) -> Ints:
        """Count the latest rows since each column came half as far out as it is, up to LAG."""
        recent = self.recent[:, columns]
        with np.errstate(all="ignore"):
            sizes = np.abs(beyond(recent, self.low[columns], self.high[columns]))
        is_half_way = sizes >= np.sort(sizes[-_MEDIAN_ROWS:], axis=0)[-_MEDIAN_ROWS // 3] / 2
        gains = np.where(np.isnan(recent), 0, np.where(is_half_way, 1, -1))
        return np.cumsum(gains[::-1], axis=0).argmax(axis=0) + 1


class Displacement(Record[Ints]):
    """Remembers the range that a column had before a lasting fault, and restores it on its return.

    Meanwhile the `Extent` learns the new readings, and so can see a second fault. A column that has
    crossed to the other side of that range has returned too: what it does there is another matter.

    Attributes
    ----------
    low, high : (p,)
        That range.
    side : (p,)
        1 if the column left it upwards, -1 if downwards, or 0 if its latest rows did not tell.
    rows_away, rows_back : (p,)
        The rows since it was taken over here, and those running for which it has been back.
    """

    tag = "displacement"
    rows_to_end = _CALM_ROWS

    def __init__(self, extent: Extent) -> None:
        self._extent = extent
        self.low: Floats = np.zeros(0)
        self.high: Floats = np.zeros(0)
        self.side: Floats = np.zeros(0)
        self.rows_away: Ints = np.zeros(0, dtype=int)
        self.rows_back: Ints = np.zeros(0, dtype=int)

    def widen(self, p: int) -> None:
        self.low = widened(self.low, p, 0)
        self.high = widened(self.high, p, 0)
        self.side = widened(self.side, p, 0)
        self.rows_away = widened(self.rows_away, p, 0)
        self.rows_back = widened(self.rows_back, p, 0)

    def look(self, readings: Readings, at_fault: Mask) -> Look[Ints]:
        if not at_fault.any():
            return Look(None, self.rows_back)
        columns = np.flatnonzero(at_fault)
        x = readings.x[:, columns]
        low = self.low[columns]
        high = self.high[columns]
        side = self.side[columns]
        with np.errstate(all="ignore"):
            sizes = beyond(x, low, high)
            distances = np.where(side == 0, np.abs(sizes), side * sizes)
            is_back = (distances <= _BACK * _MARGIN * (high - low)) & ~np.isnan(x)
        rows_back = run_lengths(is_back, self.rows_back[columns])
        # It only waits for an old fault to end, and so gives no strength of its own.
        ratios = np.zeros(x.shape)
        lengths = np.zeros(x.shape, dtype=int)
        judgement = Judgement(columns, ratios, sizes, lengths, rows_back < _CALM_ROWS)
        return Look(judgement, rows_back[-1])

    def take(self, readings: Readings, workings: Ints, at_fault: Mask, withheld: Mask) -> None:
        if at_fault.any():
            self.rows_back[at_fault] = workings
            self.rows_away[at_fault] += readings.count

    def begin_fault(self, columns: Ints) -> None:
        self.low[columns] = self._extent.low[columns]
        self.high[columns] = self._extent.high[columns]
        with np.errstate(all="ignore"):
            sizes = beyond(self._extent.recent[:, columns], self.low[columns], self.high[columns])
        self.side[columns] = np.sign(np.sign(sizes).sum(axis=0))
        self.rows_away[columns] = 0
        self.rows_back[columns] = 0

    def end_fault(self, columns: Ints) -> None:
        """Restore the range on the fault's side. What was learned on the other side is kept.

        A place where a column has been for longer than at home stays in its range.
        """
        rows_away = self.rows_away[columns]
        rows_at_home = self._extent.age[columns] - rows_away
        columns = columns[rows_away < np.minimum(rows_at_home, _LONGEST_ABSENCE)]
        learned_low, learned_high = self._extent.range_with_waiting(columns)
        low = np.where(self.side[columns] > 0, learned_low, self.low[columns])
        high = np.where(self.side[columns] < 0, learned_high, self.high[columns])
        self._extent.set_range(columns, low, high)


def _margins(widths: Floats, ages: Ints) -> Floats:
    """Return how far a column may leave its range. That is any distance, until it is trusted."""
    is_trusted = (ages >= _FEWEST_READINGS) & (widths > 0)
    return np.where(is_trusted, _MARGIN * widths, np.inf)


def _to_learn(x: Floats, before: Floats, low: Floats, high: Floats, margins: Floats) -> Floats:
    """Return the readings as they are to join the range, unless they turn out to begin a fault.

    Some columns have bursts that are too brief to break the record, and those are part of what they
    read. But a burst counts only as far as two rows running went, and garbage does not count.
    """
    is_far = np.abs(beyond(x, low, high)) > margins
    x = np.where(is_far, np.clip(x, np.fmin(low, before), np.fmax(high, before)), x)
    return np.where(np.abs(beyond(x, low, high)) > _LARGEST_BURST * margins, np.nan, x)


def _medians(x: Floats) -> Floats:
    """Return the median of each window of rows, or NaN if most of it is blank."""
    windows = np.sort(sliding_window_view(x, _MEDIAN_ROWS, axis=0), axis=2)  # NaN sorts last
    counts = np.sum(~np.isnan(windows), axis=2)
    medians = np.take_along_axis(windows, counts[:, :, None] // 2, axis=2)[:, :, 0]
    return np.where(counts > _MEDIAN_ROWS // 2, medians, np.nan)
