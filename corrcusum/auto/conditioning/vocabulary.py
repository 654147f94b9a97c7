"""Columns of words, such as a status. A word that one has never had is news."""

from typing import Any, NamedTuple

import numpy as np

from corrcusum.auto.conditioning.presence import first_move_strength
from corrcusum.core import limits
from corrcusum.core.arrays import Mask
from corrcusum.core.names import Name, States, spoken_name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.storage.saving import Record, Saved, keys

_LEARNING = 100  # rows of a column that no baseline had, in which no word is news


class News(NamedTuple):
    column: Name
    word: str
    before: str  # the word that it followed, if there was one
    strength: float


class _Column(Record, tag="words"):
    stored = keys("name known rows news latest")

    def __init__(self, name: Name) -> None:
        self.name, self.known, self.latest = name, list[str](), ""  # the known are in lower case
        self.rows, self.news = 0, list[tuple[int, str]]()  # each with its row in the stream

    @property
    def is_state(self) -> bool:
        return len(self.known) <= limits.STATE_VALUES

    def take(self, cell: str) -> list[str]:
        """Those of its words that are new."""
        words = {word.casefold(): word for word in cell.split("\n") if word}
        new = [word for word in words if word not in self.known and self.is_state]
        self.known, self.latest = self.known + new, cell.rpartition("\n")[2]
        if new and not self.is_state:
            name, most = spoken_name(self.name), limits.STATE_VALUES
            warn(f"{name} has had over {most} values, so it is a label and no state", CHOICE)
        return [words[word] for word in new] * self.is_state


class Vocabulary(Saved):
    stored = keys("columns")

    def __init__(self) -> None:
        self.columns: list[_Column] = []

    def learn(self, states: States | None, counted: Mask | None = None) -> None:
        """From the rows of a baseline, or from those of them that are `counted`."""
        for name, cells in (states or {}).items():
            column = self._column(name)
            cells = cells if counted is None else [x for x, kept in zip(cells, counted) if kept]
            for cell in [*dict.fromkeys(cells), *cells[-1:]]:
                column.take(cell)
            column.rows += len(cells) and max(len(cells), _LEARNING - column.rows)

    def listed(self) -> list[Any]:
        """As a baseline stores them."""
        return [[column.name, column.known, column.rows] for column in self.columns]

    def adopt(self, listed: list[Any]) -> None:
        for name, known, rows in listed:
            column = self._column(name)
            column.known, column.rows = list(known), rows

    def latest(self, name: Name) -> str:
        return next((column.latest for column in self.columns if column.name == name), "")

    def rows_to_change(self, states: States | None, watched: list[Name]) -> int | None:
        """How many of these rows end with a new word, or with another in a `watched` column."""
        found = []
        for name, cells in (states or {}).items():
            column = self._column(name)
            for cell in dict.fromkeys(cells) if column.is_state else ():
                is_new = not {*cell.casefold().split("\n")} <= {"", *column.known}
                if is_new or (name in watched and cell != column.latest):
                    found.append(cells.index(cell) + 1)
                    break
        return min(found, default=None)

    def forget(self, first: int, last: int) -> None:
        """The words that were news in those rows will be so again."""
        for column in self.columns:
            words = [word for row, word in column.news if first <= row <= last]
            column.news = [(row, word) for row, word in column.news if word not in words]
            column.known = [word for word in column.known if word not in words]

    def take(self, states: States | None, last: int) -> list[News]:
        """Rows of which only the `last` can have a new word."""
        news = []
        for name, cells in (states or {}).items():
            column = self._column(name)
            before = cells[-2].rpartition("\n")[2] if len(cells) > 1 else column.latest
            new, column.rows = column.take(cells[-1]), column.rows + len(cells)
            if new and column.rows > _LEARNING:
                column.news.append((last, new[0].casefold()))
                strength = np.round(first_move_strength(column.rows, len(column.news)), 6)
                news.append(News(name, new[0], before, float(strength)))
        return news

    def _column(self, name: Name) -> _Column:
        if all(column.name != name for column in self.columns):
            self.columns.append(_Column(name))
        return next(column for column in self.columns if column.name == name)
