"""The three ways of telling that a row has been taken before, from the surest to the least.

- `ByFingerprint`: it is the same in every value and in its label.
- `BySample`: it has a sample's time, and that sample's values give or take their rounding. This
  still knows a row that was exported again with other digits, columns or spelling of its time.
- `ByTime`: its time is among those taken. This is only for rows that are made anew for each input.

The first two line an input up with the state's rows, and have the interface of a `Matcher`.
`find_anchors` chooses between them. The third lines nothing up, and has the last word on the rest.
`Revisions` finds one more kind of row that is not new: a time that comes again with other values.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask
from corrcusum.core.durations import is_clock_change
from corrcusum.monitoring.state.taken import Taken
from corrcusum.monitoring.state.traits import Fingerprints, Traits, are_dates
from corrcusum.reading.table import Block, Layout, ReadOptions

NO_ROW = -1
_MOST_REVISED = 5  # rows
_REGULAR_ROWS = 200  # the latest, which show whether two rows may share a time
_SINGLE_PRECISION = 1e-7
_MOST_DECIMALS = 7  # to which a value may have been rounded


class Comparison(NamedTuple):
    """Which rows are surely the state's, and which surely are not. Others could not be checked."""

    same: Mask
    differs: Mask


class Matcher(Protocol):
    is_exact: bool

    def locate(self, traits: Traits) -> Ints:
        """Return the one row, of those taken before this input, that each is like; or NO_ROW."""

    def compare(self, row: int, traits: Traits) -> Comparison:
        """Compare rows with the state's from `row` on. One beyond either end of those differs."""


class Anchor(NamedTuple):
    """A guess that the input's row at some `place` is the state's `row`."""

    place: int
    row: int
    matcher: Matcher


class ByFingerprint:
    """Can check each of the latest rows, and the samples among the older ones."""

    is_exact = True

    def __init__(self, taken: Taken) -> None:
        self._taken = taken
        # The state goes on taking rows, but an input is searched only for those it had at first.
        self._recent = taken.fingerprints
        self._forgotten = taken.forgotten
        self._samples = taken.samples
        self._sampled_rows = taken.sampled_rows

    def count(self, fingerprints: Fingerprints) -> Ints:
        """Count how often the state had each, when the input began."""
        known, _ = self._index
        return known.searchsorted(fingerprints, "right") - known.searchsorted(fingerprints)

    def locate(self, traits: Traits) -> Ints:
        known, rows = self._index
        found = np.full(traits.rows, NO_ROW)
        is_unique = self.count(traits.fingerprints) == 1
        found[is_unique] = rows[known.searchsorted(traits.fingerprints[is_unique])]
        return found

    def compare(self, row: int, traits: Traits) -> Comparison:
        taken = self._taken
        rows = row + np.arange(traits.rows)
        same = np.zeros(traits.rows, dtype=bool)
        checked = (rows < 0) | (rows >= taken.forgotten)
        places, samples = _samples_among(taken, row, traits.rows)
        checked[places] = True
        same[places] = traits.fingerprints[places] == samples.fingerprints
        is_recent = (rows >= taken.forgotten) & (rows < taken.rows)
        recent = taken.fingerprints[rows[is_recent] - taken.forgotten]
        same[is_recent] = traits.fingerprints[is_recent] == recent
        return Comparison(same, checked & ~same)

    @cached_property
    def _index(self) -> tuple[Fingerprints, Ints]:
        """All the fingerprints that are known, in order, and their rows."""
        is_old = self._sampled_rows < self._forgotten
        fingerprints = np.append(self._samples.fingerprints[is_old], self._recent)
        rows = np.append(self._sampled_rows[is_old], self._forgotten + np.arange(len(self._recent)))
        order = np.argsort(fingerprints)
        return fingerprints[order], rows[order]


class BySample:
    """Can check only the samples."""

    is_exact = False

    def __init__(self, taken: Taken) -> None:
        self._taken = taken
        self._samples = taken.samples
        self._sampled_rows = taken.sampled_rows

    def locate(self, traits: Traits) -> Ints:
        times = self._samples.times
        by_time = np.argsort(times, kind="stable")
        nearest = by_time[np.minimum(times[by_time].searchsorted(traits.times), len(times) - 1)]
        is_like = times[nearest] == traits.times
        is_like[is_like] = _alike(traits.part(is_like), self._samples.part(nearest[is_like]))
        return np.where(is_like, self._sampled_rows[nearest], NO_ROW)

    def compare(self, row: int, traits: Traits) -> Comparison:
        rows = row + np.arange(traits.rows)
        same = np.zeros(traits.rows, dtype=bool)
        checked = (rows < 0) | (rows >= self._taken.rows)
        places, samples = _samples_among(self._taken, row, traits.rows)
        checked[places] = True
        same[places] = _alike(traits.part(places), samples)
        return Comparison(same, checked & ~same)


