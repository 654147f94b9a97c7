"""Incidents in the columns of words: each lasts for as long as its new word does."""

from collections.abc import Iterator

from corrcusum.auto.conditioning.vocabulary import NewWord, Vocabulary
from corrcusum.core.coverage import Coverage
from corrcusum.core.errors import listing
from corrcusum.core.events import Alarm, Ended
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.rows import Rows
from corrcusum.core.storage.saving import Record, Saved, keys

_AT_ONCE = 2000  # rows


class StateChange(Record, tag="state change"):
    stored = keys("column word before strength start label row")

    def __init__(self, news: NewWord, rows: Rows) -> None:
        self.column, self.word, self.before, self.strength = news
        self.start, self.label = rows.last, rows.label(-1)
        self.row = 0  # of its alarm, once it has one

    @property
    def sentence(self) -> str:
        was = f"; it was {self.before}" * bool(self.before)
        return f"{spoken_name(self.column)} became {self.word}, for the first time{was}"


class StateChanges(Saved):
    stored = keys("vocabulary waiting open")

    def __init__(self) -> None:
        self.vocabulary = Vocabulary()
        self.waiting: list[StateChange] = []  # for a row of their own, as other incidents do
        self.open: list[StateChange] = []

    def room(self, rows: Rows) -> int:
        """How many of the rows come before something is to be said."""
        if not rows.states:
            return len(rows)
        watched, rows = [change.column for change in self.open], rows.part(0, _AT_ONCE)
        return self.vocabulary.rows_to_change(rows.states, watched) or len(rows)

    def take(self, rows: Rows) -> list[StateChange]:
        """Those at the last row, however faint."""
        return [StateChange(news, rows) for news in self.vocabulary.take(rows.states, rows.last)]

    def raised(self, change: StateChange, alarm: Alarm) -> None:
        change.row, change.strength = alarm.row, alarm.strength
        self.open.append(change)

    def ends(self, rows: Rows) -> Iterator[Ended]:
        for change in list(self.open):
            if self.vocabulary.latest(change.column).casefold() != change.word.casefold():
                self.open.remove(change)
                lasted = max(rows.last - change.start, 1)
                yield Ended(
                    rows.last, rows.label(-1), change.row, lasted, change.strength, rows.last
                )

    def has_word(self, name: Name) -> bool:
        """Whether the column has a word now, and so is not silent for having no number."""
        return bool(self.vocabulary.latest(name))

    def coverage(self) -> Iterator[Coverage]:
        for column in self.vocabulary.columns:
            if column.is_state:
                note = f"any value but these raises an alarm: {listing(column.known) or 'none'}"
                yield Coverage(column.name, True, "state", [], None, note)
