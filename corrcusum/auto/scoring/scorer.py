"""Drives `auto` up to the threshold: rows go in, and strengths and events come out.

Rows are scored many at a time, but taken in parts. A part ends at the first row at which
anything happens, so the result is the same as if every row had come alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrcusum.auto.conditioning.presence import Sighting
from corrcusum.auto.episodes.episode import FAINTEST, Episode, Phase
from corrcusum.auto.episodes.events import EpisodeEvent, NewPeak, Over
from corrcusum.auto.episodes.life_cycle import REVIEW_ROWS, Episodes
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.evidence.scanner import KindScores, chunk_size
from corrcusum.auto.explanation.account import FIRST_MOVE
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import UPKEEP
from corrcusum.auto.records.book import RecordBook
from corrcusum.auto.records.breach import BreachEvent
from corrcusum.auto.scoring.shares import Share, divide
from corrcusum.auto.scoring.strengths import Strengths
from corrcusum.core.arrays import Floats, Mask, finite
from corrcusum.core.rows import IGNORED, Rows

_GLANCE_MARGIN = 0.95  # of the strength that would be news, since a glance is not rounded alike

ScoringEvent = EpisodeEvent | BreachEvent


class ScoredRows(NamedTuple):
    """Some rows that have been taken. All that happened in them happened at the last."""

    rows: Rows
    strength: Floats  # NaN for a row with nothing to judge
    present: Mask | None  # the values that counted; None if the rows were to be ignored
    events: list[ScoringEvent]
    silent: list[int]  # the columns that have just been blank for too long


class _Look(NamedTuple):
    """What was made of rows that have been scored, and not yet taken."""

    strengths: Strengths
    shares: list[Share]
    strength: Floats  # (rows,)
    present: Mask  # (rows, p)
    excluded: Mask  # (1, p): the columns that are not to be learned
    scores_to_learn: list[KindScores]


class Scorer:
    """How the rows are cut changes nothing, and nor does leaving off after any `ScoredRows`."""

    def __init__(self, normal: Normal) -> None:
        self.normal = normal
        self.episodes = Episodes(normal)
        self.records = RecordBook(normal, self.episodes)
        self.at_break = True  # whether the next row does not follow on from the last

    def learn(self, baseline: Rows, joined: bool, abnormal: Mask | None = None) -> None:
        """Learn a baseline. `joined` says that the stream goes on from its last row."""
        self.episodes.visits.remember(self.normal.learn_baseline(baseline, abnormal))
        self.records.fill(goes_on=joined)
        self.at_break = not joined

    def unlearn(self, first: int, last: int) -> list[Over]:
        """Take a fault's rows out of what is normal, and end the changes that they had made."""
        normal = self.normal
        if not normal.adapts or last < normal.memory.first:
            return []
        taught = normal.mark_faulty(first, last)
        self.episodes.visits.forget(first, last)
        ends = []
        # A change that has been seen to outlast the fault is a new normal in its own right.
        if normal.now - last < UPKEEP:
            ends = self.episodes.changes.end_those_learned_from(first, last)
        normal.learn_without_fault(first, last, taught)
        self.records.forget_period(first, last)
        return ends

    def scan(self, rows: Rows) -> Iterator[ScoredRows]:
        """Take the first of the rows: at least one, and as many as can be scored at once."""
        normal = self.normal
        rows = rows.part(0, self._rows_before_anything_is_due(rows))
        with_codes = finite(rows.values)
        values = normal.columns.codes.without_codes(with_codes)
        rows = Rows(values, rows.labels, rows.first, rows.marks, times=rows.times)
        mark = 0 if rows.marks is None else int(rows.marks[0])
        if mark:
            self.at_break = True
        if mark & IGNORED:
            normal.skip(rows)
            yield ScoredRows(rows, np.full(len(rows), np.nan), None, [], [])
            return

        sighting = normal.columns.presence.look(rows.values)
        raw = rows.values[: sighting.row + 1] if sighting else rows.values
        times = rows.times_or_nan()[: len(raw)]
        x = normal.next_series(raw, times, self.at_break)

        mode_before = normal.mode
        stay = normal.modes.advance(x)
        has_switched = normal.mode is not mode_before
        events: list[ScoringEvent] = [*self.records.follow_kinds()]
        if has_switched:
            events += self.episodes.on_switch(rows.first)
        is_break = self.at_break or has_switched
        self._prepare_scanner(is_break)
        look = self._look(x[: stay.rows], stay.travelling)
        readings = self.records.read(x[: stay.rows], times[: stay.rows], self.at_break)

        start = 0
        while start < stay.rows and not normal.mode.needs_rescan:
            stop = min(self._next_stop(share, look.strengths, start) for share in look.shares)
            taken = self.records.take(readings.part(start, stop))
            stop = start + taken.rows
            part = rows.part(start, stop)
            normal.mode.take(look.scores_to_learn, start, stop, part.last)
            normal.remember(part, with_codes[start:stop], is_break and start == 0, look.excluded)
            self.at_break = False
            for share in look.shares:
                events += self._follow(share, look.strengths, start, stop)

            events += self.records.settle(taken)
            strength = _stronger(look.strength[start:stop], taken.strength)
            silent = []
            if sighting and stop == sighting.row + 1:
                silent = sighting.silent.tolist()
                first_move = self._first_move(sighting)
                if first_move:
                    events += self.episodes.on_evidence(first_move, sighting.moved.tolist())
                    strength[-1] = np.fmax(strength[-1], first_move.strength)
            events += self._keep_up()
            events += self.records.follow_kinds()
            yield ScoredRows(part, strength, look.present[start:stop], events, silent)
            events = []
            start = stop

    def is_quiet(self, raw: Floats) -> bool:
        """Whether the last of these next rows surely brings no event, if the others do not.

        This is far cheaper than `scan`, so single rows can wait until several are scored at once.
        """
        normal = self.normal
        mode = normal.mode
        faint = self.episodes.faint
        if self.at_break or mode.needs_rescan or self.episodes.open:
            return False
        if not mode.scanner.can_glance(len(raw)) or not np.isfinite(raw[-1].sum()):
            return False
        if len(raw) >= min(self._rows_to_upkeep(), faint.rows_until_quiet if faint else UPKEEP):
            return False
        if not normal.columns.codes.is_uneventful(raw):
            return False
        x = normal.next_series(raw, np.full(len(raw), np.nan), is_break=False)
        if normal.columns.presence.look(raw[-1:]) or not normal.modes.stays(x[-1:]):
            return False
        if not self.records.is_quiet(x):
            return False
        scores = mode.scanner.glance(x)
        level = _GLANCE_MARGIN * _peak_to_pass(faint)
        return all(mode.limits[each.kind].are_weaker(each.values, level) for each in scores)

    def _rows_before_anything_is_due(self, rows: Rows) -> int:
        if len(rows) == 1:
            return 1
        count = min(len(rows), chunk_size(self.normal.p), self._rows_to_upkeep())
        if rows.marks is None:
            return count
        # A row after a gap starts a part, and so does the first that is ignored, or is not.
        like_the_first = rows.marks[0] & IGNORED
        differing = np.flatnonzero(rows.marks[1:count] != like_the_first)
        return int(differing[0]) + 1 if len(differing) else count

    def _rows_to_upkeep(self) -> int:
        rows = self.normal.rows_to_refit()
        if self.episodes.changes.known:  # which are looked at now and then, in `_keep_up`
            return min(rows, UPKEEP - self.normal.mode.scanner.clock % UPKEEP)
        return rows

    def _prepare_scanner(self, is_break: bool) -> None:
        episodes = self.episodes
        if self.normal.mode.needs_rescan:
            shown = [(episode.start, episodes.columns_of(episode)) for episode in episodes.open]
            self.normal.rescan(shown, episodes.isolated)
        if is_break:
            self.normal.mode.scanner.stream.restart(unseen=self.at_break)

    def _look(self, x: Floats, travelling: Mask | None) -> _Look:
        """Score rows of the current mode. Columns that are `travelling` to it are not judged."""
        normal = self.normal
        episodes = self.episodes
        judged = x if travelling is None else np.where(travelling, np.nan, x)
        scores = normal.mode.scanner.look(judged, episodes.isolated)
        strengths = Strengths(normal.mode, scores, len(x))
        shares = divide(strengths, episodes, normal.p, normal.now + 1)

        excluded = np.zeros((1, normal.p), dtype=bool) if travelling is None else travelling
        for episode in episodes.open:
            excluded[:, episodes.columns_of(episode)] = True
        if episodes.open:
            scores = [] if excluded.all() else strengths.scores_without(episodes.isolated)

        strength = np.max([share.highest for share in shares], axis=0)
        present = ~np.isnan(x) & normal.columns.presence.moved
        watched = normal.mode.fit.watched
        fewest_columns = 1 if normal.watched.sum() == 1 else 2
        has_too_few_columns = (present & watched).sum(axis=1) < fewest_columns
        strength[has_too_few_columns & (strength <= FAINTEST)] = np.nan
        return _Look(strengths, shares, strength, present, excluded, scores)

    def _next_stop(self, share: Share, strengths: Strengths, start: int) -> int:
        """Return the place after the first row from `start` that moves the share's episode on."""
        episode = share.episode or self.episodes.faint
        count = len(share.highest) - start
        if episode and self._is_in_another_mode(episode):
            count = min(count, UPKEEP - episode.elsewhere % UPKEEP)
        elif episode:
            lasting_rows = self.episodes.lasting_rows
            count = episode.rows_to_decide(share.table[start:], strengths.windows, lasting_rows)
            if episode.phase is Phase.WIDE:
                count = min(count, REVIEW_ROWS - episode.age % REVIEW_ROWS)
        is_new_peak = share.highest[start : start + count] > _peak_to_pass(episode)
        if is_new_peak.any():
            count = int(is_new_peak.argmax()) + 1
        return start + count

    def _follow(
        self, share: Share, strengths: Strengths, start: int, stop: int
    ) -> list[EpisodeEvent]:
        """Give a share of the rows just taken to its episode, and report any new peak."""
        table = share.table[start:stop]
        shocks = table[:, strengths.of_shocks]
        episode = share.episode or self.episodes.faint
        if episode:
            if self._is_in_another_mode(episode):
                episode.wait(len(table))
            else:
                episode.advance(table, strengths.windows, self.normal.now)
            episode.note_shocks(shocks.max(axis=0))
        if not share.highest[stop - 1] > _peak_to_pass(episode):
            return []

        crossing = strengths.crossing(share.table, share.columns, stop - 1)
        if share.episode:
            return [self.episodes.on_new_peak(share.episode, crossing)]
        events = self.episodes.on_evidence(crossing)
        for event in events:
            if isinstance(event, NewPeak):
                event.episode.note_shocks(shocks[-1])  # so that the step back is no new shock
        return events

    def _is_in_another_mode(self, episode: Episode) -> bool:
        """An open episode belongs to one mode, but the faint one follows the machine."""
        return episode.phase is not Phase.FAINT and episode.mode != self.normal.mode.number

    def _first_move(self, sighting: Sighting) -> Crossing | None:
        """Return the evidence of a constant column's first move, if it is strong enough."""
        if not len(sighting.moved):
            return None
        strength = self.normal.columns.presence.strength_of_first_move()
        if strength <= _peak_to_pass(self.episodes.faint):
            return None
        return Crossing(FIRST_MOVE, strength, 1, int(sighting.moved[0]), [])

    def _keep_up(self) -> list[EpisodeEvent]:
        """Do what is due after a part: settle episodes, look for repairs, and fit again."""
        normal = self.normal
        episodes = self.episodes
        events = episodes.settle()
        is_time_to_look = normal.mode.scanner.clock % UPKEEP == 0
        if episodes.changes.known and is_time_to_look and not episodes.open:
            all_columns = list(range(normal.p))
            events += episodes.changes.end_those_put_right(all_columns, normal.now - UPKEEP)
        refit = normal.refit_if_due()
        if refit and refit.creep and refit.creep.strength > FAINTEST:
            events.append(episodes.on_creep(refit.creep, refit.rows))
        return events


def _stronger(of_fits: Floats, of_records: Floats | None) -> Floats:
    """A row that the fits could not judge stays so, unless it breaks a record."""
    if of_records is None:
        return of_fits
    return np.where(of_records > 0, np.fmax(of_fits, of_records), of_fits)


def _peak_to_pass(episode: Episode | None) -> float:
    """Return the strength beyond which a row is news."""
    return episode.peak if episode else FAINTEST
