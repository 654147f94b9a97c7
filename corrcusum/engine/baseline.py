"""A baseline: the normal rows that every method learns from, and how they match a stream's."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from corrcusum.core import limits
from corrcusum.core.arrays import Floats, Ints, finite
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import Name, has_names, places_of
from corrcusum.core.notes import CHOICE, warn
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.methods.base import Method, Reads

NOT_IN_BASELINE = -1
# `auto` has no use for batches, so a large batch size must not make it ask for more rows.
_LARGEST_BATCH_FOR_AUTO = 10


@dataclass(eq=False, repr=False)
class BaselineModel:
    """Raw rows, with the fit that the paper's methods make of them."""

    columns: list[Name]
    rows: Floats | None  # format version 1 kept only the fit
    fingerprint: str  # by which a resumed run knows that it has the same baseline
    fit: BatchFit | None = None  # made when a method first needs it
    # The width of the file that it came from, and where its columns were in that.
    width: int = 0
    places: list[int] = field(default_factory=list)
    marks: Ints | None = None  # of its rows: those after a gap in time, and those that were ignored
    words: list[Any] = field(default_factory=list)  # of its states: see `Vocabulary.listed`
    times: Floats | None = None  # of its rows, in seconds
    units: list[tuple[Name, str]] = field(default_factory=list)  # that its file gave some columns

    @classmethod
    def from_rows(
        cls,
        values: Floats,
        names: list[Name],
        marks: Ints | None = None,
        times: Floats | None = None,
    ) -> "BaselineModel":
        limits.check(values.size, limits.TABLE_CELLS, "values in the baseline", "use fewer rows")
        values = finite(values)
        digest = hashlib.sha256(values.tobytes() + repr(names).encode())
        if times is not None and np.isnan(times).all():
            times = None
        return cls(names, values, digest.hexdigest(), marks=marks, times=times)

    def batch_fit(self, batch_size: int) -> BatchFit:
        """Return the fit, which is made at the first call."""
        if self.fit is None:
            assert self.rows is not None
            self.fit = BatchFit.learn(self.rows, self.columns, batch_size)
        return self.fit

    def used(self, batch_size: int, method: type[Method]) -> Ints:
        """Return the columns that a method monitors."""
        if self.rows is None or method.reads != Reads.ROWS:
            return self.batch_fit(batch_size).used
        if method.models_machines:
            check_length(len(self.rows), min(batch_size, _LARGEST_BATCH_FOR_AUTO))
        return method.screened(self.rows, self.columns)

    def locate(self, names: Sequence[Name], used: Ints) -> Ints:
        """Return the places, in a stream with these names, of the `used` columns."""
        in_baseline, in_stream = self.match(names, used, extras=False)
        return in_stream[np.isin(in_baseline, used)]

    def match(self, names: Sequence[Name], needed: Ints, extras: bool) -> tuple[Ints, Ints]:
        """Return the places here, and in a stream, of the columns that both have.

        It is an error if the stream lacks one that is `needed`. With `extras`, the stream's other
        columns follow, each with the place NOT_IN_BASELINE.
        """
        if matched_by_position(self.columns, names):
            return np.arange(len(names)), np.arange(len(names))
        places = places_of(self.columns, names)
        extra_places = sorted(set(range(len(names))).difference(places))
        extra_names = [names[place] for place in extra_places]
        absent = [self.columns[j] for j in needed if places[j] is None]
        if absent:
            raise InputError(
                f"the data lacks columns that the baseline monitors: {listing(absent)}"
                f"{near_match(absent[0], extra_names)}; learn the baseline without them (--exclude)"
            )
        pairs = [(j, place) for j, place in enumerate(places) if place is not None]
        if extras:
            pairs += [(NOT_IN_BASELINE, place) for place in extra_places]
        elif extra_names:
            warn(f"not in the baseline, so not monitored: {listing(extra_names)}", CHOICE)
        in_baseline, in_stream = np.array(pairs, dtype=int).T
        return in_baseline, in_stream


def matched_by_position(learned: Sequence[Name], names: Sequence[Name]) -> bool:
    """Whether columns cannot be matched by name, in which case their numbers must agree."""
    if has_names(learned) and has_names(names):
        return False
    if len(names) != len(learned):
        raise InputError(
            f"the baseline has {len(learned):,} columns and the data has {len(names):,}; if the "
            "baseline's file has one variable a line, add --transpose-baseline"
        )
    return True
