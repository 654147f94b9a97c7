"""Finds where an input runs over rows that were taken before. Content is the proof, not a date.

An `Overlap` is always doing one of two things. Either it is following: it knows which of the
state's rows comes next, and checks that it does. Or it is searching: it tries each anchor that a
matcher offers, until the stretch around one is too long to be chance.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Mask, first_true
from corrcusum.core.errors import InputError
from corrcusum.monitoring.state.matchers import (
    Anchor,
    ByFingerprint,
    BySample,
    Matcher,
    find_anchors,
)
from corrcusum.monitoring.state.taken import Taken
from corrcusum.monitoring.state.traits import NO_TRAITS, Fingerprints, Traits, are_dates

PROOF_ROWS = 8  # different ones that must match, however often rows repeat
_PROOF_CHANCE = 1e-3  # or fewer will do, if new rows would match so seldom
_FREAK_CHANCE = 0.05  # the least for a row with no label: any logger may write zeros twice
_LONG_ROWS = 200  # labelled ones at the start of an input are old even if nothing moved in them
_WINDOW_ROWS = 5000  # that are searched at once


class Verdict(NamedTuple):
    """What the next so many rows are."""

    rows: int  # 0 if more must be seen first
    old: bool = False
    checked: bool = True  # or else only samples among them, or beside them, could be compared


_UNDECIDED = Verdict(0)


class _Following(NamedTuple):
    row: int  # of the state, that the next of the input should be
    matcher: Matcher


class _Stretch(NamedTuple):
    """Rows of the input that match the state's, as far as they have been seen."""

    start: int
    stop: int
    following: _Following  # from its start
    proven: bool


def is_proof(fingerprints: Fingerprints, chance: float) -> bool:
    """Whether so many different rows would not match by luck, if each does with that chance."""
    different = len(np.unique(fingerprints))
    return different >= PROOF_ROWS or chance**different < _PROOF_CHANCE


