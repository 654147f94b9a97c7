"""Holds each row to all the records, and gathers the faults that they find into breaches."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.episode import ONSET
from corrcusum.auto.episodes.life_cycle import Episodes
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.records.base import AnyRecord, Judgement, strengths_of
from corrcusum.auto.records.breach import Breach, BreachEvent, BreachLasted, BreachOver, BreachPeak
from corrcusum.auto.records.clock import Clock
from corrcusum.auto.records.duration import Duration
from corrcusum.auto.records.extent import Displacement, Extent
from corrcusum.auto.records.ledger import Ledger
from corrcusum.auto.records.readings import (
    Readings,
    readings_of,
    recalled,
    recalled_if_normal,
    spans_of,
)
from corrcusum.auto.records.stillness import Stillness, TableStillness
from corrcusum.core.arrays import Floats, Ints, Mask, first_true, widened

_OUTAGES = Stillness, Duration
_ABRUPT_ROWS = 10  # a column that took longer to go from its range to its limit has crept there


class Page(NamedTuple):
    """One record, and who is breaking it."""

    record: AnyRecord
    ledger: Ledger


class Taken(NamedTuple):
    """The first of some rows, which have been held to the records."""

    rows: int
    strength: Floats | None  # of each row; None if all were calm
    findings: list[tuple[Page, Judgement]]  # at the last row, for `settle`


class _Calm(NamedTuple):
    """No record can be broken within so many rows that are all within these bounds."""

    rows: float
    lowest: Floats
    highest: Floats


class RecordBook:
    """The records of one stream.

    Rows are taken in two steps. `take` takes as many as it can with nothing to tell before the
    last. Once the normal has remembered them too, `settle` tells what happened at that row.

    Attributes
    ----------
    open
        The breaches that are not over, oldest first.
    latest : (p,)
        Each column's last reading.
    kinds
        What the columns were taken to be, when it last looked.
    """

    def __init__(self, normal: Normal, episodes: Episodes) -> None:
        self._normal = normal
        self._episodes = episodes
        self.extent = Extent()
        self.displacement = Displacement(self.extent)
        self.stillness = Stillness()
        self.table_stillness = TableStillness()
        self.duration = Duration()
        self.clock = Clock()
        self.ledgers = [Ledger() for _ in self.records]
        self.open: list[Breach] = []
        self.latest: Floats = np.zeros(0)
        self.kinds: list[str] = []
        self._calm: _Calm | None = None

    @property
    def is_filled(self) -> bool:
        return bool(self.kinds)

    @property
    def records(self) -> list[AnyRecord]:
        """The order is that in which they are told, and is part of the state's format."""
        return [
            self.table_stillness,
            self.duration,
            self.stillness,
            self.extent,
            self.displacement,
            self.clock,
        ]

    @property
    def pages(self) -> list[Page]:
        return list(map(Page, self.records, self.ledgers))

    def breach(self, number: int) -> Breach | None:
        """Return the open breach with that number, if there is one."""
        return next((each for each in self.open if each.number == number), None)

    def columns_of(self, breach: Breach, with_whole_table: bool = True) -> list[int]:
        """Return the columns that are at fault in a breach."""
        is_in = np.zeros(self._normal.p, dtype=bool)
        for record, ledger in self.pages:
            if with_whole_table or not record.of_whole_table:
                is_in |= ledger.breach == breach.number
        return np.flatnonzero(is_in).tolist()

    # Taking rows

    def fill(self, goes_on: bool) -> None:
        """Set the first records from the rows in memory. `goes_on` says that the next follow on."""
        normal = self._normal
        self._keep_in_step()
        self._accept(recalled_if_normal(normal), np.ones(normal.p, dtype=bool))
        self.kinds = list(normal.columns.units.kinds)
        if goes_on:
            readings = recalled(normal, normal.memory.first, normal.now)
            self.latest = readings.latest[-1].copy()
            for record in self.records:
                record.go_on_from(readings)

    def read(self, x: Floats, times: Floats, follows_gap: bool) -> Readings:
        """Prepare the next rows of the watched series, which are all in the current mode."""
        normal = self._normal
        self._keep_in_step()
        time_before = np.nan if follows_gap else normal.memory.latest_time
        spans = spans_of(normal.columns.units, times, time_before)
        x = normal.columns.units.all_natural(x)
        modes = np.full(len(x), normal.mode.number)
        return readings_of(normal.now + 1, x, times, spans, modes, self.latest)

    def is_quiet(self, x: Floats) -> bool:
        """Whether these next rows of the watched series, with no times, surely bring no event."""
        if self._is_plainly_calm(x):
            return True
        readings = self.read(x, np.full(len(x), np.nan), follows_gap=False)
        if self._rows_before_anything_is_due(readings) < readings.count:
            return False
        if any(not each.has_lasted for each in self.open):
            return False
        for page in self.pages:
            judgement = page.record.look(readings, page.ledger.at_fault).judgement
            if judgement and self._has_news(page, judgement).any():
                return False
        return True

    def take(self, readings: Readings) -> Taken:
        """Take the first of the rows, up to one at which something happens."""
        self._calm = None
        readings = readings.part(0, self._rows_before_anything_is_due(readings))
        pages = self.pages
        at_fault = [ledger.at_fault for ledger in self.ledgers]
        looks = [page.record.look(readings, own) for page, own in zip(pages, at_fault)]
        count = readings.count
        for page, look in zip(pages, looks):
            if look.judgement:
                count = min(count, first_true(self._has_news(page, look.judgement)) + 1)
        if count < readings.count:
            return self.take(readings.part(0, count))

        withheld = self._withheld()
        for page, look, own in zip(pages, looks, at_fault):
            page.record.take(readings, look.workings, own, withheld)
        self.latest = readings.latest[-1].copy()
        findings = [(page, look.judgement) for page, look in zip(pages, looks) if look.judgement]
        strengths = [self._follow(page, judgement, readings.first) for page, judgement in findings]
        return Taken(count, np.max(strengths, axis=0) if strengths else None, findings)

    def settle(self, taken: Taken) -> list[BreachEvent]:
        """Open and end the faults at the last of the rows, and return what that comes to."""
        if not taken.findings and not self.open:
            return []
        peaks_before = {breach.number: breach.peak for breach in self.open}
        events: list[BreachEvent] = []
        for page, judgement in taken.findings:
            ending = page.ledger.at_fault[judgement.columns] & ~judgement.goes_on[-1]
            if ending.any():
                events += self._end_faults(page, judgement.columns[ending])
        for page, judgement in taken.findings:
            self._note_last_row(page, judgement)

        for breach in list(self.open):
            before = peaks_before.get(breach.number, 0.0)
            if breach.peak > before:
                events.append(BreachPeak(breach, before, self.columns_of(breach)))
            if not breach.has_lasted and self._normal.now - breach.opened >= LASTING:
                events.append(self._let_last(breach))
        return events

    # What the user says of some rows

    def accept_period(self, first: int, last: int) -> list[BreachEvent]:
        """Take those rows as normal, and end the faults that were nothing more than they are."""
        self._keep_in_step()
        events: list[BreachEvent] = []
        for ledger in self.ledgers:
            ledger.drop(np.flatnonzero(ledger.at_fault & (ledger.start <= last)))
        for breach in list(self.open):
            events += self._close_if_empty(breach, min(last, self._normal.now))
        self._accept(recalled(self._normal, first, last), np.ones(self._normal.p, dtype=bool))
        return events

    def forget_period(self, first: int, last: int) -> None:
        """Let those rows, which the normal now knows to be a fault, hold no record."""
        self._keep_in_step()
        faulty = recalled(self._normal, first, last)
        sound = recalled_if_normal(self._normal)
        for record, ledger in self.pages:
            record.forget(faulty, sound)
            ledger.forget(first - ONSET, last)

    def _is_plainly_calm(self, x: Floats) -> bool:
        """A far cheaper test than a look at each record, which most rows pass."""
        if self.open:
            return False
        if self._calm is None:
            self._keep_in_step()
            rows = min(record.calm_rows() for record in self.records)
            self._calm = _Calm(rows, *self.extent.calm_bounds())
        x = self._normal.columns.units.all_natural(x)
        calm = self._calm
        if len(x) > calm.rows or x.shape[1] != len(calm.lowest):
            return False
        return not ((x < calm.lowest) | (x > calm.highest)).any()

    def _keep_in_step(self) -> None:
        """Follow the normal, if it has gained columns, or has learned the time between rows.

        Whatever may change a record calls this first.
        """
        self._calm = None
        normal = self._normal
        units = normal.columns.units
        p = normal.p
        if len(self.latest) < p:
            self.latest = widened(self.latest, p, np.nan)
            for record, ledger in self.pages:
                record.widen(p)
                ledger.widen(1 if record.of_whole_table else p)
        if units.interval and not self.clock.interval:
            self.clock.start(units.interval)

    def follow_kinds(self) -> list[BreachEvent]:
        """Set anew the records of any columns that are now watched as another series."""
        units = self._normal.columns.units
        if self.kinds == units.kinds:
            return []
        is_changed = units.differ_from(self.kinds)
        self.kinds = list(units.kinds)
        if not is_changed.any():
            return []
        self._keep_in_step()
        self.latest[is_changed] = np.nan
        for record, ledger in self.pages:
            record.start_again(is_changed)
            if not record.of_whole_table:
                ledger.drop(np.flatnonzero(is_changed))
        readings = recalled_if_normal(self._normal)
        for record in self.records:
            if not record.of_whole_table:
                record.accept(readings, is_changed)
        now = self._normal.now
        return [event for each in list(self.open) for event in self._close_if_empty(each, now)]

    def _accept(self, readings: Readings, columns: Mask) -> None:
        for record in self.records:
            record.accept(readings, columns)

    def _rows_before_anything_is_due(self, readings: Readings) -> int:
        if readings.count == 1:
            return 1
        count = min(readings.count, self.clock.rows_at_once(readings))
        for breach in self.open:
            if not breach.has_lasted:
                count = min(count, max(breach.opened + LASTING + 1 - readings.first, 1))
        return count

    def _has_news(self, page: Page, judgement: Judgement) -> Mask:
        """Mark the rows at which a fault begins or ends, or a breach has a new peak."""
        numbers = page.ledger.breach[judgement.columns]
        peaks = np.zeros(len(numbers))
        for breach in self.open:
            peaks[numbers == breach.number] = breach.peak
        is_new_peak = strengths_of(judgement.ratios) > peaks
        has_ended = page.ledger.at_fault[judgement.columns] & ~judgement.goes_on
        return np.asarray((is_new_peak | has_ended).any(axis=1))

    def _withheld(self) -> Mask:
        withheld = np.zeros(self._normal.p, dtype=bool)
        for breach in self.open:
            if not breach.has_lasted:
                withheld[self.columns_of(breach)] = True
        return withheld

    def _follow(self, page: Page, judgement: Judgement, first_row: int) -> Floats:
        """Keep up with the faults that are open, and return the strength of each row.

        A breach that has lasted adds to that only when it is news, or it would hide all else.
        """
        ledger = page.ledger
        strengths = strengths_of(judgement.ratios)
        numbers = ledger.breach[judgement.columns]
        for breach in self.open:
            own = numbers == breach.number
            if not own.any():
                continue
            ledger.note_sizes(
                judgement.columns[own], judgement.sizes[:, own] * judgement.goes_on[:, own]
            )
            strong_rows = np.flatnonzero(strengths[:, own].any(axis=1))
            if len(strong_rows):
                breach.note_evidence(first_row + int(strong_rows[-1]))
            if breach.has_lasted:
                strengths[:, own] *= strengths[:, own] > breach.peak
        return np.asarray(strengths.max(axis=1))

    def _note_last_row(self, page: Page, judgement: Judgement) -> None:
        """Open the faults that begin at the last row, and give each breach its strength there."""
        record, ledger = page
        strengths = strengths_of(judgement.ratios[-1])
        columns = judgement.columns
        is_new = (strengths > 0) & ~ledger.at_fault[columns]
        if is_new.any():
            lengths = judgement.lengths[-1, is_new]
            if record is self.extent:
                lengths = self.extent.rows_outside(columns[is_new])
            for length in sorted(set(lengths.tolist()), reverse=True):
                self._begin_faults(page, columns[is_new][lengths == length], length)
            ledger.note_sizes(columns[is_new], judgement.sizes[-1:, is_new])
        for breach in self.open:
            own = ledger.breach[columns] == breach.number
            if own.any():
                breach.note_strength(float(strengths[own].max()), record.tag, self._normal.now)

    def _begin_faults(self, page: Page, entries: Ints, length: int) -> None:
        """Put in a breach some faults that have gone on for so many rows."""
        record, ledger = page
        memory = self._normal.memory
        now = self._normal.now
        start = now - length + 1
        columns = self._as_columns(record, entries)
        is_abrupt = record is not self.extent or length <= _ABRUPT_ROWS
        breach = self._breach_to_join(record, columns, start, is_abrupt)
        if breach is None:
            breach = Breach(self._episodes.new_number(), record.tag, start, now, is_abrupt)
            self.open.append(breach)
        breach.note_evidence(now)
        if isinstance(record, _OUTAGES):
            breach.note_outage()
        start_time = float(memory.times(start, now)[0])
        ledger.open(entries, breach.number, start, start_time)
        record.begin_fault(entries)
        seconds = float(np.nan_to_num(memory.latest_time - start_time))
        for each in self.records:
            each.withhold(columns, length, seconds)

    def _breach_to_join(
        self, record: AnyRecord, columns: Mask, start: int, is_abrupt: bool
    ) -> Breach | None:
        """Find a breach that began with these faults, or has been about them all along."""
        for breach in reversed(self.open):
            if abs(start - breach.start) <= ONSET:
                return breach
            if not is_abrupt and not breach.has_lasted:  # as a machine settles at a new setting
                return breach
            shares_a_column = columns[self.columns_of(breach)].any()
            had_begun = start <= breach.opened + ONSET
            # A column that is already wrong is bound to be odd for its hour, sooner or later.
            is_more_of_it = record is self.clock and (breach.is_outage or not breach.has_lasted)
            if shares_a_column and (had_begun or is_more_of_it):
                return breach
        return None

    def _end_faults(self, page: Page, entries: Ints) -> list[BreachOver]:
        """End some faults, and learn those that have proved to be habits."""
        record, ledger = page
        now = self._normal.now
        last = now - record.rows_to_end
        breaches = [each for each in self.open if each.number in ledger.breach[entries]]
        starts = ledger.start[entries]
        is_habit = ledger.close(entries)
        record.end_fault(entries)
        if isinstance(record, Stillness):
            self._end_odd_hours(breaches, self._as_columns(record, entries))
        if is_habit.any():
            readings = recalled(self._normal, int(starts[is_habit].min()) - 1, last)
            self._accept(readings, self._as_columns(record, entries[is_habit]))
        return [event for breach in breaches for event in self._close_if_empty(breach, last)]

    def _end_odd_hours(self, breaches: list[Breach], columns: Mask) -> None:
        """Columns that move again are no longer odd for having stood still, whatever they read."""
        ledger = self._ledger_of(self.clock)
        entries = np.flatnonzero(
            columns & np.isin(ledger.breach, [each.number for each in breaches])
        )
        ledger.drop(entries)
        self.clock.end_fault(entries)

    def _close_if_empty(self, breach: Breach, last: int) -> list[BreachOver]:
        if self.columns_of(breach):
            return []
        self.open.remove(breach)
        return [BreachOver(breach, last)]

    def _let_last(self, breach: Breach) -> BreachLasted:
        """Let the columns' ranges take in the new readings, until they return to the old ones."""
        breach.note_lasted()
        of_extent = self._ledger_of(self.extent)
        of_displacement = self._ledger_of(self.displacement)
        columns = of_extent.entries_of(breach.number)
        newly_away = columns[~of_displacement.at_fault[columns]]
        of_displacement.open(
            newly_away, breach.number, of_extent.start[newly_away], of_extent.time[newly_away]
        )
        self.displacement.begin_fault(newly_away)
        of_extent.drop(columns)
        rows = recalled(self._normal, breach.start, self._normal.now)
        self.extent.accept(rows, self._as_columns(self.extent, columns))
        if not self.columns_of(breach):  # they were away already, in an older breach
            self.open.remove(breach)
        return BreachLasted(breach)

    def _ledger_of(self, record: AnyRecord) -> Ledger:
        return self.ledgers[self.records.index(record)]

    def _as_columns(self, record: AnyRecord, entries: Ints) -> Mask:
        columns = np.full(self._normal.p, record.of_whole_table)
        columns[entries] = True
        return columns
