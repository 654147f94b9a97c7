"""Watches columns of words, such as a status. A word that a column has never had is news."""

from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.presence import first_move_strength
from corrcusum.core import limits
from corrcusum.core.arrays import Mask
from corrcusum.core.names import Name, States, spoken_name
from corrcusum.core.notes import CHOICE, warn

_LEARNING_ROWS = 100  # of a column that no baseline had, in which no word is news
_STRENGTH_DECIMALS = 6  # further digits differ between processors


class NewWord(NamedTuple):
    """A word that its column has not had before."""

    column: Name
    word: str
    before: str  # the word that it followed, if there was one
    strength: float


class WordColumn:
    """The words that one column has had."""

    def __init__(self, name: Name) -> None:
        self.name = name
        self.known: list[str] = []  # in lower case
        self.latest = ""  # the last row's word
        self.rows = 0
        self.news: list[tuple[int, str]] = []  # the row and the word, for each that was news

    @property
    def is_state(self) -> bool:
        """False once the column has had so many words that it must be free text."""
        return len(self.known) <= limits.STATE_VALUES

    def has_new_word(self, cell: str) -> bool:
        return any(word and word not in self.known for word in cell.casefold().split("\n"))

    def take(self, cell: str) -> list[str]:
        """Learn the words of one cell, and return the new ones as they were spelled."""
        self.latest = _last_word(cell)
        if not self.is_state:
            return []
        spellings = {word.casefold(): word for word in cell.split("\n") if word}
        new = [word for word in spellings if word not in self.known]
        self.known = self.known + new
        if not self.is_state:
            warn(
                f"{spoken_name(self.name)} has had over {limits.STATE_VALUES} values, "
                "so it is a label and no state",
                CHOICE,
            )
            return []
        return [spellings[word] for word in new]


class Vocabulary:
    """The words of every column of words."""

    def __init__(self) -> None:
        self.columns: list[WordColumn] = []

    def learn(self, states: States | None, counted: Mask | None = None) -> None:
        """Learn the words of a baseline's rows, or only of those that are `counted`."""
        for name, cells in (states or {}).items():
            column = self._column(name)
            if counted is not None:
                cells = [cell for cell, counts in zip(cells, counted) if counts]
            if not cells:
                continue
            for cell in dict.fromkeys(cells):
                column.take(cell)
            column.latest = _last_word(cells[-1])
            # However short the baseline, the column's time for learning is over.
            column.rows = max(column.rows + len(cells), _LEARNING_ROWS)

    def listed(self) -> list[Any]:
        """Return each column's name, words and count of rows, as a baseline stores them."""
        return [[column.name, column.known, column.rows] for column in self.columns]

    def adopt(self, listed: list[Any]) -> None:
        """Take over what another vocabulary has `listed`."""
        for name, known, rows in listed:
            column = self._column(name)
            column.known = list(known)
            column.rows = rows

    def latest(self, name: Name) -> str:
        """Return the word that a column had last, or "" if it has had none."""
        return next((column.latest for column in self.columns if column.name == name), "")

    def rows_to_change(self, states: States | None, watched: list[Name]) -> int | None:
        """Count these rows up to the first with a new word, or with a change in a `watched` column.

        Return None if there is no such row.
        """
        counts = []
        for name, cells in (states or {}).items():
            column = self._column(name)
            if not column.is_state:
                continue
            for cell in dict.fromkeys(cells):
                if column.has_new_word(cell) or (name in watched and cell != column.latest):
                    counts.append(cells.index(cell) + 1)
                    break
        return min(counts, default=None)

    def take(self, states: States | None, last_row: int) -> list[NewWord]:
        """Take rows that `rows_to_change` has cut off, so that only the last can have news."""
        news = []
        for name, cells in (states or {}).items():
            column = self._column(name)
            before = _last_word(cells[-2]) if len(cells) > 1 else column.latest
            new_words = column.take(cells[-1])
            column.rows += len(cells)
            if new_words and column.rows > _LEARNING_ROWS:
                word = new_words[0]
                column.news.append((last_row, word.casefold()))
                strength = first_move_strength(column.rows, len(column.news))
                rounded = float(np.round(strength, _STRENGTH_DECIMALS))
                news.append(NewWord(name, word, before, rounded))
        return news

    def forget(self, first_row: int, last_row: int) -> None:
        """Forget the words that were news in those rows, so that they will be news again."""
        for column in self.columns:
            words = [word for row, word in column.news if first_row <= row <= last_row]
            column.news = [(row, word) for row, word in column.news if word not in words]
            column.known = [word for word in column.known if word not in words]

    def _column(self, name: Name) -> WordColumn:
        """Return the column of that name, which is added if it is new."""
        for column in self.columns:
            if column.name == name:
                return column
        self.columns.append(WordColumn(name))
        return self.columns[-1]


def _last_word(cell: str) -> str:
    return cell.rpartition("\n")[2]
