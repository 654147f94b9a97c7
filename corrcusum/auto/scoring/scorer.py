"""The scoring layer's face: rows in; a strength for each, and what is behind it, out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.evidence.scanner import chunk_size
from corrcusum.auto.explanation.account import CREEP, FIRST_MOVE
from corrcusum.auto.scoring import first_fit
from corrcusum.auto.scoring.episode import FAINTEST, ONSET, Episode, Outcome, Rise
from corrcusum.auto.scoring.guard import REVIEW, Guard
from corrcusum.auto.scoring.memory import NO_MODE
from corrcusum.auto.scoring.normal import UPKEEP, Normal
from corrcusum.auto.scoring.strengths import Strengths
from corrcusum.core.arrays import Floats, Ints, Mask, finite
from corrcusum.core.rows import IGNORED, Rows
from corrcusum.core.storage.saving import Saved, keys

_ESCALATION = 1.5  # times the strongest shock of an episode, and 1 more, for another to be news


@dataclass(slots=True)
class Scored:
    """Some rows. All that happened in them happened at the last."""

    rows: Rows
    strength: Floats  # NaN for a row with nothing to judge
    present: Mask | None  # the values that counted; None if the rows were to be ignored
    events: list[Rise | Outcome] = field(default_factory=list)
    silent: list[int] = field(default_factory=list)  # columns that have just been blank too long


class _Share(NamedTuple):
    """The part of the strengths that is one episode's, or with None that of no episode."""

    episode: Episode | None
    columns: Mask | None
    table: Floats
    highest: Floats


