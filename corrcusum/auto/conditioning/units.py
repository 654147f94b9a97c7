"""Turns raw columns into the series that `auto` watches.

A counter becomes its rise in the usual time between rows, an angle its offset from its usual
direction, and a price its logarithm. A column that is read only now and then keeps its last reading
in between.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrcusum.auto.conditioning.kinds import ANGLE, COUNTER, DEGREES, GAUGE, full_turn, guess_kind
from corrcusum.auto.conditioning.transforms import (
    LONGEST_DIP,
    blank_runs,
    ends_of_dips,
    folded,
    held,
    increments,
    without_clock_changes,
)
from corrcusum.core.arrays import Floats, Ints, Mask, column_means, quantiles, widened
from corrcusum.core.durations import EARLIEST_DATE
from corrcusum.core.names import Name
from corrcusum.paper.baseline.serial import wandering_and_logged

NO_LEADER = -1
_UNKNOWN = ""  # the kind of a column that has not yet shown what it is

_TIED_ANGLES = 0.8  # the mean resultant length of the difference of two that turn together
_LOG_FLOOR_SHARE = 1e-4  # of a price's highest value; far below any that it normally has
_LARGEST_RATIO = 1e300  # of a price to its floor, so that its logarithm is finite

# The quick look for columns whose kind may have been guessed wrongly.
_RISES_PER_FALL = 4
_SMALLEST_WRAP = 340  # degrees

# A column is read only now and then if a blank follows enough of its readings.
_BLANK_AFTER_SHARE = 0.2
_FEWEST_BLANKS = 4
_LONGEST_HOLD = 200  # rows

_FEWEST_TIMED_ROWS = 20  # to tell the usual time between rows from


@dataclass(frozen=True)
class _Plan:
    """The columns that need each treatment, worked out once and not for every row."""

    counters: Ints
    angles: Ints
    prices: Ints
    reach: int


class Units:
    """What each column is taken to be. Every array has one value for each column.

    Attributes
    ----------
    kinds
        "gauge", "counter" or "angle", or "" until the column has shown what it is.
    hold
        The number of blank rows for which a reading stands.
    log_floor
        For a price, the value above which its scale is logarithmic. It is 0 for other columns.
    turn
        For an angle, a whole turn in its units. It is 0 for other columns.
    leader
        For an angle, another that it turns with and is measured from, or NO_LEADER.
    centre
        For an angle, its usual value, or its usual offset from its leader.
    interval, dated
        Not for each column: the usual seconds between rows, or 0 if that is not known; and whether
        the rows' times are dates, and so surely in seconds.
    """

    def __init__(self) -> None:
        self.kinds: list[str] = []
        self.hold: Ints = np.zeros(0, dtype=int)
        self.log_floor: Floats = np.zeros(0)
        self.turn: Floats = np.zeros(0)
        self.leader: Ints = np.zeros(0, dtype=int)
        self.centre: Floats = np.zeros(0)
        self.interval = 0.0
        self.dated = False

    @property
    def reach(self) -> int:
        """How many earlier rows `apply` needs, to give a row its right values."""
        return self._plan.reach

    def kind(self, column: int) -> str:
        """Return a column's kind, which is "gauge" until it shows otherwise."""
        return self.kinds[column] or GAUGE

    def learn(self, raw: Floats, names: Sequence[Name], treat: Mapping[int, str]) -> list[int]:
        """Look at the columns again, and return those whose series is no longer the same.

        `treat` has the kinds that the user gave, by column.
        """
        p = raw.shape[1]
        self._widen(p)
        before = list(self.kinds)
        unknown = np.array([kind == _UNKNOWN for kind in before])
        self.hold[unknown] = _rows_to_hold(raw[:, unknown])

        to_guess = np.flatnonzero(unknown | self._may_be_misjudged(raw)).tolist()
        for j in sorted({*to_guess, *treat}):
            self.kinds[j] = treat.get(j) or guess_kind(raw[:, j], names[j]) or before[j]
        changed = [j for j in range(p) if self.kinds[j] != before[j]]

        new_gauges = [j for j in changed if unknown[j] and self.kinds[j] == GAUGE]
        if new_gauges:
            self.log_floor[new_gauges] = _log_floors(raw[:, new_gauges], self.hold[new_gauges])
        for j in changed:
            self._set_up_column(raw, j)
        self.__dict__.pop("_plan", None)  # it is worked out again when it is next needed

        # A column of unknown kind was already being watched as a plain gauge.
        still_plain = {j for j in new_gauges if not self.log_floor[j]}
        return [j for j in changed if j not in still_plain]

    def differ_from(self, kinds: list[str]) -> Mask:
        """Mark the columns whose series is not what it was when they had those kinds."""
        before = kinds + [_UNKNOWN] * (len(self.kinds) - len(kinds))
        has_new_kind = [(old or GAUGE) != self.kind(j) for j, old in enumerate(before)]
        is_new_price = np.equal(before, _UNKNOWN) & (self.log_floor != 0)
        return np.asarray(has_new_kind | is_new_price)

    def learn_interval(self, times: Floats) -> None:
        """Fix the usual time between rows, the first time that there are enough to tell it."""
        if self.interval:
            return
        times = times[np.isfinite(times)]
        if len(times) >= _FEWEST_TIMED_ROWS:
            self.interval = max(float(np.median(np.diff(times))), 0.0)
            self.dated = bool(abs(times[0]) > EARLIEST_DATE)

    @property
    def has_dated_interval(self) -> bool:
        """Whether the interval is known, and is surely in seconds, so that it can be spoken of."""
        return self.dated and bool(self.interval)

    def in_intervals(self, seconds: Floats, otherwise: Floats | Ints | float) -> Floats:
        """Express times between rows in usual intervals. One that is not known gets `otherwise`."""
        if not self.interval:
            return np.broadcast_to(otherwise, seconds.shape).astype(float)
        return np.where(seconds > 0, seconds / self.interval, otherwise)

    def apply(self, raw: Floats, breaks: Mask, times: Floats | None = None) -> Floats:
        """Return the watched series of some raw rows, in the same shape.

        `breaks` marks the rows that follow a gap, for which a counter has no rate.
        """
        plan = self._plan
        if not plan.reach:
            return raw
        series = held(raw, self.hold)
        if len(plan.counters):
            series[:, plan.counters] = self._rates(series, raw, breaks, times)
        if len(plan.angles):
            offsets = series[:, plan.angles] - self.origin(series, plan.angles)
            series[:, plan.angles] = folded(offsets, self.turn[plan.angles])
        if len(plan.prices):
            with np.errstate(over="ignore"):
                ratios = series[:, plan.prices] / self.log_floor[plan.prices]
            # A logarithm, but one that a fall to zero does not break.
            series[:, plan.prices] = np.arcsinh(np.clip(ratios, -_LARGEST_RATIO, _LARGEST_RATIO))
        return series

    def origin(self, raw: Floats, angles: Ints) -> Floats:
        """Return the headings from which these angles are measured, in shape (rows, angles)."""
        leaders = self.leader[angles]
        return self.centre[angles] + np.where(leaders != NO_LEADER, raw[:, leaders], 0)

    def natural(self, series: Floats | float, column: int) -> Any:
        """Put a watched series into the units that its user knows: a price, a rate or an offset."""
        floor = self.log_floor[column]
        return floor * np.sinh(series) if floor else series

    def all_natural(self, series: Floats) -> Floats:
        """Do the same for every column of some rows."""
        prices = self._plan.prices
        if not len(prices):
            return series
        natural = series.copy()
        natural[:, prices] = self.log_floor[prices] * np.sinh(series[:, prices])
        return natural

    @cached_property
    def _plan(self) -> _Plan:
        counters = np.flatnonzero([kind == COUNTER for kind in self.kinds])
        angles = np.flatnonzero(self.turn)
        prices = np.flatnonzero(self.log_floor)
        reach = 2 * int(self.hold.max(initial=0))  # a held counter is held again as a rate
        if len(counters) or len(angles) or len(prices):
            reach += 1
        if len(counters):
            reach += LONGEST_DIP
        return _Plan(counters, angles, prices, reach)

    def _widen(self, p: int) -> None:
        self.kinds = self.kinds + [_UNKNOWN] * (p - len(self.kinds))
        self.hold = widened(self.hold, p, 0)
        self.log_floor = widened(self.log_floor, p, 0)
        self.turn = widened(self.turn, p, 0)
        self.leader = widened(self.leader, p, NO_LEADER)
        self.centre = widened(self.centre, p, 0)

    def _may_be_misjudged(self, raw: Floats) -> Mask:
        """Mark the columns that a second guess might take for another kind. This is quick."""
        with np.errstate(all="ignore"):
            steps = np.diff(raw, axis=0)
        falls = np.count_nonzero(steps < 0, axis=0)
        rises = np.count_nonzero(steps > 0, axis=0)
        looks_like_counter = _RISES_PER_FALL * falls < rises
        is_counter = np.array([kind == COUNTER for kind in self.kinds])
        largest_step = np.fmax.reduce(np.abs(steps), initial=0)
        wraps = (largest_step > _SMALLEST_WRAP) & (largest_step <= DEGREES)
        is_angle = self.turn != 0
        return ~is_angle & ((looks_like_counter != is_counter) | wraps)

    def _set_up_column(self, raw: Floats, j: int) -> None:
        """Bring a column's other attributes into line with its new kind."""
        if self.kinds[j] != GAUGE:
            self.log_floor[j] = 0
        if self.kinds[j] == ANGLE:
            self.turn[j] = full_turn(raw[:, j])
            self._find_origin(raw, j)
        else:
            self.turn[j] = 0

    def _find_origin(self, raw: Floats, j: int) -> None:
        """Measure an angle from another that it turns with, or else from its mean direction."""
        leaders = np.flatnonzero((self.turn == self.turn[j]) & (self.leader == NO_LEADER))
        leaders = leaders[leaders != j]
        candidates = [NO_LEADER, *leaders]
        origins = np.column_stack([np.zeros(len(raw)), raw[:, leaders]])
        phase = (raw[:, [j]] - origins) * (2 * np.pi / self.turn[j])
        resultant = column_means(np.cos(phase)) + 1j * column_means(np.sin(phase))
        steadiness = np.abs(resultant)
        best = int(steadiness.argmax()) if steadiness.max() > _TIED_ANGLES else 0
        self.leader[j] = candidates[best]
        self.centre[j] = np.angle(resultant[best]) * self.turn[j] / (2 * np.pi)

    def _rates(self, filled: Floats, raw: Floats, breaks: Mask, times: Floats | None) -> Floats:
        """Return the counters' rises per interval. `filled` is `raw` with its readings held."""
        counters = self._plan.counters
        totals = filled[:, counters]
        rises = increments(totals)
        rises[breaks] = np.nan
        rises[ends_of_dips(totals)] = np.nan
        # A meter that has been off for longer reads 0, and then gives its whole total again.
        rises[2:][(totals[:-2] == 0) & (totals[1:-1] == 0) & (totals[2:] > 0)] = np.nan
        if times is None:
            times = np.full(len(raw), np.nan)
        times = without_clock_changes(times, self.interval)
        if not self.hold[counters].any():
            return rises / self.in_intervals(np.diff(times, prepend=np.nan), otherwise=1)[:, None]

        readings = raw[:, counters]
        rows_since_reading = np.roll(blank_runs(readings), 1, axis=0) + 1
        last_read = np.maximum(np.arange(len(raw))[:, None] - rows_since_reading, 0)
        waits = self.in_intervals(times[:, None] - times[last_read], otherwise=rows_since_reading)
        return held(np.where(np.isnan(readings), np.nan, rises / waits), self.hold[counters])


