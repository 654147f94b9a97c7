"""A baseline: the normal rows that every method learns from, and its stored form."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from corrcusum.core import limits, storage
from corrcusum.core.arrays import Floats, Ints, finite
from corrcusum.core.errors import InputError, listing, near_match
from corrcusum.core.names import Name, has_names, places_of
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.storage.archive import Tree, open_archive, save_archive
from corrcusum.paper.baseline.batch_fit import BatchFit
from corrcusum.paper.baseline.held_out import check_length
from corrcusum.paper.baseline.screening import varying_columns

KIND, FORMAT_VERSION = "baseline", 4
_STORED = "columns", "rows", "fingerprint", "width", "places", "marks", "words"


@dataclass(eq=False, repr=False)
class BaselineModel:
    columns: list[Name]
    rows: Floats | None  # format version 1 kept only the fit
    fingerprint: str
    fit: BatchFit | None = None  # made when a method first needs it
    # The width of the file that it came from, and where its columns were in that.
    width: int = 0
    places: list[int] = field(default_factory=list)
    marks: Ints | None = None  # of its rows: those after a gap in time, and those that were ignored
    words: list[Any] = field(default_factory=list)  # of its states: see `Vocabulary`

    @classmethod
    def from_rows(
        cls, values: Floats, names: list[Name], marks: Ints | None = None
    ) -> "BaselineModel":
        limits.check(values.size, limits.TABLE_CELLS, "values in the baseline", "use fewer rows")
        values = finite(values)
        digest = hashlib.sha256(values.tobytes() + repr(names).encode())
        return cls(names, values, digest.hexdigest(), marks=marks)

    def batch_fit(self, batch_size: int) -> BatchFit:
        if self.fit is None:
            assert self.rows is not None
            self.fit = BatchFit.learn(self.rows, self.columns, batch_size)
        return self.fit

    def used(self, batch_size: int, by_row: bool) -> Ints:
        """The columns that a method of that kind monitors."""
        if self.rows is None or not by_row:
            return self.batch_fit(batch_size).used
        check_length(len(self.rows), min(batch_size, 10))
        return varying_columns(self.rows, self.columns)

    def save(self, path: storage.FilePath) -> None:
        save_archive(path, KIND, FORMAT_VERSION, self.to_tree())

    @classmethod
    def load(cls, path: storage.FilePath) -> "BaselineModel":
        with open_archive(path, KIND, FORMAT_VERSION) as tree:
            return cls.from_tree(tree)

    def locate(self, names: Sequence[Name], used: Ints) -> Ints:
        """Where the `used` columns are in a stream."""
        own, places = self.match(names, used, False)
        return places[np.isin(own, used)]

    def match(self, names: Sequence[Name], needed: Ints, extras: bool) -> tuple[Ints, Ints]:
        """Its columns that a stream has, and their places there: by name if both have names.

        With `extras`, the stream's other columns follow, as its own column -1.
        """
        if matched_by_position(self.columns, names):
            return np.arange(len(names)), np.arange(len(names))
        places = places_of(self.columns, names)
        extra = sorted(set(range(len(names))).difference(places))
        others = [names[i] for i in extra]
        if absent := [self.columns[i] for i in needed if places[i] is None]:
            raise InputError(
                f"the data lacks columns that the baseline monitors: {listing(absent)}"
                f"{near_match(absent[0], others)}; learn the baseline without them (--exclude)"
            )
        if extra and not extras:
            warn(f"not in the baseline, so not monitored: {listing(others)}", CHOICE)
        found = [(i, place) for i, place in enumerate(places) if place is not None]
        own, theirs = np.array(found + [(-1, place) for place in extra] * extras, dtype=int).T
        return own, theirs

    def to_tree(self) -> Tree:
        return {key: getattr(self, key) for key in _STORED} | {
            "fit": self.fit and self.fit.to_tree()
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "BaselineModel":
        if "fit" not in tree:  # version 1 had only the fit's parts, at the top
            return cls(tree["columns"], None, tree["fingerprint"], BatchFit.from_tree(tree))
        return replace(cls(**tree), fit=tree["fit"] and BatchFit.from_tree(tree["fit"]))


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
