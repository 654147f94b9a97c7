"""Where an input runs over rows that were taken before: content is the proof, and not a date."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Ints, Mask
from corrcusum.core.errors import InputError
from corrcusum.monitoring.state.taken import NO_TRAITS, Prints, Taken, Traits, alike

PROOF = 8  # different rows that must match, however often rows repeat
_CHANCE = 1e-3  # or fewer will do, if new rows would match so seldom
_FREAK = 0.05  # the least chance for a row with no label: any logger may write zeros twice
_LONG = 200  # labelled rows at the start of an input, which are old even if nothing moved in them
_WINDOW = 5000  # rows that are searched at once


class Verdict(NamedTuple):
    rows: int  # 0 if more must be seen
    old: bool = False
    checked: bool = True  # or else only samples among them, or beside them, could be compared


class _Stretch(NamedTuple):
    start: int
    stop: int
    row: int  # of the state, that its start would be
    loose: bool
    proven: bool


class Overlap:
    """Rules on the rows of one input, from the front."""

    def __init__(self, taken: Taken, row: int | None, strict: bool) -> None:
        """`row` is the one that the input is known to go on from, if any.

        If `strict`, an input that begins with old rows must go on as they did.
        """
        self._taken, self._row, self._loose, self._strict = taken, row, False, strict
        self._traits, self._heads = NO_TRAITS, np.zeros(0, dtype=bool)
        self._earlier = taken.prints, taken.forgotten, taken.samples, taken.sampled
        self._repeats = cache(taken.repeats)
        self._caught_up = False  # whether it has passed the state's last row
        self._broke_off = False  # whether old rows have just stopped short of that

    def __len__(self) -> int:
        return len(self._heads)

    def add(self, traits: Traits, headed: bool) -> None:
        """`headed` says that a file begins with these rows."""
        self._traits = self._traits.joined(traits)
        self._heads = np.append(self._heads, np.arange(len(traits.prints)) < headed)

    def knows(self, prints: Prints) -> Mask:
        """Whether the state had each, when the input began."""
        known = self._index[0]
        return known.searchsorted(prints, "right") > known.searchsorted(prints)

    def verdict(self, ended: bool, idle: bool) -> Verdict:
        """On the first rows that have none. If the input has `ended`, there always is one."""
        if self._heads[0]:
            self._caught_up = self._broke_off = False
        verdict = self._go_on(ended) or self._search(ended, idle)
        if self._broke_off and verdict.rows and self._strict:
            raise InputError(
                "it begins with rows that the state has taken, but does not go on as they did; "
                "feed only the new rows, or use a new state file"
            )
        self._broke_off &= not verdict.rows
        self._traits = self._traits.part(np.s_[verdict.rows :])
        self._heads = self._heads[verdict.rows :]
        return verdict

    def _go_on(self, ended: bool) -> Verdict | None:
        """Along the old rows. None if they stop here."""
        if (row := self._row) is None:
            return None
        taken, window = self._taken, self._traits.part(np.s_[: _WINDOW + self._taken.stride])
        same, differs = taken.compare(row, window, self._loose)
        reach = _first(differs)
        count = reach - _first(same[:reach][::-1])
        if not count and reach == len(same):  # they all lie between two samples
            count = reach * (ended or reach > taken.stride)
        elif not count:
            self._row, self._caught_up = None, row >= taken.rows and not self._heads[0]
            self._broke_off = row < taken.rows and not self._heads[0]
            return None
        self._row = row + count
        if self._row >= taken.rows:
            self._row, self._caught_up = None, True
        return Verdict(count, True, bool(same[:count].all()) and not self._loose)

    def _search(self, ended: bool, idle: bool) -> Verdict:
        opening = bool(self._heads[0]) or self._broke_off
        count = 1 + _first(self._heads[1:])  # the rows of this file
        tried = [self._around(0, row, False, ended) for row in self._openings(count) if opening]
        found = max(filter(None, tried), key=lambda x: (x.proven, x.stop), default=None)
        window = count if opening else min(count, _WINDOW)
        for place, row, loose in self._anchors(window, opening):
            if found and (found.proven or place >= found.stop):
                break
            stretch = self._around(place, row, loose, ended)
            found = stretch if stretch and (stretch.proven or not found) else found
        if found and found.proven and not found.start:
            self._row, self._loose, self._broke_off = found.row, found.loose, False
            return self._go_on(ended) or Verdict(1)
        if found:
            return Verdict(found.start)
        if opening and count == len(self) and not (ended or idle) and count < self._blind_rows():
            return Verdict(0)
        return Verdict(window)

    def _around(self, place: int, row: int, loose: bool, ended: bool) -> _Stretch | None:
        """The stretch in which that place is that row. None if it has proved to be chance."""
        traits = self._traits.part(np.s_[: place + _WINDOW] if place else np.s_[:])
        same, differs = self._taken.compare(row - place, traits, loose)
        if differs[place]:
            return None
        start = place - _first(differs[:place][::-1])
        start += _first(same[start:]) if start and row - place + start else 0
        stop = place + _first(differs[place:])
        at_last_row, is_open = row - place + stop == self._taken.rows, stop == len(self)
        from_top = not start and (bool(self._heads[0]) or self._broke_off)
        whole = from_top and (at_last_row or (ended if is_open else bool(self._heads[stop])))
        matched = traits.part(start + np.flatnonzero(same[start:stop]))
        dated = bool(np.isfinite(matched.times).any())
        labelled = not loose and (whole or (from_top and stop >= _LONG))
        chance = self._repeats(labelled)
        if not (from_top or dated) and chance >= _FREAK:  # a machine may go through a cycle again
            return None
        if loose or not (dated or (whole and at_last_row)):
            chance = max(chance, _FREAK)
        proven = is_proof(matched.prints if labelled else matched.contents, chance)
        if proven or (is_open and not (ended or at_last_row)):
            return _Stretch(start, stop, row - place + start, loose, proven)
        return None

    def _openings(self, count: int) -> Iterator[int]:
        """Rows that the first may be: where an input began, where its like runs, or a last few."""
        taken, prints = self._taken, self._traits.prints[:count]
        firsts = taken.samples.prints[taken.sampled.searchsorted(taken.starts)]
        yield from (row for row, x in zip(taken.starts[::-1], firsts[::-1]) if x == prints[0])
        if not np.any(taken.prints == prints[0]):
            return
        some = prints[: np.sort(np.unique(prints, return_index=True)[1])[:PROOF][-1] + 1]
        if (place := taken.prints.tobytes().rfind(some.tobytes())) >= 0:
            yield taken.forgotten + place // prints.itemsize
        ends = np.flatnonzero(some == taken.prints[-1])[:PROOF]
        yield from (taken.rows - 1 - end for end in ends.tolist())

    def _anchors(self, count: int, opening: bool) -> Iterator[tuple[int, int, bool]]:
        """Places whose row is like just one of the state's; that row; and whether loosely."""
        traits, (_, _, samples, sampled) = self._traits.part(np.s_[:count]), self._earlier
        dated = np.isfinite(traits.times)
        if not len(sampled) or (self._caught_up and not dated.any()):
            return
        prints, rows = self._index
        places = prints.searchsorted(traits.prints)
        matches = prints.searchsorted(traits.prints, "right") - places
        exact = (matches == 1) & (dated | opening | (self._repeats(True) < _FREAK))
        order = np.argsort(samples.times, kind="stable")
        near = order[np.minimum(samples.times[order].searchsorted(traits.times), len(order) - 1)]
        loose = (matches == 0) & (samples.times[near] == traits.times)
        loose[loose] = alike(traits.part(loose), samples.part(near[loose]))
        for k in np.flatnonzero(exact | loose).tolist():
            yield k, int(sampled[near[k]] if loose[k] else rows[places[k]]), bool(loose[k])

    def _blind_rows(self) -> int:
        """How many old rows might come before one that can be recognised."""
        taken = self._taken
        if not taken.forgotten:
            return taken.stride * bool(np.any(taken.samples.times >= self._traits.times[0]))
        known = np.append(taken.sampled[taken.sampled < taken.forgotten], taken.forgotten)
        return int(np.diff(known, prepend=0).max())

    @cached_property
    def _index(self) -> tuple[Prints, Ints]:
        """The prints that the state had when the input began, in order, and their rows."""
        recent, forgotten, samples, sampled = self._earlier
        prints = np.append(samples.prints[sampled < forgotten], recent)
        rows = np.append(sampled[sampled < forgotten], forgotten + np.arange(len(recent)))
        order = np.argsort(prints)
        return prints[order], rows[order]


def is_proof(prints: Prints, chance: float) -> bool:
    """Whether so many different rows would not match by luck, if each does with that chance."""
    different = len(np.unique(prints))
    return different >= PROOF or chance**different < _CHANCE


def _first(mask: Mask) -> int:
    """The place of the first that is true, or else the length."""
    return int(np.argmax(np.append(mask, True)))