def _log_floors(raw: Floats, hold: Ints) -> Floats:
    """Return a floor for each gauge that moves in proportion to its level, and 0 for the rest."""
    with np.errstate(all="ignore"):
        largest = np.fmax.reduce(np.abs(raw))
        _, is_price = wandering_and_logged(held(raw, hold) / largest)
    return np.where(is_price, _LOG_FLOOR_SHARE * largest, 0)


def _rows_to_hold(raw: Floats) -> Ints:
    """Return twice the usual wait for each column that is blank between its readings, else 0."""
    present = ~np.isnan(raw)
    blanks_after_readings = (present[:-1] & ~present[1:]).sum(axis=0)
    enough = np.maximum(_BLANK_AFTER_SHARE * present.sum(axis=0), _FEWEST_BLANKS)
    seldom_read = blanks_after_readings > enough

    hold = np.zeros(raw.shape[1], dtype=int)
    if seldom_read.any():
        waits = blank_runs(raw[:, seldom_read])[:-1].astype(float)
        ends_a_wait = (waits > 0) & present[1:, seldom_read]
        waits[~ends_a_wait] = np.nan
        usual_wait = np.nan_to_num(quantiles(waits, [0.9])[0])
        hold[seldom_read] = np.minimum(2 * usual_wait, _LONGEST_HOLD)
    return hold
