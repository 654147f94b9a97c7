"""Periods that a user has marked as normal. An episode that is like one of them raises no alarm.

The scoring layer still keeps such an episode from its fits, so no column is dulled by it.
"""

import numpy as np

from corrcusum.auto.evidence.base import LONGEST, Crossing
from corrcusum.auto.evidence.scanner import Scanner, chunk_size
from corrcusum.auto.explanation.account import FIRST_MOVE
from corrcusum.auto.incidents.rises import ALL_COLUMNS, Rises
from corrcusum.auto.scoring.episode import LEARNED, ONSET, Outcome, Rise
from corrcusum.auto.scoring.mode import Mode
from corrcusum.auto.scoring.normal import LASTING, Normal
from corrcusum.core.arrays import Floats, zeroed
from corrcusum.core.storage.saving import Record, Saved, keys

_MARGIN = 1.5  # times a period's own score: with more, an episode is clearly greater
_MOST_MUTED = 50


class Excuse(Record, tag="excuse"):
    """The highest score of each kind in a period, and the columns that were blamed for them."""

    stored = keys("first last columns wide scores range")

    def __init__(self, normal: Normal, record: Rises, first: int, last: int) -> None:
        self.first, self.last, memory = first, last, normal.memory
        rises = record.between(max(first, memory.first), last)
        peak = float(rises[np.isfinite(rises[:, 2]), 2].max(initial=0))
        rises = rises[rises[:, 2] >= min(peak, 1)]
        blamed = rises[:, 4].astype(int).tolist()
        self.columns, self.wide = sorted({j for j in blamed if j >= 0}), ALL_COLUMNS in blamed
        start = max(int(rises[:, 3].min(initial=first)), first - LONGEST) - ONSET
        row = int(rises[:, 0].min(initial=last))
        mode = max(normal.modes, key=lambda x: memory.in_mode(x.number, row, row).sum())
        self.scores = _highest_scores(normal, mode, max(start, memory.first), last)
        raw = memory.raw(start, last)
        low, high = np.fmin.reduce(raw), np.fmax.reduce(raw)
        self.range = np.array([low, high]) + np.outer([-1, 1], (_MARGIN - 1) * (high - low))
        if first > record.since:  # rows on the way to another mode score higher here than they did
            bounds = (limits.score_at(peak) for limits in mode.limits)
            self.scores = list(map(np.minimum, self.scores, bounds))
        else:  # there is no record of that time
            own = (k for k, kind in enumerate(mode.scanner.evidence) if kind.by_column)
            strengths = np.max([mode.limits[k].strengths(self.scores[k]).max(0) for k in own], 0)
            self.columns = [int(strengths.argmax())] * bool(strengths.max() > 1)

    def covers(self, rise: Rise, row: Floats) -> bool:
        crossing, episode = rise.crossing, rise.episode
        if crossing.cause == FIRST_MOVE and (j := crossing.column) in self.columns:
            return bool(self.range[0, j] <= row[j] <= self.range[1, j])
        if crossing.place is None:
            return False
        kind, window, column = crossing.place
        highest = self.scores[kind][window]
        if column >= len(highest) or crossing.score > _MARGIN * highest[column]:
            return False
        blamed = episode.columns or [j for j in [crossing.column] if j is not None]
        return self.wide if episode.wide else set(blamed) <= set(self.columns)


class Excuses(Saved):
    stored = keys("known muted")

    def __init__(self, normal: Normal) -> None:
        self._normal = normal
        self.known: list[Excuse] = []
        # Episodes that rose unreported: each one's number, its peak before, and if it may last
        self.muted: list[list[float]] = []
        self.within = False  # whether the rows now being taken are themselves marked

    def add(self, rises: Rises, first: int, last: int) -> Excuse:
        normal = self._normal
        self.known.append(excuse := Excuse(normal, rises, first, last))
        normal.presence.tolerate(normal.memory.raw(first - LONGEST, last), last + 1 - first)
        return excuse

    def withdraw(self, first: int, last: int) -> None:
        self.known = [x for x in self.known if (x.first, x.last) != (first, last)]

    def heard(self, rise: Rise) -> Rise | None:
        """None if it is excused. Or else it rises from the last peak that was not."""
        number = rise.episode.numbers[0]
        before = self._unmute([number], rise.before)
        (row,) = self._normal.memory.raw(self._normal.memory.last, self._normal.memory.last)
        alike = [excuse for excuse in self.known if excuse.covers(rise, row)]
        if not (alike or self.within):
            return rise._replace(before=before)
        may_last = self.within or any(2 * (x.last - x.first) > LASTING for x in alike)
        self.muted = [*self.muted, [number, before, may_last]][-_MOST_MUTED:]
        return None

    def outlasted(self, outcome: Outcome) -> Rise | None:
        """An excused episode that goes on far longer than its excuse did is news after all."""
        brief = [x[0] for x in self.muted if x[0] == outcome.numbers[0] and not x[2]]
        if outcome.fate != LEARNED or not brief or self.within:
            return None
        assert outcome.episode and outcome.fit
        episode, before = outcome.episode, self._unmute(outcome.numbers, 0)
        age = min(outcome.last - episode.start + 1, LONGEST)
        crossing = Crossing("worst", episode.peak, age, episode.columns[0], [])
        return Rise(episode, before, crossing, self._normal.mode, outcome.fit, [])

    def _unmute(self, numbers: list[int], peak: float) -> float:
        peak = next((before for number, before, _ in self.muted if number in numbers), peak)
        self.muted = [entry for entry in self.muted if entry[0] not in numbers]
        return peak


def _highest_scores(normal: Normal, mode: Mode, first: int, last: int) -> list[Floats]:
    """Of each kind, in shape (windows, columns), as that mode's fit judges those rows now."""
    memory, scanner, p = normal.memory, Scanner(mode.fit), len(normal.names)
    rows = mode.stepped(memory.series(normal.units, first, last), first)
    rows[~memory.in_mode(mode.number, first, last)] = np.nan
    highest: list[Floats] = [
        np.zeros((len(x.windows), p if x.by_column else 1)) for x in scanner.evidence
    ]
    for counts, x in (False, normal.past(mode, first - LONGEST, first - 1)), (True, rows):
        for start in range(0, len(x), size := chunk_size(p)):
            for kind, _, values in scanner.look(some := x[start : start + size]):
                highest[kind] = np.fmax(highest[kind], zeroed(values).max(axis=0) * counts)
            scanner.commit(len(some))
    return highest