class Scorer(Saved):
    """How the rows are cut changes nothing, and nor does leaving off after any `Scored`."""

    stored = keys("normal guard broken")

    def __init__(self, normal: Normal) -> None:
        self.normal, self.guard = normal, Guard(normal)
        self.broken = True  # whether the next row does not follow on from the last

    def learn(self, baseline: Rows, joined: bool, abnormal: Mask | None = None) -> None:
        """`joined` says that the stream goes on from the baseline's last row."""
        first_fit.fit_baseline(self.normal, self.guard.excursions, baseline, abnormal)
        self.broken = not joined

    def scan(self, rows: Rows) -> Iterator[Scored]:
        """Take the first of the rows: at least one, and as many as can be scored at once."""
        normal, rows = self.normal, rows.part(0, self._room(rows))
        rows = Rows(finite(rows.values), rows.labels, rows.first, rows.marks)
        mark = 0 if rows.marks is None else int(rows.marks[0])
        self.broken |= bool(mark)
        if mark & IGNORED:
            blank = Rows(np.full_like(rows.values, np.nan), rows.labels, rows.first)
            normal.memory.remember(blank, NO_MODE, True, None)
            yield Scored(rows, blank.values[:, 0], None)
            return
        news = normal.presence.look(rows.values)
        x = normal.series(rows.values[: news[0] + 1] if news else rows.values, self.broken)
        before = normal.mode
        count, travelling = normal.switcher.look(x)
        ends = list(self.guard.switched(rows.first)) if normal.mode is not before else []
        is_break = self.broken or normal.mode is not before
        self._ready(is_break)
        for scored in self._judge(rows.part(0, count), x[:count], travelling, is_break):
            scored.events[:0], ends, self.broken = ends, [], False
            if news and scored.rows.last == rows.first + news[0]:
                self._on_news(news[1], news[2], scored)
            self._keep_up(scored)
            yield scored
            if normal.mode.stale:
                return

    def is_quiet(self, raw: Floats) -> bool:
        """Whether the last of these next rows surely brings no event, if the others do not."""
        normal, mode, faint = self.normal, self.normal.mode, self.guard.faint
        if self.broken or mode.stale or self.guard.episodes or not np.isfinite(raw[-1].sum()):
            return False
        if len(raw) >= min(self._rows_to_upkeep(), faint.rows_left if faint else UPKEEP):
            return False
        x = normal.series(raw, False)
        if normal.presence.look(raw[-1:]) or not normal.switcher.stays(x[-1:]):
            return False
        scores, level = mode.scanner.glance(x), 0.95 * (faint.peak if faint else FAINTEST)
        return scores is not None and all(
            mode.limits[kind].strengths(values).max() < level for kind, _, values in scores
        )

    def _room(self, rows: Rows) -> int:
        """How many of the rows come before anything is due."""
        if len(rows) == 1:
            return 1
        count = min(len(rows), chunk_size(len(self.normal.names)), self._rows_to_upkeep())
        if rows.marks is None:
            return count
        changes = np.flatnonzero(rows.marks[1:count] != rows.marks[0] & IGNORED)
        return int(changes[0]) + 1 if len(changes) else count

    def _rows_to_upkeep(self) -> int:
        rows, mode = self.normal.rows_to_refit(), self.normal.mode
        return (
            min(rows, UPKEEP - mode.scanner.clock % UPKEEP) if self.guard.lasting.changes else rows
        )

    def _ready(self, is_break: bool) -> None:
        mode, guard = self.normal.mode, self.guard
        if mode.stale:
            shown = [(episode.start, guard.columns_of(episode)) for episode in guard.episodes]
            self.normal.rescan(shown, guard.isolated)
        if is_break:
            mode.scanner.stream.restart(unseen=self.broken)

    def _judge(
        self, rows: Rows, x: Floats, travelling: Mask | None, is_break: bool
    ) -> Iterator[Scored]:
        """In parts, each of which ends at a row where an episode rises or is decided."""
        normal, guard, mode = self.normal, self.guard, self.normal.mode
        excluded = np.zeros((1, x.shape[1]), dtype=bool) if travelling is None else travelling
        clock, isolated = mode.scanner.clock, guard.isolated
        scores = mode.scanner.look(
            x if travelling is None else np.where(excluded, np.nan, x), isolated
        )
        strengths = Strengths(mode, scores, len(x))
        shares = self._shares(strengths)
        for episode in guard.episodes:
            excluded[:, guard.columns_of(episode)] = True
        if guard.episodes:
            scores = [] if excluded.all() else strengths.without(isolated)
        strength = np.max([share.highest for share in shares], axis=0)
        present = ~np.isnan(x) & normal.presence.moved
        strength[((present & mode.fit.watched).sum(axis=1) < 2) & (strength <= FAINTEST)] = np.nan
        start = 0
        while start < len(x):
            stop = min(self._next_stop(share, strengths.windows, start) for share in shares)
            part = rows.part(start, stop)
            mode.scanner.commit(stop)
            mode.record(scores, clock, start, stop)
            mode.fresh, mode.last_seen = mode.fresh + len(part), part.last
            normal.presence.commit(part.values)
            normal.memory.remember(part, mode.number, is_break and not start, excluded)
            scored = Scored(part, strength[start:stop], present[start:stop])
            for share in shares:
                scored.events += self._follow(share, strengths, start, stop)
            yield scored
            start = stop

    def _shares(self, strengths: Strengths) -> list[_Share]:
        """Each episode has its own columns, and the newest the scores of the whole table."""
        guard, p = self.guard, len(self.normal.names)
        if not guard.episodes:
            return [_Share(None, None, table := strengths.share(None), table.max(axis=1))]
        parts: list[tuple[Episode | None, Mask, Floats]] = []
        for each in guard.episodes:
            columns = np.isin(np.arange(p), guard.columns_of(each))
            parts.append((each, columns, strengths.share(columns)))
        free = ~np.any([columns for _, columns, _ in parts], axis=0)
        rest, newest = strengths.share(free), guard.episodes[-1]
        shocks, theirs = rest[:, strengths.shocks], np.tile(strengths.whole, (len(rest), 1))
        earlier = np.maximum(
            np.maximum.accumulate(np.vstack([0 * shocks[:1], shocks[:-1]])), newest.shocks
        )
        is_late = np.arange(len(shocks)) + self.normal.memory.last >= newest.joined + ONSET
        is_late &= newest.wide  # or else a new shock shows in the columns that are free
        theirs[:, strengths.shocks] = ~((shocks > 1 + _ESCALATION * earlier) & is_late[:, None])
        for episode, _, table in parts:
            table[strengths.whole & ~(theirs & (episode is newest))] = 0
        rest[theirs] = 0
        return [_Share(*part, part[2].max(axis=1)) for part in [*parts, (None, free, rest)]]

    def _next_stop(self, share: _Share, windows: Ints, start: int) -> int:
        episode, count = share.episode or self.guard.faint, len(share.highest) - start
        if share.episode and share.episode.mode != self.normal.mode.number:
            count = min(count, UPKEEP - share.episode.elsewhere % UPKEEP)
        elif episode:
            count = episode.rows_to_decide(share.table[start:], windows, self.guard.lasting_rows)
            count = min(count, REVIEW - episode.age % REVIEW) if episode.wide else count
        rises = share.highest[start : start + count] > (episode.peak if episode else FAINTEST)
        return start + (int(rises.argmax()) + 1 if rises.any() else count)

    def _follow(
        self, share: _Share, strengths: Strengths, start: int, stop: int
    ) -> Iterator[Rise | Outcome]:
        guard, table, now = self.guard, share.table[start:stop], self.normal.memory.last
        episode = share.episode or guard.faint
        if share.episode and share.episode.mode != self.normal.mode.number:
            share.episode.elsewhere += len(table)
        elif episode:
            episode.advance(table, strengths.windows, now)
        if episode:
            episode.shocks = np.maximum(episode.shocks, table[:, strengths.shocks].max(axis=0))
        if share.highest[stop - 1] > (episode.peak if episode else FAINTEST):
            crossing = strengths.crossing(share.table, share.columns, stop - 1)
            events = (
                [guard.rise(share.episode, crossing)] if share.episode else guard.take(crossing)
            )
            for event in events:
                if isinstance(event, Rise):  # so that the step back is no new shock
                    event.episode.shocks = np.maximum(
                        event.episode.shocks, table[-1, strengths.shocks]
                    )
                yield event

    def _on_news(self, silent: Ints, moved: Ints, scored: Scored) -> None:
        scored.silent = silent.tolist()
        if len(moved):
            crossing = Crossing(
                FIRST_MOVE, self.normal.presence.strength_of_first_move(), 1, int(moved[0]), []
            )
            if crossing.strength > (self.guard.faint.peak if self.guard.faint else FAINTEST):
                scored.events += self.guard.take(crossing, moved.tolist())
                scored.strength[-1] = np.fmax(scored.strength[-1], crossing.strength)

    def _keep_up(self, scored: Scored) -> None:
        normal, guard, now = self.normal, self.guard, scored.rows.last
        scored.events += guard.settle(now)
        mode, everyone = normal.mode, list(range(len(normal.names)))
        if guard.lasting.changes and mode.scanner.clock % UPKEEP == 0 and not guard.episodes:
            scored.events += guard.lasting.undone(everyone, now - UPKEEP, now)
        fresh = mode.fresh
        if (x := normal.upkeep(now)) is None:
            return
        column, before, strength = mode.anchor.strayed(mode.fit, x, fresh)
        if strength > max(before, FAINTEST):
            episode = guard.new_episode()
            episode.columns, episode.peak, episode.start = [column], before, now - len(x) + 1
            scored.events.append(guard.rise(episode, Crossing(CREEP, strength, len(x), column, [])))
        mode.anchor.extend(mode.fit, x)
