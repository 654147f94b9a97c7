"""The operating modes of one stream, and which of them the machine is in."""

from collections.abc import Iterator

import numpy as np

from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.model.regions import Region
from corrcusum.auto.model.switching import Stay, Switcher
from corrcusum.core.arrays import Floats, Mask, widened

_MOST_MODES = 8
_FEWEST_MODES = 2  # that there is always room for
_MOST_COLUMNS = 8000  # of all the modes together, which bounds their memory


def most_modes(p: int) -> int:
    """Return how many modes a stream of p columns may have."""
    return int(np.clip(_MOST_COLUMNS // p, _FEWEST_MODES, _MOST_MODES))


class Modes:
    """Iterating gives every mode. `numbered` counts all that there have ever been."""

    def __init__(self) -> None:
        self.known: list[Mode] = []
        self.switcher = Switcher()
        self.numbered = 0

    def __iter__(self) -> Iterator[Mode]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)

    @property
    def current(self) -> Mode:
        return self.known[self.switcher.current]

    @property
    def regions(self) -> list[Region]:
        return [mode.fit.region for mode in self.known]

    def with_number(self, number: int) -> Mode | None:
        """Return that mode, or None if it has been dropped."""
        return next((mode for mode in self.known if mode.number == number), None)

    def watched(self, p: int) -> Mask:
        """Mark those of p columns that some mode has a fit for."""
        return np.any([widened(mode.fit.watched, p, False) for mode in self.known], axis=0)

    def advance(self, x: Floats) -> Stay:
        """Follow the machine through the first of these rows, as many as are in one mode."""
        return self.switcher.advance(x, self.regions)

    def stays(self, x: Floats) -> bool:
        """Whether the machine is settled in the current mode for all of these rows."""
        return self.switcher.stays(x, self.regions)

    def next_number(self) -> int:
        self.numbered += 1
        return self.numbered

    def add(self, mode: Mode, enter: bool = False) -> None:
        """Add a mode. If there are too many, the one that has gone longest unseen makes room."""
        if len(self.known) >= most_modes(len(mode.since)):
            others = [other for other in self.known if other is not self.current]
            self.drop(min(others, key=lambda other: other.last_seen))
        self.known.append(mode)
        if enter:
            self.switcher.place_in(len(self.known) - 1)

    def drop(self, mode: Mode) -> None:
        """Forget a mode. If the machine was in it, it is put in the oldest."""
        current = self.current
        self.known.remove(mode)
        self.switcher.place_in(0 if current is mode else self.known.index(current))
