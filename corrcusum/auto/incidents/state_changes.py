"""Incidents in the columns of words. Each lasts for as long as its new word does."""

from corrcusum.auto.conditioning.vocabulary import NewWord, Vocabulary
from corrcusum.core.coverage import Coverage
from corrcusum.core.durations import time_between
from corrcusum.core.errors import listing
from corrcusum.core.events import Alarm, Ended
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.rows import Rows

_ROWS_AT_ONCE = 2000  # that are searched for a change of word


class StateChange:
    """A column has had a new word, from the last of the rows that it is made with."""

    def __init__(self, news: NewWord, rows: Rows) -> None:
        self.column = news.column
        self.word = news.word
        self.before = news.before
        self.strength = news.strength
        self.start = rows.last
        self.start_time = float(rows.times_or_nan()[-1])
        self.label = rows.label(-1)
        self.row = 0  # of its alarm, once it has one

    @property
    def sentence(self) -> str:
        sentence = f"{spoken_name(self.column)} became {self.word}, for the first time"
        return f"{sentence}; it was {self.before}" if self.before else sentence

    def set_alarm(self, alarm: Alarm) -> None:
        """From now on its strength is the alarm's: a multiple of the threshold."""
        self.row = alarm.row
        self.strength = alarm.strength


class StateChanges:
    """A change is `waiting` until it has a row of its own for its alarm, and then `open`."""

    def __init__(self) -> None:
        self.vocabulary = Vocabulary()
        self.waiting: list[StateChange] = []
        self.open: list[StateChange] = []

    def rows_to_next_change(self, rows: Rows) -> int:
        """Count the rows that can be taken together, with nothing to be said before the last."""
        if not rows.states:
            return len(rows)
        rows = rows.part(0, _ROWS_AT_ONCE)
        columns_that_may_return = [change.column for change in self.open]
        return self.vocabulary.rows_to_change(rows.states, columns_that_may_return) or len(rows)

    def take(self, rows: Rows, threshold: float) -> list[StateChange]:
        """Return the changes at the last row, however faint. Those over the threshold now wait."""
        changes = [StateChange(news, rows) for news in self.vocabulary.take(rows.states, rows.last)]
        self.waiting += [change for change in changes if change.strength > threshold]
        return changes

    def raise_alarm(self, change: StateChange, alarm: Alarm) -> None:
        self.waiting.remove(change)
        change.set_alarm(alarm)
        self.open.append(change)

    def end_those_over(self, rows: Rows) -> list[Ended]:
        """End each open change whose column has another word in the last of these rows."""
        endings = []
        for change in list(self.open):
            if self.vocabulary.latest(change.column).casefold() != change.word.casefold():
                self.open.remove(change)
                ending = Ended(
                    row=rows.last,
                    label=rows.label(-1),
                    alarm_row=change.row,
                    rows=max(rows.last - change.start, 1),
                    strength=change.strength,
                    at=rows.last,
                    seconds=time_between(change.start_time, float(rows.times_or_nan()[-1])),
                )
                endings.append(ending)
        return endings

    def close(self, reasons: dict[int, str], now: int, label: str | None) -> list[Ended]:
        """End some changes at the latest row. The user's `reasons` are by their alarms' rows."""
        closing = [change for change in self.open if change.row in reasons]
        self.open = [change for change in self.open if change not in closing]
        return [
            Ended(
                now, label, each.row, now - each.start, each.strength, now, reason=reasons[each.row]
            )
            for each in closing
        ]

    def has_word(self, name: Name) -> bool:
        """Whether the column has a word now, and so is not silent for having no number."""
        return bool(self.vocabulary.latest(name))

    def coverage(self) -> list[Coverage]:
        lines = []
        for column in self.vocabulary.columns:
            if column.is_state:
                note = f"any value but these raises an alarm: {listing(column.known) or 'none'}"
                lines.append(Coverage(column.name, True, "state", [], None, note))
        return lines
