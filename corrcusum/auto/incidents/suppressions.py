"""Holds back the alarm for an episode that is like a period which the user marked as normal.

The scoring still keeps such an episode from its fits, so no column is dulled by it.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.episode import ONSET
from corrcusum.auto.episodes.events import Learned, NewPeak
from corrcusum.auto.evidence.base import LONGEST, Crossing
from corrcusum.auto.evidence.scanner import Scanner, chunk_size
from corrcusum.auto.explanation.account import FIRST_MOVE
from corrcusum.auto.incidents.peak_log import ALL_COLUMNS, PeakLog
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.core.arrays import Floats, zeroed

_MARGIN = 1.5  # times a period's own score: with more, an episode is clearly greater
_MOST_MUTED = 50


class Suppression:
    """What one marked period looked like.

    Attributes
    ----------
    first, last
        Its rows.
    columns, wide
        The columns that were blamed in it, and whether the whole machine was.
    scores
        For each kind of evidence, its highest, in shape (windows, p or 1).
    range : (2, p)
        The lowest and highest raw values that count as the same again.
    """

    def __init__(self, normal: Normal, log: PeakLog, first: int, last: int) -> None:
        self.first = first
        self.last = last
        memory = normal.memory

        peaks = log.between(max(first, memory.first), last)
        highest = float(peaks.peak[np.isfinite(peaks.peak)].max(initial=0))
        peaks = peaks.where(peaks.peak >= min(highest, 1))
        blamed = peaks.column.astype(int).tolist()
        self.columns = sorted({j for j in blamed if j >= 0})
        self.wide = ALL_COLUMNS in blamed

        start = max(int(peaks.start.min(initial=first)), first - LONGEST) - ONSET
        row = int(peaks.row.min(initial=last))
        mode = max(normal.modes, key=lambda each: memory.in_mode(each.number, row, row).any())
        self.scores = _highest_scores(normal, mode, max(start, memory.first), last)
        self.range = _widened_range(memory.raw(start, last))

        if first > log.since:
            # Rows on the way to another mode score higher here than they did at the time.
            self.scores = [
                np.minimum(scores, limits.score_at(highest))
                for scores, limits in zip(self.scores, mode.limits)
            ]
        else:  # the log does not go back so far
            self.columns = _strongest_column(mode, self.scores)

    @property
    def was_long(self) -> bool:
        """Whether the period was so long that its like may go on until it is learned."""
        return self.last - self.first > LASTING / 2

    def covers(self, event: NewPeak, row: Floats) -> bool:
        """Whether a peak, at a row with these raw values, is like this period and no greater."""
        crossing = event.crossing
        episode = event.episode
        if crossing.cause == FIRST_MOVE and crossing.column in self.columns:
            low, high = self.range[:, crossing.column]
            return bool(low <= row[crossing.column] <= high)
        if crossing.place is None:
            return False
        kind, window, column = crossing.place
        highest = self.scores[kind][window]
        if column >= len(highest) or crossing.score > _MARGIN * highest[column]:
            return False
        if episode.wide:
            return self.wide
        if episode.columns:
            return set(episode.columns) <= set(self.columns)
        return crossing.column is None or crossing.column in self.columns


class MutedEpisode(NamedTuple):
    """An episode whose latest peaks have not been reported."""

    number: int
    reported_peak: float  # its highest that was
    may_last: bool  # whether it stays muted even if it goes on until it is learned


class Suppressions:
    """Where a method takes `in_marked_period`, that says if the latest row is itself marked."""

    def __init__(self, normal: Normal) -> None:
        self._normal = normal
        self.known: list[Suppression] = []
        self.muted: list[MutedEpisode] = []

    @property
    def told_peaks(self) -> dict[int, float]:
        """The highest peak that has been reported of each muted episode, by its number."""
        return {each.number: each.reported_peak for each in self.muted}

    def add(self, log: PeakLog, first: int, last: int) -> Suppression:
        self.known.append(Suppression(self._normal, log, first, last))
        return self.known[-1]

    def withdraw(self, first: int, last: int) -> None:
        self.known = [each for each in self.known if (each.first, each.last) != (first, last)]

    def filter(self, event: NewPeak, in_marked_period: bool) -> NewPeak | None:
        """Return None for a peak that is held back, or else the rise from the last that was not."""
        number = event.episode.number
        before = self._unmute([number], event.before)
        (row,) = self._normal.memory.raw(self._normal.now, self._normal.now)
        alike = [each for each in self.known if each.covers(event, row)]
        if not alike and not in_marked_period:
            return event._replace(before=before)
        may_last = in_marked_period or any(each.was_long for each in alike)
        self.muted = [*self.muted, MutedEpisode(number, before, may_last)][-_MOST_MUTED:]
        return None

    def release_if_outlasted(self, event: Learned, in_marked_period: bool) -> NewPeak | None:
        """Return the peak of a muted episode that has gone on far longer than its period did."""
        number = event.numbers[0]
        should_have_ended = any(each.number == number and not each.may_last for each in self.muted)
        if in_marked_period or not should_have_ended:
            return None
        episode = event.episode
        before = self._unmute(event.numbers, 0)
        age = min(event.row - episode.start + 1, LONGEST)
        crossing = Crossing("worst", episode.peak, age, episode.columns[0], [])
        return NewPeak(episode, before, crossing, self._normal.mode, event.fit, [])

    def _unmute(self, numbers: list[int], default_peak: float) -> float:
        """Stop muting those episodes, and return the highest peak of theirs that was reported."""
        peaks = [each.reported_peak for each in self.muted if each.number in numbers]
        self.muted = [each for each in self.muted if each.number not in numbers]
        return peaks[0] if peaks else default_peak


def _highest_scores(normal: Normal, mode: Mode, first: int, last: int) -> list[Floats]:
    """Return each kind's highest scores in those rows, as that mode's fit judges them now."""
    rows = mode.steps.applied(normal.series(first, last), first)
    rows[~normal.memory.in_mode(mode.number, first, last)] = np.nan
    scanner = Scanner(mode.fit)
    _scan_for_highest(scanner, normal.past(mode, first - LONGEST, first - 1))  # to fill its windows
    return _scan_for_highest(scanner, rows)


def _scan_for_highest(scanner: Scanner, x: Floats) -> list[Floats]:
    p = x.shape[1]
    highest: list[Floats] = [
        np.zeros((len(evidence.windows), p if evidence.by_column else 1))
        for evidence in scanner.evidence
    ]
    for start in range(0, len(x), chunk_size(p)):
        chunk = x[start : start + chunk_size(p)]
        for kind, _, values in scanner.look(chunk):
            highest[kind] = np.fmax(highest[kind], zeroed(values).max(axis=0))
        scanner.commit(len(chunk))
    return highest


def _widened_range(raw: Floats) -> Floats:
    low = np.fmin.reduce(raw)
    high = np.fmax.reduce(raw)
    extra = (_MARGIN - 1) * (high - low)
    return np.array([low - extra, high + extra])


def _strongest_column(mode: Mode, scores: list[Floats]) -> list[int]:
    """Return the one column whose scores are strongest, or none if no score passes its limit."""
    by_kind = [
        limits.strengths(own).max(axis=0)
        for evidence, limits, own in zip(mode.scanner.evidence, mode.limits, scores)
        if evidence.by_column
    ]
    strengths = np.max(by_kind, axis=0)
    return [int(strengths.argmax())] if strengths.max() > 1 else []
