"""What is normal for one stream, and every way in which that can change.

The methods come in four groups: reading the past, taking rows, learning in the ordinary course,
and learning from what the episodes or the user say. Nothing here decides that a row is abnormal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.evidence.base import LONGEST
from corrcusum.auto.learning.columns import Columns
from corrcusum.auto.learning.first_fit import BaselineModes, Visit, find_modes
from corrcusum.auto.learning.memory import FAULTY, NO_MODE, Memory
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.learning.modes import Modes
from corrcusum.auto.learning.schedule import LASTING, held_back_rows, refit_interval
from corrcusum.auto.model.anchor import Creep
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.model.regions import FEWEST_ROWS, Region
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Ints, Mask, finite, live_rows, widened
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import AFTER_GAP, IGNORED, Rows

_MEMORY_ROWS = 8000
_MEMORY_CELLS = 4_000_000
_SORTED_AT_ONCE = 500  # rows of a baseline, into modes
_NEW_COLUMN_ROWS = 200  # between looks for a column that has begun to report
# A new fit replaces the old only if it has this share of the old one's rows, up to that many.
_ENOUGH_SHARE = 0.8
_PLENTY_OF_ROWS = 1000
_STOPPED_SHARE = 0.2  # of its level while the machine runs, below which a column is stopped


class Refit(NamedTuple):
    """A mode has been fitted again, to so many `rows`, which may have shown a `creep`."""

    rows: int
    creep: Creep | None


class Normal:
    """Unless it `adapts`, it keeps the fits of its baseline, and only their limits move."""

    def __init__(self, names: Sequence[Name], treat: dict[int, str], adapts: bool) -> None:
        self.adapts = adapts
        self.columns = Columns(names, treat)
        self.memory = Memory(len(names), 1)
        self.modes = Modes()

    @property
    def p(self) -> int:
        """The number of columns."""
        return len(self.columns.names)

    @property
    def now(self) -> int:
        """The number of the latest row."""
        return self.memory.last

    @property
    def mode(self) -> Mode:
        """The mode that the machine is in."""
        return self.modes.current

    @property
    def watched(self) -> Mask:
        """The columns that some mode has a fit for."""
        return self.modes.watched(self.p)

    # Reading the past

    def series(self, first: int, last: int) -> Floats:
        """Return the watched series, for those of the rows that are still in memory."""
        return self.memory.series(self.columns.units, first, last)

    def next_series(self, raw: Floats, times: Floats, is_break: bool) -> Floats:
        """Return the watched series for rows that come next, and have not been taken."""
        units = self.columns.units
        if not units.reach:
            return raw
        first = self.now - units.reach + 1
        new_breaks = np.zeros(len(raw), dtype=bool)
        new_breaks[0] = is_break
        rows = np.concatenate([self.memory.raw(first, self.now), raw])
        breaks = np.concatenate([self.memory.breaks(first, self.now), new_breaks])
        times = np.concatenate([self.memory.times(first, self.now), times])
        return units.apply(rows, breaks, times)[-len(raw) :]

    def past(self, mode: Mode, first: int, last: int, abnormal: Mask | None = None) -> Floats:
        """Return the series as that mode would now read them, with NaN for all that is abnormal."""
        first = max(first, self.memory.first)
        if abnormal is None:
            abnormal = self.memory.abnormal(mode.number, first, last)
        x = mode.steps.applied(self.series(first, last), first)
        x[abnormal] = np.nan
        for j in np.flatnonzero(mode.since > first).tolist():
            x[: mode.since[j] - first, j] = np.nan
        return x

    def training(self, mode: Mode, last: int) -> Training:
        """Gather what a fit of that mode is made from: its normal rows up to `last`."""
        self.columns.find_new_spreads(self.memory, last)
        return Training(
            x=self.past(mode, self.memory.first, last),
            breaks=self.memory.breaks(self.memory.first, last),
            least_spread=self.columns.least_spreads,
            adapts=self.adapts,
            excluded=self.columns.presence.silent,  # or their dependents would go unjudged
        )

    def is_stop(self, place: Region, running: Region) -> bool:
        """Whether most of the columns that tell a place from `running` are near 0 there."""
        telling = place.telling_columns(running)
        levels, usual = (
            np.abs(self.columns.units.all_natural(widened(each.centre, self.p, np.nan)[None])[0])
            for each in (place, running)
        )
        is_low = levels[telling] < _STOPPED_SHARE * usual[telling]
        return bool(2 * is_low.sum() >= max(len(telling), 1))

    # Taking rows

    def remember(self, rows: Rows, with_codes: Floats, is_break: bool, excluded: Mask) -> None:
        """Keep rows that have been scored. Their `excluded` columns will not be learned.

        `with_codes` has their values as they came, before any error codes were made blank.
        """
        self.columns.tell_of_codes(self.columns.codes.commit(with_codes))
        self.columns.presence.commit(rows.values)
        self.memory.remember(rows, self.mode.number, is_break, excluded)

    def skip(self, rows: Rows) -> None:
        """Keep the place of rows that are to be ignored."""
        blank = Rows(np.full_like(rows.values, np.nan), rows.labels, rows.first, times=rows.times)
        self.memory.remember(blank, NO_MODE, True, None)

    def exclude(self, first: int, columns: Sequence[int] | None) -> None:
        """Never learn those columns, or with None any, of the rows from `first` until now."""
        self.memory.exclude(first, self.now, columns)

    def expire_evidence(self) -> None:
        """Have each mode gather its evidence afresh before its next row."""
        for mode in self.modes:
            mode.expire_evidence()

    def rescan(self, shown: list[tuple[int, list[int]]], isolated: list[int]) -> None:
        """Gather the current mode's evidence afresh, from the values that are normal.

        Those that are `shown` count too. Each entry is a first row, and the columns from then on.
        """
        rows = self.memory.rows_in(self.mode.number)[-LONGEST - REACH :]
        first = int(rows[0]) if len(rows) else self.now
        abnormal = self.memory.abnormal(self.mode.number, first, self.now)
        for row, columns in shown:
            abnormal[max(row - first, 0) :, columns] = False
        x = self.past(self.mode, first, self.now, abnormal)
        self.mode.rescan(x, rows - first, self.memory.breaks(first, self.now), isolated)

    # Learning in the ordinary course

    def learn_baseline(self, rows: Rows, abnormal: Mask | None) -> list[Visit]:
        """Learn the first modes, and return the brief visits to other places that were left out.

        Any `abnormal` rows are remembered, but not learned.
        """
        self._remember_baseline(rows)
        series = self.series(rows.first, rows.last)
        if abnormal is not None:
            series[abnormal] = np.nan
        found = find_modes(series, rows.first)
        self.columns.set_least_spreads(found.least_spreads)
        self._sort_into_modes(found, rows.first)
        if abnormal is not None:
            self.memory.exclude_cells(abnormal[:, None])
        self.learn_every_mode(afresh=None)
        if len(self.modes) > 1:
            count = len(self.modes)
            warn(f"the baseline has {count} operating modes, each with its own normal", CHOICE)
        return found.visits

    def rows_to_refit(self) -> int:
        """Return how many more rows the current mode can have before a fit may be due."""
        fresh_rows = self.mode.fresh_rows
        rows = max(refit_interval(self.mode, self.p, self.now) - fresh_rows, 1)
        if self._waiting_columns().any():
            return min(rows, _NEW_COLUMN_ROWS - fresh_rows % _NEW_COLUMN_ROWS)
        return rows

    def refit_if_due(self) -> Refit | None:
        """Bring the current mode up to date if that is due, and say if it got a new fit."""
        mode = self.mode
        fresh_rows = mode.fresh_rows
        if fresh_rows < refit_interval(mode, self.p, self.now) and not self._has_new_columns():
            return None
        self.columns.units.learn_interval(self.memory.times(self.memory.first, self.now))
        self.columns.review_codes(self.memory.raw(self.memory.first, self.now))
        held_back = held_back_rows(mode)
        if not self.adapts:
            mode.refit(mode.fit, held_back)
            return None
        if self.review_columns():
            return None
        data = self.training(mode, self.now - held_back)
        enough = max(_ENOUGH_SHARE * min(mode.fit.rows, _PLENTY_OF_ROWS), FEWEST_ROWS)
        if _count_live(data.x) < enough:
            mode.refit(mode.fit, held_back)  # the fit that it has knows more
            return None

        data.x[outlying(data.x)] = np.nan
        self._refit(mode, Fit(data), held_back, [])
        self.columns.hold_constants(self.memory, self.watched)
        mode.steps.drop_until(self.memory.first)
        creep = mode.anchor.review(mode.fit, data.x, fresh_rows)
        mode.anchor.extend(mode.fit, data.x)
        return Refit(len(data.x), creep)

    def review_columns(self) -> list[int]:
        """Guess the columns' kinds again. Learn anew, and return, those whose kind has changed."""
        changed = self._review_kinds()
        if changed:
            self.learn_every_mode(afresh=changed)
        return changed

    def add_columns(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others."""
        self.columns.add(names)
        self.memory.widen(self.p)
        self.learn_every_mode(afresh=self._review_kinds())

    def learn_every_mode(self, afresh: list[int] | None, only: Sequence[Mode] = ()) -> None:
        """Fit every mode, or `only` some, as `_learn` does. One with too few rows is dropped."""
        current_last = sorted(only or self.modes, key=lambda mode: mode is self.mode)
        for mode in current_last:
            if not self._learn(mode, afresh):
                self.modes.drop(mode)
        self.columns.hold_constants(self.memory, self.watched)

    # Learning from what the episodes or the user say

    def add_mode(self, rows: Ints, enter: bool) -> bool:
        """Make a new mode of these rows, and say whether they were enough for one."""
        mode = Mode(self.modes.next_number(), self.p, since=int(rows.min()))
        if enter:
            mode.inherit_sensitivity(self.mode)
        self.memory.adopt(rows, mode.number, None)
        if not self._learn(mode, afresh=None):
            return False
        self.modes.add(mode, enter)
        return True

    def accept_rows(self, rows: Ints, fit: Fit) -> None:
        """Take excluded rows as normal after all, with a fit that has seen them."""
        self.memory.adopt(rows, self.mode.number, None)
        self.mode.refit(fit)

    def replace_past(self, columns: list[int], first: int) -> None:
        """Take the rows from `first` as the new normal of these columns, and forget their past."""
        first = max(first, self.memory.first)
        in_this_mode = self.memory.in_mode(self.mode.number, first, self.now)
        in_no_mode = self.memory.in_mode(NO_MODE, first, self.now)
        rows = first + np.flatnonzero(in_this_mode | in_no_mode)
        self.memory.adopt(rows, self.mode.number, columns)
        self._begin_again(columns, np.full(self.p, first))

    def restore_past(self, columns: list[int], first: int, since: Ints, old_fit: Fit) -> None:
        """Undo `replace_past`. If the earlier rows have left the memory, their fit still serves."""
        self.exclude(first, columns)
        for mode in self.modes:
            mode.steps.drop_until(self.memory.first)
        self._begin_again(columns, since)
        fit = self.mode.fit
        if fit.rows < LASTING or not fit.watched[columns].all():
            self.mode.refit(old_fit, afresh=columns)

    def mark_faulty(self, first: int, last: int) -> list[Mode]:
        """Keep those rows from all learning, and return the modes whose fits have seen them."""
        taught = []
        for mode in self.modes:
            rows = int(self.memory.in_mode(mode.number, first, last).sum())
            rows_after = int(self.memory.in_mode(mode.number, last + 1, self.now).sum())
            if rows:
                mode.erase_scores(rows, rows_after)
                if mode.fresh_rows < rows + rows_after:
                    taught.append(mode)
        self.memory.mark_faulty(first, last)
        return taught

    def learn_without_fault(self, first: int, last: int, taught: list[Mode]) -> None:
        """Fit again the modes that were `taught` by rows which have since been marked faulty."""
        memory = self.memory
        sound = memory.raw(memory.first, self.now)[~memory.in_mode(FAULTY, memory.first, self.now)]
        into_fault = np.vstack([sound[-1:], memory.raw(first, last)])
        moved_only_then = (_range(sound) == 0) & (_range(into_fault) > 0)
        if (moved_only_then & self.watched).any():  # they have no spread to be judged by after all
            self.columns.forget_spreads(moved_only_then)
            taught = list(self.modes)
        if taught:
            self.learn_every_mode(afresh=[], only=taught)
        self.columns.hold_constants(memory, self.watched)

    def tolerate_silences(self, first: int, last: int) -> None:
        """Take the silences in those rows as a habit of their columns."""
        self.columns.presence.tolerate(self.memory.raw(first - LONGEST, last), last + 1 - first)

    def _remember_baseline(self, rows: Rows) -> None:
        raw = finite(rows.values)
        self.columns.review_codes(raw)
        self.columns.tell_of_codes(self.columns.codes.learn(raw))
        self.memory = Memory(self.p, max(len(rows), min(_MEMORY_ROWS, _MEMORY_CELLS // self.p)))
        self.memory.remember(replace(rows, values=raw), NO_MODE, True, None)
        self.columns.units.learn_interval(rows.times_or_nan())
        if rows.marks is not None:
            self.memory.mark_breaks(rows.first + np.flatnonzero(rows.marks & AFTER_GAP))
            raw = raw[(rows.marks & IGNORED) == 0]
        self.columns.presence.learn(raw)
        self._review_kinds()

    def _sort_into_modes(self, found: BaselineModes, first_row: int) -> None:
        """Give each of the baseline's rows to a mode, in the way that later rows will be."""
        for _ in found.regions:
            self.modes.add(Mode(self.modes.next_number(), self.p))
        start = 0
        while start < len(found.x):
            row = first_row + start
            x = found.x[start : start + _SORTED_AT_ONCE]
            mode_before = self.mode
            stay = self.modes.switcher.advance(x, found.regions)
            is_live = np.isfinite(x[: stay.rows]).any(axis=1)
            self.memory.adopt(row + np.flatnonzero(is_live), self.mode.number, None)
            if stay.travelling is not None:
                self.memory.exclude(row, row, np.flatnonzero(stay.travelling[0]).tolist())
            if self.mode is not mode_before:
                self.memory.mark_breaks(np.array([row]))
            start += stay.rows

    def _begin_again(self, columns: list[int], since: Ints) -> None:
        """A change in all columns is of this mode alone. A faulty sensor is so in every mode."""
        is_whole = len(columns) == self.p
        for mode in [self.mode] if is_whole else self.modes:
            mode.begin_again(columns, since)
            self._learn(mode, afresh=None if is_whole else columns)

    def _learn(self, mode: Mode, afresh: list[int] | None) -> bool:
        """Fit a mode, and start the past scores of the `afresh` columns again; with None, of all.

        Returns False, and changes nothing, if it has too few rows and is not the only mode.
        """
        data = self.training(mode, self.now)
        if _count_live(data.x) < FEWEST_ROWS:
            if list(self.modes) != [mode]:
                return False
            if mode.has_learned and len(mode.fit.centre) == self.p:
                return True  # the only mode keeps the fit that it has
        outliers = outlying(data.x)
        data.x[outliers] = np.nan
        fit = Fit(data)
        if afresh is not None:
            self._refit(mode, fit, 0, afresh)
            mode.mark_seen(self.now)
            return True

        lesser_outliers = outlying(_residuals(fit, data.x))  # which show only against partners
        if lesser_outliers.any():
            outliers |= lesser_outliers
            data.x[lesser_outliers] = np.nan
            fit = Fit(data)
        self.memory.exclude_cells(outliers)
        is_of_baseline = not mode.has_learned and mode in self.modes.known
        if is_of_baseline and outliers.any():
            self._tell_of_outliers(outliers)
        mode.learn(fit, data, self.now)
        return True

    def _refit(self, mode: Mode, fit: Fit, held_back: int, afresh: list[int]) -> None:
        newly_watched = np.flatnonzero(fit.watched & ~self.watched).tolist()
        if newly_watched:
            names = listing(map(self.columns.spoken, newly_watched))
            warn(f"now watching {names}, from row {self.now + 1:,}", CHOICE)
        mode.refit(fit, held_back, afresh)

    def _review_kinds(self) -> list[int]:
        changed = self.columns.review(self.memory)
        for mode in self.modes:
            mode.drop_columns(changed)
        return changed

    def _waiting_columns(self) -> Mask:
        """Mark the columns that have moved, and that the current mode has yet to take in."""
        return self.columns.presence.moved & ~self.mode.fit.watched & self.adapts

    def _has_new_columns(self) -> bool:
        """Whether it is time to look, and one of the waiting columns has been reporting."""
        fresh_rows = self.mode.fresh_rows
        if fresh_rows == 0 or fresh_rows % _NEW_COLUMN_ROWS:
            return False
        raw = self.memory.raw(self.now - _NEW_COLUMN_ROWS, self.now)[:, self._waiting_columns()]
        varies = np.fmax.reduce(raw) > np.fmin.reduce(raw)
        return bool(np.any(varies & ~np.isnan(raw[0])))

    def _tell_of_outliers(self, outliers: Mask) -> None:
        places = []
        for j in np.flatnonzero(outliers.any(axis=0)).tolist():
            rows = counted(int(outliers[:, j].sum()), "row")
            first = max(self.memory.first, 1) + int(outliers[:, j].argmax())
            places.append(f"{self.columns.spoken(j)} ({rows} from row {first:,})")
        warn(f"left out of the learning, as glitches or incidents: {listing(places)}", CHOICE)


def _count_live(x: Floats) -> int:
    """Count the rows that have any value."""
    return int(np.sum(live_rows(x)))


def _residuals(fit: Fit, x: Floats) -> Floats:
    residuals = np.full_like(x, np.nan)
    live = live_rows(x)
    if live.any():
        residuals[live] = x[live] - expected_values(fit, x[live])
    return residuals


def _range(x: Floats) -> Floats:
    return np.fmax.reduce(x, initial=-np.inf) - np.fmin.reduce(x, initial=np.inf)
