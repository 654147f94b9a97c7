"""What each column has read in each half hour of the last few weeks, and what is usual by that."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, widened
from corrcusum.core.durations import DAY, HOUR, WEEK

SLOT = HOUR // 2  # seconds
SLOTS_IN_DAY = DAY // SLOT
SLOTS_IN_WEEK = WEEK // SLOT
_WEEKS = 6
_SLOTS = _WEEKS * SLOTS_IN_WEEK
NO_SLOT = np.iinfo(np.int64).min // 2

# Slots on each side that count as the same hour. Shifts start early or late, and clocks change.
NEAR_SLOTS = 3
_FEWEST_DAYS = 7
_FEWEST_WEEKS = 3
# A column keeps hours if the time of day explains this share of its variance. It keeps days if the
# day of the week explains this share of the rest.
_EXPLAINED_BY_HOUR = 0.4
_EXPLAINED_BY_DAY = 0.5
_LARGEST = 1e18  # so that a square fits in single precision


class Usual(NamedTuple):
    """What the columns that keep hours read at each time. NaN is for what is not known."""

    columns: Ints
    low: Floats  # (slots in a week, columns): the least near that time
    high: Floats
    by_day: Mask  # (columns,): whether those go by the day of the week too
    lowest: Floats  # (columns,): that it reads at any time
    highest: Floats
    idle_low: Floats  # (columns,): the range of its quietest hour
    idle_high: Floats


def slots_of(times: Floats) -> Ints:
    """Number the half hours from 1970. A row with no time gets NO_SLOT."""
    return np.where(np.abs(times) < _LARGEST, times // SLOT, NO_SLOT).astype(np.int64)


def in_single_precision(x: Floats) -> Floats:
    """Round readings as the timetable does, so that they can be compared with it."""
    return np.clip(x, -_LARGEST, _LARGEST).astype(np.float32)


class Timetable:
    """A ring of slots, with the lowest and the highest reading of each column in each.

    `slots` has the number of the half hour that each place holds.
    """

    def __init__(self, p: int) -> None:
        self.slots: Ints = np.full(_SLOTS, NO_SLOT)
        self.low: Floats = np.full((_SLOTS, p), np.nan, dtype=np.float32)
        self.high: Floats = np.full((_SLOTS, p), np.nan, dtype=np.float32)

    def widen(self, p: int) -> None:
        self.low = widened(self.low, p, np.nan)
        self.high = widened(self.high, p, np.nan)

    def add(self, slots: Ints, x: Floats) -> None:
        """Enter some rows, which are in single precision."""
        steps = slots - np.concatenate([[NO_SLOT - 1], slots[:-1]])
        if steps.min() < 0:  # a slot may then come twice, so each stretch is entered by itself
            edges = np.flatnonzero(steps < 0)
            for own_slots, own_rows in zip(np.split(slots, edges), np.split(x, edges)):
                self.add(own_slots, own_rows)
            return
        starts = np.flatnonzero(steps)
        low = np.fmin.reduceat(x, starts)
        high = np.fmax.reduceat(x, starts)
        if slots[0] == NO_SLOT:
            starts, low, high = starts[1:], low[1:], high[1:]
        self.enter(slots[starts], low, high)

    def enter(self, slots: Ints, low: Floats, high: Floats) -> None:
        """Enter the lowest and the highest readings of some slots, of which none comes twice."""
        places = slots % _SLOTS
        is_begun = (self.slots[places] == slots)[:, None]
        self.low[places] = np.where(is_begun, np.fmin(low, self.low[places]), low)
        self.high[places] = np.where(is_begun, np.fmax(high, self.high[places]), high)
        self.slots[places] = slots

    def entries(self) -> tuple[Ints, Floats, Floats]:
        """Return all that has been entered, in the form that `enter` takes."""
        is_used = self.slots != NO_SLOT
        return self.slots[is_used], self.low[is_used], self.high[is_used]

    def erase(self, columns: Mask, first_slot: float, last_slot: float) -> None:
        cells = np.ix_((first_slot <= self.slots) & (self.slots <= last_slot), columns)
        self.low[cells] = np.nan
        self.high[cells] = np.nan

    def usual(self, last_slot: int) -> Usual | None:
        """Sum up the weeks to that slot. Return None if no column keeps hours."""
        counts = (last_slot - _SLOTS < self.slots) & (self.slots <= last_slot)
        if counts.reshape(-1, SLOTS_IN_DAY).sum(axis=0).max() < _FEWEST_DAYS:
            return None
        low = np.where(counts[:, None], self.low, np.nan)
        high = np.where(counts[:, None], self.high, np.nan)
        middle = low / 2 + high / 2
        by_chance = _variance_within(middle, 1)
        at_one_hour = _variance_within(middle, SLOTS_IN_DAY)
        on_one_day = _variance_within(middle, SLOTS_IN_WEEK)
        keeps_hours = at_one_hour < (1 - _EXPLAINED_BY_HOUR) * by_chance
        keeps_days = on_one_day < (1 - _EXPLAINED_BY_DAY) * at_one_hour
        columns = np.flatnonzero(keeps_hours | keeps_days)
        if not len(columns):
            return None

        low, high = low[:, columns], high[:, columns]
        daily = _near_each_time(low, high, SLOTS_IN_DAY, _FEWEST_DAYS)
        weekly = _near_each_time(low, high, SLOTS_IN_WEEK, _FEWEST_WEEKS)
        daily = np.where(keeps_hours[columns], np.tile(daily, (1, 7, 1)), np.nan)
        by_day = keeps_days[columns] & ~np.isnan(weekly[0])
        usual_low, usual_high = np.where(by_day, weekly, daily)
        quietest = np.where(np.isnan(usual_high), np.inf, usual_high).argmin(axis=0)
        own = np.arange(len(columns))
        return Usual(
            columns=columns,
            low=usual_low,
            high=usual_high,
            by_day=by_day.any(axis=0),
            lowest=np.fmin.reduce(low),
            highest=np.fmax.reduce(high),
            idle_low=usual_low[quietest, own],
            idle_high=usual_high[quietest, own],
        )


def _variance_within(x: Floats, period: int) -> Floats:
    """Return each column's variance among the slots that are whole periods apart, or NaN."""
    cycles = x.reshape(-1, period, x.shape[1])
    is_known = ~np.isnan(cycles)
    counts = is_known.sum(axis=0)
    means = np.where(is_known, cycles, 0).sum(axis=0, dtype=float) / np.maximum(counts, 1)
    squares = np.sum(np.where(is_known, cycles - means, 0) ** 2, axis=(0, 1))
    freedom = np.maximum(counts - 1, 0).sum(axis=0)
    return np.where(freedom > 0, squares / np.maximum(freedom, 1), np.nan)


def _near_each_time(low: Floats, high: Floats, period: int, fewest_cycles: int) -> Floats:
    """Return the lowest and the highest near each slot of a period, in shape (2, period, columns).

    They are NaN where too few cycles have been seen.
    """
    shape = -1, period, low.shape[1]
    seen = np.sum(~np.isnan(low.reshape(shape)), axis=0)
    near = (np.arange(period) + np.arange(-NEAR_SLOTS, NEAR_SLOTS + 1)[:, None]) % period
    lowest = np.fmin.reduce(np.fmin.reduce(low.reshape(shape))[near])
    highest = np.fmax.reduce(np.fmax.reduce(high.reshape(shape))[near])
    return np.where(seen[near].max(axis=0) >= fewest_cycles, [lowest, highest], np.nan)