class Overlap:
    """Rules on the rows of one input, from the front. Places count from the first with no verdict.

    `row` is the state's row that the input is known to go on from, if any. If `strict`, an input
    that begins with old rows must go on as they did.
    """

    def __init__(self, taken: Taken, row: int | None, strict: bool) -> None:
        self._taken = taken
        self._strict = strict
        self._had_samples = len(taken.sampled_rows) > 0
        self._exact = ByFingerprint(taken)
        self._loose = BySample(taken)
        self._repeats = cache(taken.repeats)
        self._waiting = NO_TRAITS
        self._begins_file: Mask = np.zeros(0, dtype=bool)  # for each waiting row
        self._following = None if row is None else _Following(row, self._exact)
        self._caught_up = False  # whether it has passed the state's last row
        self._broke_off = False  # whether old rows have just stopped short of that

    def __len__(self) -> int:
        """The number of rows that wait for a verdict."""
        return self._waiting.rows

    def add(self, traits: Traits, begins_file: bool) -> None:
        begins = np.zeros(traits.rows, dtype=bool)
        begins[0] = begins_file
        self._waiting = self._waiting.joined(traits)
        self._begins_file = np.append(self._begins_file, begins)

    def knows(self, fingerprints: Fingerprints) -> Mask:
        """Mark those that the state had when the input began."""
        return self._exact.count(fingerprints) > 0

    def verdict(self, ended: bool, idle: bool) -> Verdict:
        """Rule on the first rows that wait. If the input has `ended`, some always get a verdict.

        An `idle` input has no more rows for now, so they are not waited for without good reason.
        """
        if self._begins_file[0]:
            self._caught_up = False
            self._broke_off = False
        verdict = self._follow(ended) or self._search(ended, idle)
        if verdict.rows and self._broke_off:
            if self._strict:
                raise InputError(
                    "it begins with rows that the state has taken, but does not go on as they did; "
                    "feed only the new rows, or use a new state file"
                )
            self._broke_off = False
        self._waiting = self._waiting.part(slice(verdict.rows, None))
        self._begins_file = self._begins_file[verdict.rows :]
        return verdict

    @property
    def _is_at_top(self) -> bool:
        """Whether the first waiting row is where old rows are most likely to begin."""
        return bool(self._begins_file[0]) or self._broke_off

    def _follow(self, ended: bool) -> Verdict | None:
        """Go on along the old rows. Returns None if it is not following, or if they stop here."""
        if self._following is None:
            return None
        taken = self._taken
        row, matcher = self._following
        window = self._waiting.part(slice(_WINDOW_ROWS + taken.stride))
        same, differs = matcher.compare(row, window)
        before_difference = first_true(differs)
        count = before_difference - first_true(same[:before_difference][::-1])  # to the last match

        if count == 0 and differs.any():
            self._following = None
            goes_on_in_same_file = not self._begins_file[0]
            self._caught_up = goes_on_in_same_file and row >= taken.rows
            self._broke_off = goes_on_in_same_file and row < taken.rows
            return None
        if count == 0 and (ended or window.rows > taken.stride):
            count = window.rows  # they all lie between two samples, and no sample will come

        self._following = _Following(row + count, matcher)
        if row + count >= taken.rows:
            self._following = None
            self._caught_up = True
        return Verdict(count, old=True, checked=matcher.is_exact and bool(same[:count].all()))

    def _search(self, ended: bool, idle: bool) -> Verdict:
        """Look for old rows in this file, and rule as new all that come before any."""
        file_rows = 1 + first_true(self._begins_file[1:])
        searched = file_rows if self._is_at_top else min(file_rows, _WINDOW_ROWS)
        found = self._best_stretch(searched, ended)
        if found is None:
            may_get_more = self._is_at_top and file_rows == len(self) and not (ended or idle)
            if may_get_more and file_rows < self._rows_to_be_sure():
                return _UNDECIDED
            return Verdict(searched)
        if found.proven and found.start == 0:
            self._following = found.following
            self._broke_off = False
            return self._follow(ended) or Verdict(1)
        return Verdict(found.start)

    def _best_stretch(self, searched: int, ended: bool) -> _Stretch | None:
        """Return the first stretch that is proven, or else one that may yet be."""
        best = None
        if self._is_at_top:
            anchors = [Anchor(0, row, self._exact) for row in self._likely_first_rows(searched)]
            stretches = filter(None, (self._stretch_around(anchor, ended) for anchor in anchors))
            best = max(stretches, key=lambda each: (each.proven, each.stop), default=None)
        for anchor in self._anchors(searched):
            if best and (best.proven or anchor.place >= best.stop):
                break
            stretch = self._stretch_around(anchor, ended)
            if stretch and (stretch.proven or best is None):
                best = stretch
        return best

    def _likely_first_rows(self, count: int) -> Iterator[int]:
        """Yield the state's rows that a file's first may be, even if its like is common."""
        taken = self._taken
        fingerprints = self._waiting.fingerprints[:count]

        # The first row of an earlier input.
        of_starts = taken.samples.fingerprints[taken.sampled_rows.searchsorted(taken.starts)]
        for row, fingerprint in zip(taken.starts[::-1], of_starts[::-1]):
            if fingerprint == fingerprints[0]:
                yield row
        if not np.any(taken.fingerprints == fingerprints[0]):
            return

        # The last place where the same rows run, up to enough different ones for a proof.
        _, first_places = np.unique(fingerprints, return_index=True)
        opening = fingerprints[: np.sort(first_places)[:PROOF_ROWS][-1] + 1]
        offset = taken.fingerprints.tobytes().rfind(opening.tobytes())
        if offset >= 0:
            yield taken.forgotten + offset // fingerprints.itemsize

        # One of the state's last few rows.
        for place in np.flatnonzero(opening == taken.fingerprints[-1])[:PROOF_ROWS].tolist():
            yield taken.rows - 1 - place

    def _anchors(self, count: int) -> Iterator[Anchor]:
        traits = self._waiting.part(slice(count))
        is_dated = are_dates(traits.times)
        if not self._had_samples or (self._caught_up and not is_dated.any()):
            return
        seldom_repeats = self._repeats(True) < _FREAK_CHANCE
        trusted = is_dated | self._is_at_top | seldom_repeats
        yield from find_anchors(traits, self._exact, self._loose, trusted)

    def _stretch_around(self, anchor: Anchor, ended: bool) -> _Stretch | None:
        """Return the stretch that matches if the anchor is right, or None if it proves chance."""
        place, row, matcher = anchor
        first_row = row - place  # of the state, that the first waiting row would be
        traits = self._waiting.part(slice(place + _WINDOW_ROWS)) if place else self._waiting
        same, differs = matcher.compare(first_row, traits)
        if differs[place]:
            return None
        start = place - first_true(differs[:place][::-1])
        if start > 0 and first_row + start != 0:  # unchecked rows at its head may be new ones
            start += first_true(same[start:])
        stop = place + first_true(differs[place:])

        matched = traits.part(start + np.flatnonzero(same[start:stop]))
        reaches_last_row = first_row + stop == self._taken.rows
        is_open = stop == len(self)
        ends_with_file = ended if is_open else bool(self._begins_file[stop])
        from_top = start == 0 and self._is_at_top
        chance = self._chance(matched, matcher, from_top, stop, reaches_last_row, ends_with_file)
        if chance is None:
            return None
        proven = is_proof(*chance)
        may_be_proven_later = is_open and not ended and not reaches_last_row
        if proven or may_be_proven_later:
            return _Stretch(start, stop, _Following(first_row + start, matcher), proven)
        return None

    def _chance(
        self,
        matched: Traits,
        matcher: Matcher,
        from_top: bool,
        stop: int,
        reaches_last_row: bool,
        ends_with_file: bool,
    ) -> tuple[Fingerprints, float] | None:
        """Return what to count as different rows, and the chance that a new one matches.

        The result is None if no number of matching rows would prove anything.
        """
        is_dated = bool(are_dates(matched.times).any())
        is_whole = from_top and (reaches_last_row or ends_with_file)
        labels_count = matcher.is_exact and (is_whole or (from_top and stop >= _LONG_ROWS))
        # With only a time of day, an idle night is the same as the one before, labels and all.
        labels_recur = not is_dated and bool(np.isfinite(matched.times).any())
        labels_count = labels_count and (reaches_last_row or not labels_recur)
        chance = self._repeats(labels_count)
        if not from_top and not is_dated and chance >= _FREAK_CHANCE:
            return None  # a machine may go through a cycle again
        is_safe = matcher.is_exact and (is_dated or (from_top and reaches_last_row))
        if not is_safe:
            chance = max(chance, _FREAK_CHANCE)
        return (matched.fingerprints if labels_count else matched.contents), chance

    def _rows_to_be_sure(self) -> int:
        """Return how many old rows might come before one that can be recognised."""
        taken = self._taken
        if not taken.forgotten:
            may_be_old = np.any(taken.samples.times >= self._waiting.times[0])
            return taken.stride if may_be_old else 0
        old_samples = taken.sampled_rows[taken.sampled_rows < taken.forgotten]
        return int(np.diff(np.append(old_samples, taken.forgotten), prepend=0).max())
