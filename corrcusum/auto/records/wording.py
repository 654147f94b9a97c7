"""Puts a breach into words, with the readings of now beside the records that they break."""

import re

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import RECORD, VAGUE, Account
from corrcusum.auto.explanation.findings import MOST_CHANGES, MOST_COLUMNS, Difference
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.records.book import RecordBook
from corrcusum.auto.records.breach import Breach
from corrcusum.auto.records.extent import Displacement, Extent
from corrcusum.auto.records.ledger import Ledger
from corrcusum.auto.records.readings import recalled
from corrcusum.core.arrays import deviation, mean
from corrcusum.core.durations import moment_at, spoken, time_between
from corrcusum.core.errors import counted

_ROWS_BEFORE = 200  # that say what a column was like before it stood still
_FAR_WIDTHS = 0.5  # of its range: a column that is nearer than this is no longer called far out
_TIME_OF_DAY = re.compile(r"(?<![\d:+-])\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?")

Told = tuple[str, Difference | None]


def account_of(normal: Normal, book: RecordBook, breach: Breach) -> Account:
    """Describe an open breach as it stands at the latest row."""
    return _Teller(normal, book, breach).account()


class _Teller:
    def __init__(self, normal: Normal, book: RecordBook, breach: Breach) -> None:
        self._normal = normal
        self._book = book
        self._breach = breach
        self._units = normal.columns.units
        self._ledgers = {record.tag: ledger for record, ledger in book.pages}
        self._before = recalled(normal, breach.start - _ROWS_BEFORE, breach.start - 1).x

    def account(self) -> Account:
        told = self._of_columns()
        columns = list(told)
        headline = self._of_whole_table(columns)
        changes = [change for _, change in told.values() if change][:MOST_CHANGES]
        sentences = [sentence for sentence, _ in told.values()]
        if headline and self._is_all_still():
            sentences = [headline]
        elif headline:
            sentences = [headline, *sentences[: wording.SPOKEN_CHANGES - 1]]
        elif len(sentences) > wording.SPOKEN_CHANGES:
            sentences = sentences[: wording.SPOKEN_CHANGES]
            sentences.append(f"in all, {len(columns):,} columns have broken their records together")
        if not columns:
            columns = self._telling_columns()
            changes = [self._change_of_level(j) for j in columns[:MOST_CHANGES]]
        kind = "spread" if self._is_frozen(columns[0]) else "level"
        changes = [change for change in changes if self._is_frozen(change.a) == (kind == "spread")]
        basis = RECORD if changes or headline else VAGUE
        return Account(kind, columns[:MOST_COLUMNS], 0, 0, sentences, changes, basis=basis)

    def _of_columns(self) -> dict[int, Told]:
        """Tell each column by the plainest record that it has broken, the worst first."""
        book = self._book
        told: dict[int, Told] = {}
        outside = {*self._at_fault(book.extent.tag), *self._at_fault(book.displacement.tag)}
        for j in self._at_fault(book.stillness.tag):
            told[j] = self._still(j)
        for j in sorted(outside - told.keys(), key=lambda j: (-self._widths_outside(j), j)):
            told[j] = self._outside(j)
        for j in self._at_fault(book.clock.tag):
            told.setdefault(j, self._at_wrong_hour(j))
        return told

    def _at_fault(self, tag: str) -> list[int]:
        return list(self._ledgers[tag].entries_of(self._breach.number).tolist())

    def _is_frozen(self, column: int) -> bool:
        is_still = column in self._at_fault(self._book.stillness.tag) or self._is_all_still()
        return is_still and self._book.latest[column] != 0

    # The whole table

    def _is_all_still(self) -> bool:
        """Whether no column has moved since the breach began, though there are several."""
        rows = self._normal.now - self._breach.start + 1
        has_stood = self._book.table_stillness.rows[0] + 1 >= rows
        has_stood |= bool(self._at_fault(self._book.table_stillness.tag))
        return bool(has_stood) and self._normal.p > 1 and self._breach.is_outage

    def _of_whole_table(self, columns: list[int]) -> str:
        book = self._book
        table = book.table_stillness
        if self._is_all_still():
            length = self._length_so_far(table.time[0] + 1, table.rows[0] + 1)
            record = self._longest(table.record_for(0), self._ledgers[table.tag], 0)
            if self._all_read_zero():
                return f"everything reads 0, and has for {length}; {record}"
            if not self._is_stopped():
                return f"every column has frozen, for {length}; {record}"
            return self._of_duration()
        if self._all_read_zero() and not self._at_fault(book.duration.tag):
            return "everything reads 0"
        # A stay that is only a little long is no headline for a column that is plainly wrong.
        is_the_news = not columns or self._breach.cause == book.duration.tag or self._is_stopped()
        return self._of_duration() if self._at_fault(book.duration.tag) and is_the_news else ""

    def _of_duration(self) -> str:
        duration = self._book.duration
        length = self._length_so_far(duration.time, duration.rows)
        longest = duration.stays_in(duration.mode).longest
        aside = _earlier_faults_aside(self._ledgers[duration.tag], 0)
        aside = aside or _earlier_faults_aside(self._ledgers[self._book.table_stillness.tag], 0)
        before = f"before was {self._length(longest, longest)}{aside}"
        if self._is_stopped():
            is_longest = duration.time > longest
            return f"stopped for {length}" + (f"; its longest stop {before}" if is_longest else "")
        readings = ", ".join(
            f"{self._name(j)} at {self._number(self._book.latest[j], j)}"
            for j in self._telling_columns()[:2]
        )
        return (
            f"in one operating mode for {length}, with {readings}; its longest stay there {before}"
        )

    def _all_read_zero(self) -> bool:
        """It goes by the readings as they came, since a total that stands still is not 0."""
        normal = self._normal
        latest = normal.memory.raw(normal.now, normal.now)[0, normal.columns.presence.moved]
        readings = latest[~np.isnan(latest)]
        return len(readings) > 1 and not readings.any()

    def _telling_columns(self) -> list[int]:
        """Return the columns that tell this mode from the main one, or else all that have moved."""
        normal = self._normal
        others = [mode for mode in normal.modes if mode is not normal.mode]
        if others and self._at_fault(self._book.duration.tag):
            main = max(others, key=lambda mode: mode.fit.rows)
            telling = normal.mode.fit.region.telling_columns(main.fit.region).tolist()
            if telling:
                return list(telling)
        return np.flatnonzero(normal.columns.presence.moved).tolist() or [0]

    def _is_stopped(self) -> bool:
        """Whether this is a known mode in which most of the telling columns are near 0."""
        normal = self._normal
        others = [mode for mode in normal.modes if mode is not normal.mode]
        if not others or not self._book.duration.stays_in(normal.mode.number).count:
            return False
        running = max(others, key=lambda mode: mode.fit.rows).fit.region
        return normal.is_stop(normal.mode.fit.region, running)

    # One column

    def _still(self, j: int) -> Told:
        stillness = self._book.stillness
        length = self._length_so_far(stillness.time[j] + 1, stillness.rows[j] + 1)
        record = self._longest(stillness.record_for(j), self._ledgers[stillness.tag], j)
        value = self._book.latest[j]
        if value == 0 and not self._units.turn[j]:
            return f"{self._name(j)} has read 0 for {length}; {record}", self._change_of_level(j)
        spread = deviation(self._before[:, j])
        sentence = (
            f"{self._name(j)} has frozen at {self._number(value, j, 6)} for {length}; {record}"
        )
        return sentence, Difference(j, None, spread, 0.0)

    def _outside(self, j: int) -> Told:
        low, high = self._range(j)
        level = self._book.latest[j]
        if self._units.turn[j]:
            heading = self._number(level, j)
            return f"{self._name(j)} has turned to {heading}, further than ever before", None
        ledger = self._ledgers[self._record_of_range(j).tag]
        size = ledger.size[j]
        since = recalled(self._normal, int(ledger.start[j]), self._normal.now).x[:, j]
        furthest = float((np.fmax if size > 0 else np.fmin).reduce(since, initial=level))
        is_still_far = self._widths_outside(j) > _FAR_WIDTHS or not size
        reading = level if is_still_far else furthest
        side = "above" if reading > high else "below"
        digits = self._digits(low, high)
        outside = (
            f"{wording.number(reading, digits)}, far {side} its normal range of "
            f"{self._between(low, high, reading)}{_earlier_faults_aside(ledger, j)}"
        )
        change = self._change_of_level(j)._replace(after=reading)
        if is_still_far:
            return f"{self._name(j)} is {outside}", change
        return (
            f"{self._name(j)} reached {outside}, and is now {wording.number(level, digits)}",
            change,
        )

    def _at_wrong_hour(self, j: int) -> Told:
        level = self._book.latest[j]
        opening = f"{self._name(j)} is {self._number(level, j)} {self._when()}"
        usual = self._book.clock.range_now(j)
        if usual is None or not (level < usual[0] or level > usual[1]):
            return f"{opening}, and is not yet back from a reading that was odd for its hour", None
        low, high, by_day = usual
        when = "at this hour on this day of the week" if by_day else "at this hour"
        change = Difference(j, None, (low + high) / 2, level)
        return f"{opening}; {when} it has been {self._between(low, high, level)}", change

    def _record_of_range(self, j: int) -> Extent | Displacement:
        is_away = j in self._at_fault(self._book.displacement.tag)
        return self._book.displacement if is_away else self._book.extent

    def _range(self, j: int) -> tuple[float, float]:
        record = self._record_of_range(j)
        return float(record.low[j]), float(record.high[j])

    def _widths_outside(self, j: int) -> float:
        low, high = self._range(j)
        return float(max(self._book.latest[j] - high, low - self._book.latest[j]) / (high - low))

    def _change_of_level(self, j: int) -> Difference:
        before = mean(self._before[:, j])
        return Difference(j, None, before, self._book.latest[j])

    # Words for names, numbers and times

    def _name(self, j: int) -> str:
        return wording.series_name(self._normal.columns.names[j], self._units, j)

    def _number(self, value: float, j: int, digits: int = 3) -> str:
        if self._units.turn[j]:  # an angle is watched as its turns, so its reading is given
            now = self._normal.now
            value = float(self._normal.memory.raw(now, now)[0, j])
        return wording.number(value, digits)

    def _digits(self, low: float, high: float) -> int:
        return max(wording.digits_to_tell_apart(low, high) - 1, 3)

    def _between(self, low: float, high: float, level: float) -> str:
        digits = self._digits(low, high if high > low else level)
        ends = [wording.number(end, digits) for end in (low, high)]
        return " to ".join(dict.fromkeys(ends))

    def _length(self, intervals: float, rows: float) -> str:
        """Give a length as a time, if the rows have dates."""
        if self._units.has_dated_interval:
            return spoken(intervals * self._units.interval)
        return counted(round(rows), "row")

    def _length_so_far(self, intervals: float, rows: float) -> str:
        """The same for the latest rows, with any gaps between them."""
        memory = self._normal.memory
        seconds = time_between(memory.time(memory.last + 1 - int(rows)), memory.latest_time)
        if seconds and self._units.interval:
            intervals = max(intervals, seconds / self._units.interval + 1)
        return self._length(intervals, rows)

    def _longest(self, repeats: float, ledger: Ledger, entry: int) -> str:
        aside = _earlier_faults_aside(ledger, entry)
        if not repeats:
            return f"it never did so before{aside}"
        return f"the longest before was {self._length(repeats + 1, repeats + 1)}{aside}"

    def _when(self) -> str:
        memory = self._normal.memory
        label = (memory.label(self._normal.now) or "").replace("T", " ")
        found = _TIME_OF_DAY.search(label)
        if found:
            time = found[0]
            has_seconds = time.count(":") == 2
            return f"at {time.removesuffix(':00')}" if has_seconds else f"at {time}"
        if self._units.dated and np.isfinite(memory.latest_time):
            return f"at {moment_at(memory.latest_time):%H:%M}"
        return "now"


def _earlier_faults_aside(ledger: Ledger, entry: int) -> str:
    return ", earlier incidents aside" if ledger.has_precedent(entry) else ""
