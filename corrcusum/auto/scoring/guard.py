"""The guard on learning: which episode new evidence belongs to, and when each is closed."""

from collections.abc import Iterator

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.scoring.episode import LEARNED, ONSET, OVER, Episode, Outcome, Rise
from corrcusum.auto.scoring.excursions import Excursions
from corrcusum.auto.scoring.isolation import isolate
from corrcusum.auto.scoring.lasting import Lasting
from corrcusum.auto.scoring.normal import LASTING, Normal
from corrcusum.core.storage.saving import Saved, keys

REVIEW = 20  # rows between looks at whether a machine that left its mode is back
_MOST_COLUMNS, _MOST_ISOLATED = 2, 4  # of one episode and of all, before they are one wide one
_ABRUPT = 10  # rows: a change that took longer to show may be more of a drift
_PLAIN = 2.0  # a strength beyond this is no part of the tail of what is normal
_AGAIN = 50  # rows after which a change that is never learned counts as a new one


class Guard(Saved):
    stored = keys("faint episodes numbered excursions lasting")

    def __init__(self, normal: Normal) -> None:
        self._normal, self.excursions = normal, Excursions(normal)
        self.lasting = Lasting(normal, self.excursions)
        self.faint: Episode | None = None  # in the columns that are not isolated
        self.episodes: list[Episode] = []  # those that have passed a strength of 1
        self.numbered, self.lasting_rows = 0, LASTING if normal.moving else _AGAIN

    @property
    def isolated(self) -> list[int]:
        return [j for episode in self.episodes if not episode.wide for j in episode.columns]

    def columns_of(self, episode: Episode) -> list[int]:
        return list(range(len(self._normal.names))) if episode.wide else episode.columns

    def new_episode(self) -> Episode:
        self.numbered += 1
        return Episode(self.numbered, self._normal.mode, self._normal.memory.last)

    def rise(self, episode: Episode, crossing: Crossing) -> Rise:
        before, episode.peak = episode.peak, max(episode.peak, crossing.strength)
        others = [j for j in self.isolated if j not in episode.columns]
        mode = self._normal.mode
        if before <= _PLAIN < episode.peak and episode in self.episodes:
            for limits in mode.limits:
                limits.forget(episode.age + episode.opened - episode.start, episode.columns)
        return Rise(episode, before, crossing, mode, mode.fit, others)

    def take(
        self, crossing: Crossing, columns: list[int] | None = None
    ) -> Iterator[Rise | Outcome]:
        """Evidence at the latest row that no episode with columns accounts for."""
        normal, now = self._normal, self._normal.memory.last
        if crossing.strength <= 1:
            self.faint = self.faint or self.new_episode()
            self.faint.begin(now, now)
            yield self.rise(self.faint, crossing)
            return
        start = now
        if columns is None:
            columns, start = isolate(
                normal, crossing, normal.mode.fit, normal.mode.number, self.isolated
            )
        self._invalidate()
        first = max(start, now - crossing.age + 1)
        if normal.moving:
            if undone := list(self.lasting.undone(columns, first, now)):
                yield from undone
            if (
                undone
                or self.lasting.is_known_step(columns, first, now)
                or normal.has_wrapped(columns[0], now)
            ):
                normal.memory.exclude(first, now, columns)
                return
        normal.memory.exclude(min(start, now - crossing.age + 1), now, columns)
        normal.memory.exclude(now, now, None)
        episode = self._episode_for(crossing, columns, start, now)
        self._add_columns(episode, columns, crossing)
        yield self.rise(episode, crossing)
        if episode.wide:
            self._absorb_others(episode)

    def settle(self, now: int) -> Iterator[Outcome]:
        """Close the episodes that are over, and learn from those that have lasted."""
        if self.faint and self.faint.is_over:
            yield Outcome(self.faint.numbers, OVER, self.faint.last)
            self.faint = None
        for episode in list(self.episodes):
            if episode.elsewhere >= 4 * LASTING:  # its mode may never come again
                episode.mode, episode.elsewhere = self._normal.mode.number, 0
            if episode.is_over and self._normal.is_still_off(episode.columns, now):
                episode.proven, episode.quiet, episode.last = episode.age, 0, now
            if episode.is_over or self._is_back(episode, now):
                if self._normal.moving:
                    self.excursions.take(episode.start, episode.last, now)
                yield from self._close(episode, Outcome(episode.numbers, OVER, episode.last))
            elif episode.proven >= self.lasting_rows:
                self.episodes.remove(episode)
                self._invalidate()
                if self._normal.moving:
                    fit = self._normal.mode.fit
                    self.lasting.learn(episode, now)
                    yield Outcome(episode.numbers, LEARNED, now, False, episode, fit)

    def switched(self, now: int) -> Iterator[Outcome]:
        """The machine has gone into a known mode at this row, which some evidence foretold."""
        for episode in list(self.episodes):
            if episode.wide or now - episode.opened <= ONSET:
                yield from self._close(episode, Outcome(episode.numbers, OVER, now - 1, True))
        yield from self.lasting.left(now)

    def _episode_for(self, crossing: Crossing, columns: list[int], start: int, now: int) -> Episode:
        for episode in self.episodes:
            is_young = now - episode.joined <= ONSET
            if is_young or (set(columns) <= set(episode.columns) and not episode.wide):
                return episode
        about = columns if crossing.column is not None else list(range(len(self._normal.names)))
        is_abrupt = min(crossing.age, now - start + 1) <= _ABRUPT
        earlier = None if is_abrupt else self.lasting.going_on(about, now)
        faint, self.faint = self.faint, None
        if earlier and all(earlier.numbers[0] not in x.numbers for x in self.episodes):
            episode = earlier
            episode.columns, episode.wide, episode.away = [], False, False
        elif faint and start <= faint.opened:
            episode = faint
        else:
            episode, self.faint = self.new_episode(), faint
        episode.begin(start, now)
        episode.mode = self._normal.mode.number
        self.episodes.append(episode)
        return episode

    def _add_columns(self, episode: Episode, columns: list[int], crossing: Crossing) -> None:
        p, now = len(self._normal.names), self._normal.memory.last
        episode.columns = list(dict.fromkeys(episode.columns + columns))
        episode.joined = episode.last = now
        episode.wide |= (
            len(episode.columns) > _MOST_COLUMNS
            or len({*self.isolated, *self.lasting.unsettled(now)}) > min(_MOST_ISOLATED, p / 2)
            or any(other.wide for other in self.episodes)
            or self._normal.is_far_off(now)
        )

    def _absorb_others(self, episode: Episode) -> None:
        for other in self.episodes:
            if other is not episode:
                episode.numbers = episode.numbers + other.numbers
                episode.peak = max(episode.peak, other.peak)
                episode.shocks = np.maximum(episode.shocks, other.shocks)
                episode.start = min(episode.start, other.start)
        self.episodes = [episode]

    def _is_back(self, episode: Episode, now: int) -> bool:
        """Whether a machine that left its mode has returned. What is still wrong is then news."""
        if not episode.wide or episode.age % REVIEW or not episode.age:
            return False
        normal, was_away = self._normal, episode.away
        away = normal.mode.region.is_left_by(
            normal.memory.series(normal.units, now - REVIEW + 1, now)
        )
        episode.away |= bool(away.mean() > 0.9)
        if back := was_away and not away.any():
            episode.last = min(episode.last, now - REVIEW)
        return back

    def _close(self, episode: Episode, outcome: Outcome) -> Iterator[Outcome]:
        self.episodes.remove(episode)
        self._invalidate()
        if not self.lasting.of(episode):  # or else it is only as it was learned to be
            yield outcome

    def _invalidate(self) -> None:
        for mode in self._normal.modes:
            mode.stale = True
