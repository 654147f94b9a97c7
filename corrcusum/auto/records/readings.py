"""Rows as the records see them."""

from dataclasses import dataclass

import numpy as np

from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.learning.normal import Normal
from corrcusum.core.arrays import Floats, Ints, Mask, on_grid

_SPAN_BITS = 10  # so that sums of spans are exact, however the rows are cut


@dataclass(frozen=True, slots=True)
class Readings:
    """Consecutive rows. Every array has an entry for each row."""

    first: int  # the number of the first row
    x: Floats  # (rows, p): the watched series, but with prices as they came
    latest: Floats  # (rows, p): the same, with the last reading in the place of each blank
    repeats: Mask  # (rows, p): the readings that are the same as the one before
    times: Floats  # in seconds, or NaN
    spans: Floats  # the time since the row before, in usual intervals; 1 if that is not known
    modes: Ints  # the numbers of the modes that the rows are in

    @property
    def count(self) -> int:
        return len(self.x)

    def part(self, start: int, stop: int) -> "Readings":
        """Return a slice, by places from 0."""
        if start == 0 and stop >= len(self.x):
            return self
        rows = slice(start, stop)
        return Readings(
            self.first + start,
            self.x[rows],
            self.latest[rows],
            self.repeats[rows],
            self.times[rows],
            self.spans[rows],
            self.modes[rows],
        )


def readings_of(
    first: int, x: Floats, times: Floats, spans: Floats, modes: Ints, before: Floats
) -> Readings:
    """`before` has each column's last reading before these rows, or NaN."""
    latest = np.concatenate([before[None], x])
    is_blank = np.isnan(x)
    if is_blank.any():
        places = np.where(is_blank, 0, np.arange(1, len(latest))[:, None])
        latest[1:] = np.take_along_axis(latest, np.maximum.accumulate(places, axis=0), axis=0)
    return Readings(first, x, latest[1:], x == latest[:-1], times, spans, modes)


def spans_of(units: Units, times: Floats, time_before: float) -> Floats:
    """Return the time that each row stands for. Give a `time_before` of NaN after a gap."""
    if not units.interval:
        return np.ones(len(times))
    seconds = times - np.concatenate([[time_before], times[:-1]])
    return on_grid(units.in_intervals(seconds, otherwise=1), _SPAN_BITS)


def recalled(normal: Normal, first: int, last: int, blanked: Mask | None = None) -> Readings:
    """Return those of the rows that are still in memory, with any `blanked` cells missing."""
    memory = normal.memory
    x = normal.columns.units.all_natural(normal.series(first, last))
    if blanked is not None:
        x[blanked] = np.nan
    times = memory.times(first, last)
    spans = spans_of(normal.columns.units, times, np.nan)
    spans[memory.breaks(first, last)] = 1
    no_readings = np.full(normal.p, np.nan)
    modes = memory.modes(first, last)
    return readings_of(max(first, memory.first), x, times, spans, modes, no_readings)


def recalled_if_normal(normal: Normal) -> Readings:
    """Return all the rows in memory, less all that has been kept from the learning."""
    annotations = normal.memory.annotations()
    is_in_no_mode = annotations.modes < 0
    return recalled(
        normal, normal.memory.first, normal.now, annotations.excluded | is_in_no_mode[:, None]
    )