class ByTime:
    """`span` has the earliest and the latest time that were taken, or is empty."""

    def __init__(self, span: list[float], layout: Layout, options: ReadOptions) -> None:
        self._span = span
        self._layout = layout
        self._is_of_query = options.by_time
        self._is_resampled = bool(options.resample)

    def old_rows(self, block: Block, matched: Mask) -> Mask:
        """Mark the rows that only their times show to be old, beyond those already `matched`."""
        found = np.zeros(len(matched), dtype=bool)
        if block.times is None or not self._span or not len(matched):
            return found
        earliest, latest = self._span
        if self._layout.series or self._is_of_query:
            # A server works out a query's rows at whatever moments it is asked for.
            found = (block.times >= earliest) & (block.times <= latest)
        elif (self._is_resampled or self._layout.keys) and block.times[0] >= earliest:
            # A row that is put together from several lines lacks some, if an input begins there.
            next_is_old = matched[1:2].any()
            found[0] = next_is_old or (self._is_resampled and block.times[0] == latest)
        return found & ~matched


class Revisions:
    """Finds the rows of an input that give new values for the last few times that were taken.

    A query gives such a row if its newest stretch of time was unfinished when it was last asked. A
    log in which two rows may share a time has none.
    """

    def __init__(self, taken: Taken) -> None:
        times = taken.samples.times[-_REGULAR_ROWS:]
        has_a_row_for_each_time = are_dates(times).all() and np.all(np.diff(times) > 0)
        self._times = times[-_MOST_REVISED:] if has_a_row_for_each_time else times[:0]

    def among(self, block: Block, old: Mask) -> Mask:
        """Mark them in the next block. They come before the input's first new row."""
        revised = np.zeros(len(old), dtype=bool)
        if block.times is None or not len(self._times):
            return revised
        for place in np.flatnonzero(~old).tolist():
            time = float(block.times[place])
            may_be_autumn = is_clock_change(time, time)  # in which an hour really comes twice
            if time not in self._times or may_be_autumn:
                self._times = self._times[:0]
                break
            revised[place] = True
        return revised


def find_anchors(
    traits: Traits, exact: ByFingerprint, loose: BySample, trusted: Mask
) -> Iterator[Anchor]:
    """Yield each row that is like just one of the state's, with the surest matcher that says so.

    An exact match counts only for a `trusted` row: another may repeat an old one by chance.
    """
    is_known = exact.count(traits.fingerprints) > 0
    exact_rows = np.where(trusted, exact.locate(traits), NO_ROW)
    rows = np.where(is_known, exact_rows, loose.locate(traits))
    for place in np.flatnonzero(rows != NO_ROW).tolist():
        yield Anchor(place, int(rows[place]), exact if is_known[place] else loose)


def _samples_among(taken: Taken, row: int, count: int) -> tuple[Ints, Traits]:
    """Return which of `count` rows from `row` are samples, and those samples."""
    first, stop = taken.sampled_rows.searchsorted([row, row + count])
    return taken.sampled_rows[first:stop] - row, taken.samples.part(slice(first, stop))


def _alike(one: Traits, other: Traits) -> Mask:
    """Mark the rows with the same time, in which each value that both have agrees."""
    is_shared = ~np.isnan(one.values) & ~np.isnan(other.values)
    all_agree = (_agree(one.values, other.values) | ~is_shared).all(axis=1)
    return (one.times == other.times) & is_shared.any(axis=1) & all_agree


def _agree(a: Floats, b: Floats) -> Mask:
    """Mark the values of which one is the other, rounded or in single precision."""
    with np.errstate(all="ignore"):
        apart = np.abs(a - b)
        slack = _SINGLE_PRECISION * np.abs(a)
        agree = apart <= slack
        for decimals in range(_MOST_DECIMALS + 1):
            one_is_rounded = (a.round(decimals) == a) | (b.round(decimals) == b)
            agree |= one_is_rounded & (apart <= 0.5 * 10.0**-decimals + slack)
    return agree
