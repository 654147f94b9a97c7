"""What is known of a stream's columns, whatever mode the machine is in."""

from collections.abc import Mapping, Sequence

import numpy as np

from corrcusum.auto.conditioning.error_codes import Code, ErrorCodes
from corrcusum.auto.conditioning.kinds import GAUGE
from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.conditioning.presence import Presence
from corrcusum.auto.conditioning.units import Units
from corrcusum.auto.learning.memory import FAULTY, Memory
from corrcusum.auto.model.moments import moments
from corrcusum.core.arrays import Floats, Mask, widened
from corrcusum.core.errors import listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.core.notes import CHOICE, warn

LEAST_SPREAD = 0.1  # of a column's usual spread, in a mode in which it stands still


class Columns:
    """The columns' names, their `units`, their `presence` and their error `codes`.

    `least_spreads` has a floor under each column's spread in any mode. It is 0 until the column
    has moved, and a column with no spread is not watched.
    """

    def __init__(self, names: Sequence[Name], treat: dict[int, str]) -> None:
        self.names = list(names)
        self._treat = treat  # the kinds that the user gave, by column
        self.units = Units()
        self.presence = Presence()
        self.presence.widen(len(names))
        self.codes = ErrorCodes()
        self.codes.widen(len(names))
        self.least_spreads: Floats = np.zeros(0)

    def spoken(self, column: int) -> str:
        """Return what a message calls a column."""
        return spoken_name(self.names[column])

    def add(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others."""
        self.names += names
        self.presence.widen(len(self.names))
        self.codes.widen(len(self.names))

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """Use these kinds in the place of guesses, from the next `review`."""
        self._treat = {j: treat[name] for j, name in enumerate(self.names) if name in treat}

    def review(self, memory: Memory) -> list[int]:
        """Guess the kinds again, and return the columns that are now watched as another series."""
        before = dict(enumerate(self.units.kinds))
        changed = self.units.learn(memory.raw(memory.first, memory.last), self.names, self._treat)
        self.least_spreads = widened(self.least_spreads, len(self.names), 0)
        self.least_spreads[changed] = 0

        guesses = [
            f"{self.spoken(j)} ({self.units.kinds[j]})"
            for j in changed
            if j not in self._treat and self.units.kinds[j] != (before.get(j) or GAUGE)
        ]
        if guesses:
            warn(
                f"guessed from the values, and watched as such: {listing(guesses, 12)}; "
                "--treat NAME=gauge overrides this",
                CHOICE,
            )
        return changed

    def review_codes(self, raw: Floats) -> None:
        """Look again at these rows for what may be error codes. Only a gauge has them."""
        kinds = self.units.kinds or [""] * len(self.names)  # an empty one is not known yet
        is_gauge = np.array([kind in ("", GAUGE) for kind in kinds])
        self.codes.review(raw, is_gauge)

    def tell_of_codes(self, codes: list[Code]) -> None:
        for column, value in codes:
            warn(
                f"{self.spoken(column)} has read {value:.7g} for a single row more than once, so "
                "that is taken for an error code, and counts as a missing value",
                CHOICE,
            )

    def set_least_spreads(self, least_spreads: Floats) -> None:
        self.least_spreads = least_spreads

    def find_new_spreads(self, memory: Memory, last: int) -> None:
        """Give a least spread to each column that has first moved in the rows up to `last`."""
        still = np.flatnonzero(self.least_spreads == 0)
        if not len(still):
            return
        x = memory.series(self.units, memory.first, last)[:, still]
        x[memory.in_mode(FAULTY, memory.first, last)] = np.nan
        _, deviation, resolution = moments(np.where(outlying(x), np.nan, x))
        self.least_spreads[still] = np.maximum(resolution / 2, LEAST_SPREAD * deviation)

    def forget_spreads(self, columns: Mask) -> None:
        self.least_spreads[columns] = 0

    def hold_constants(self, memory: Memory, watched: Mask) -> None:
        """Hold to its value each column that is constant but for glitches and known faults."""
        columns = np.flatnonzero(self.presence.moved & ~watched)
        if not len(columns):
            return
        raw = memory.raw(memory.first, memory.last)[:, columns]
        raw[memory.in_mode(FAULTY, memory.first, memory.last)] = np.nan
        raw[outlying(raw)] = np.nan
        lowest = np.fmin.reduce(raw)
        is_constant = lowest == np.fmax.reduce(raw)
        self.presence.take_as_constant(columns[is_constant], lowest[is_constant])
