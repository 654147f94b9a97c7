"""The record of what each column has read at this time of day, and on this day of the week.

A reading that is usual at another hour can be odd at this one, in either of two ways. It may lie
far outside all that this hour has had. Or the column may be idle, as it is at its quietest hour,
when it has never been near that now. The second finds an inverter that trips on a cloudy day.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.records.base import Judgement, Look, Record, beyond, run_totals
from corrcusum.auto.records.readings import Readings
from corrcusum.auto.records.timetable import (
    NEAR_SLOTS,
    NO_SLOT,
    SLOT,
    SLOTS_IN_DAY,
    SLOTS_IN_WEEK,
    Timetable,
    Usual,
    in_single_precision,
    slots_of,
)
from corrcusum.core.arrays import Floats, Ints, Mask, first_true, widened
from corrcusum.core.durations import HOUR, WEEK

MOST_COLUMNS = 1000  # beyond which a timetable would be too large
_LONGEST_INTERVAL = 3 * HOUR  # between rows that can show the hours of a day

# To be far outside, a reading must be beyond this hour's range by both of these.
_WIDTHS_OF_HOUR = 1.0
_WIDTHS_OF_COLUMN = 0.3
# It has a strength of 1 once it has been odd for both of these.
_FEWEST_ROWS = 3.5
_SHORTEST_TIME = HOUR / 2

_ROWS_TO_END = 3
_LONGEST_WITHHELD = WEEK  # after which a fault that goes on is the new timetable
# What is usual is worked out on a new day, and only after so many rows or days, since that is slow.
_ROWS_BETWEEN_REVIEWS = 250
_NEW_SHARE = 1 / 16  # of all the rows so far
_SLOTS_BETWEEN_REVIEWS = 7 * SLOTS_IN_DAY
_NEWEST_SLOTS = 8  # that are left out of it, as they may begin a fault


class _Counts(NamedTuple):
    """How the columns that keep hours stand after some rows."""

    columns: Ints
    rows: Floats  # for which each has been odd
    time: Floats  # the same, in usual intervals
    sizes: Floats  # by which its last reading was outside the range of its hour
    rows_back: Floats  # for one that is at fault, the rows running in which it has not been


class _Workings(NamedTuple):
    slots: Ints
    x: Floats
    counts: _Counts | None


class Clock(Record[_Workings | None]):
    """It does nothing until it has been told the `interval` between rows.

    Attributes
    ----------
    timetable, usual
        What has been read when, and what was made of that at the last review.
    slot, reviewed_slot, reviewed_row
        The half hour of the latest row; and those of the last review.
    rows, time, sizes, rows_back : (p,)
        As in `_Counts`.
    turning_point, side, time_at_fault : (p,)
        For a column that is at fault: the value that it must pass to be back, whether it is above
        that (1) or below (-1), and how long it has been so in usual intervals.
    """

    tag = "clock"
    rows_to_end = _ROWS_TO_END

    def __init__(self) -> None:
        self.interval = 0.0
        self.timetable: Timetable | None = None
        self.usual: Usual | None = None
        self.slot = NO_SLOT
        self.reviewed_slot = NO_SLOT
        self.reviewed_row = 0
        self.rows: Floats = np.zeros(0)
        self.time: Floats = np.zeros(0)
        self.sizes: Floats = np.zeros(0)
        self.rows_back: Floats = np.zeros(0)
        self.turning_point: Floats = np.zeros(0)
        self.side: Floats = np.zeros(0)
        self.time_at_fault: Floats = np.zeros(0)

    def start(self, interval: float) -> None:
        """Begin to keep a timetable, if rows so far apart can fill one."""
        self.interval = interval
        if interval <= _LONGEST_INTERVAL and len(self.rows) <= MOST_COLUMNS:
            self.timetable = Timetable(len(self.rows))

    def widen(self, p: int) -> None:
        self.rows = widened(self.rows, p, 0)
        self.time = widened(self.time, p, 0)
        self.sizes = widened(self.sizes, p, 0)
        self.rows_back = widened(self.rows_back, p, 0)
        self.turning_point = widened(self.turning_point, p, 0)
        self.side = widened(self.side, p, 0)
        self.time_at_fault = widened(self.time_at_fault, p, 0)
        if self.timetable:
            self.timetable.widen(p)

    def range_now(self, column: int) -> tuple[float, float, bool] | None:
        """Return what a column has read at this hour, and whether that goes by the day too."""
        usual = self.usual
        if usual is None or column not in usual.columns:
            return None
        place = int(usual.columns.searchsorted(column))
        cell = self.slot % SLOTS_IN_WEEK, place
        return float(usual.low[cell]), float(usual.high[cell]), bool(usual.by_day[place])

    def rows_at_once(self, readings: Readings) -> int:
        """A review comes after a row, and holds from the next."""
        if self.timetable is None:
            return readings.count
        return first_true(self._is_review_due(slots_of(readings.times), readings.first)) + 1

    def look(self, readings: Readings, at_fault: Mask) -> Look[_Workings | None]:
        if self.timetable is None:
            return Look(None, None)
        slots = slots_of(readings.times)
        x = in_single_precision(readings.x)
        if self.usual is None and not at_fault.any():
            return Look(None, _Workings(slots, x, None))

        sizes = np.zeros(x.shape)
        if self.usual is not None:
            sizes[:, self.usual.columns] = _oddities(x[:, self.usual.columns], slots, self.usual)
        columns = np.flatnonzero(sizes.any(axis=0) | at_fault | (self.rows > 0))
        if not len(columns):
            return Look(None, _Workings(slots, x, None))

        x_near = x[:, columns]
        sizes = sizes[:, columns]
        is_odd = sizes != 0
        is_usual = ~is_odd & ~np.isnan(x_near)
        rows = run_totals(is_odd, is_usual, self.rows[columns])
        time = run_totals(is_odd * readings.spans[:, None], is_usual, self.time[columns])
        towards_fault = (x_near - self.turning_point[columns]) * self.side[columns]
        rows_back = run_totals(towards_fault < 0, towards_fault >= 0, self.rows_back[columns])

        # An hour more tells less than the first did, so the strength grows slowly.
        ratios = np.minimum(rows / _FEWEST_ROWS, time * self.interval / _SHORTEST_TIME)
        ratios = np.minimum(ratios, np.sqrt(ratios)) * is_odd
        judgement = Judgement(columns, ratios, sizes, rows.astype(int), rows_back < _ROWS_TO_END)
        counts = _Counts(columns, rows[-1], time[-1], sizes[-1], rows_back[-1])
        return Look(judgement, _Workings(slots, x, counts))

    def take(
        self, readings: Readings, workings: _Workings | None, at_fault: Mask, withheld: Mask
    ) -> None:
        if workings is None or self.timetable is None:
            return
        slots, x, counts = workings
        if counts:
            self.rows[counts.columns] = counts.rows
            self.time[counts.columns] = counts.time
            self.sizes[counts.columns] = counts.sizes
            self.rows_back[counts.columns] = counts.rows_back
            is_fresh = ~at_fault[counts.columns]
            half_way_back = x[-1, counts.columns] - counts.sizes / 2
            self.turning_point[counts.columns[is_fresh]] = half_way_back[is_fresh]
        if at_fault.any() or withheld.any():
            time_at_fault = self.time_at_fault + np.cumsum(readings.spans)[:, None]
            is_new_fault = at_fault & (time_at_fault * self.interval <= _LONGEST_WITHHELD)
            x = np.where(is_new_fault | withheld, np.nan, x)
            self.time_at_fault = time_at_fault[-1] * at_fault
        self.timetable.add(slots, x)
        self.slot = int(slots[-1])
        last_row = readings.first + readings.count - 1
        if self._is_review_due(slots[-1:], last_row)[0]:
            self._review(last_row)

    def begin_fault(self, columns: Ints) -> None:
        """It is over when the column comes half way back, and not when night makes it usual."""
        self.side[columns] = np.sign(self.sizes[columns])
        self.rows_back[columns] = 0
        self.time_at_fault[columns] = 0

    def end_fault(self, columns: Ints) -> None:
        self.side[columns] = 0
        self.rows[columns] = 0
        self.time[columns] = 0

    def withhold(self, columns: Mask, rows: int, seconds: float) -> None:
        """A fault may have begun while it was still usual at a time nearby."""
        if self.timetable and self.slot != NO_SLOT:
            first_slot = self.slot - seconds / SLOT - NEAR_SLOTS - 2
            self.timetable.erase(columns, first_slot, self.slot)

    def accept(self, readings: Readings, columns: Mask) -> None:
        if self.timetable is None or not readings.count:
            return
        slots = slots_of(readings.times)
        self.timetable.add(slots, in_single_precision(np.where(columns, readings.x, np.nan)))
        if self.slot == NO_SLOT:
            self.slot = int(slots[-1])
        self._review(max(self.reviewed_row, readings.first + readings.count - 1), newest_slots=0)

    def forget(self, faulty: Readings, sound: Readings) -> None:
        slots = slots_of(faulty.times[~np.isnan(faulty.times)])
        if self.timetable and len(slots):
            self.timetable.erase(np.ones(len(self.rows), dtype=bool), slots.min(), slots.max())
            self._review(self.reviewed_row)

    def start_again(self, columns: Mask) -> None:
        if self.timetable:
            self.timetable.erase(columns, -np.inf, np.inf)
            self._review(self.reviewed_row)

    def _is_review_due(self, slots: Ints, first_row: int) -> Mask:
        slots_since = np.abs(slots - self.reviewed_slot)
        rows_since = first_row + np.arange(len(slots)) - self.reviewed_row
        enough_rows = max(_ROWS_BETWEEN_REVIEWS, self.reviewed_row * _NEW_SHARE)
        is_worth_it = (rows_since >= enough_rows) | (slots_since >= _SLOTS_BETWEEN_REVIEWS)
        return (slots_since >= SLOTS_IN_DAY) & is_worth_it & (slots != NO_SLOT)

    def _review(self, row: int, newest_slots: int = _NEWEST_SLOTS) -> None:
        assert self.timetable is not None
        self.usual = self.timetable.usual(self.slot - newest_slots)
        self.reviewed_slot = self.slot
        self.reviewed_row = row


def _oddities(x: Floats, slots: Ints, usual: Usual) -> Floats:
    """Return how far each odd reading is above the range of its hour, or minus how far below."""
    low = usual.low[slots % SLOTS_IN_WEEK]
    high = usual.high[slots % SLOTS_IN_WEEK]
    sizes = beyond(x, low, high)
    if not sizes.any():
        return sizes
    width = usual.highest - usual.lowest
    is_far = np.abs(sizes) > np.maximum(_WIDTHS_OF_HOUR * (high - low), _WIDTHS_OF_COLUMN * width)
    # A level that no hour has had has nothing to do with the clock, and is left to the extent.
    is_far &= (usual.lowest <= x) & (x <= usual.highest)
    is_never_idle = low > usual.idle_high + (usual.idle_high - usual.idle_low)
    is_idle = (x <= usual.idle_high) & is_never_idle
    return np.where((is_far | is_idle) & (slots != NO_SLOT)[:, None], sizes, 0)
