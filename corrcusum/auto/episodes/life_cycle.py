"""The life of an episode, as a state machine.

    state       what happens                            next state    method
    ----------  --------------------------------------  ------------  ---------------
    (none)      a strength over 0.6                     FAINT         _note_faint
    (none)      a strength over 1                       ISOLATED      _open
    FAINT       a strength over 1                       ISOLATED      _open
    FAINT       50 quiet rows                           over          settle
    ISOLATED    too many columns                        WIDE          _blame
    ISOLATED    all the correlations have changed       WIDE          settle
    ISOLATED    another episode becomes WIDE            absorbed      _absorb_others
    either      50 to 200 quiet rows                    over          _end
    WIDE        the machine is back in its mode         over          _end
    either      it was the way to a known mode          over          on_switch
    either      250 abnormal rows                       learned       _learn
    learned     more of the same, within 250 rows       ISOLATED      _open
    learned     it is put right                         over          (changes.py)

"Either" is ISOLATED or WIDE. Only `Episodes` moves an episode on, and it changes what is normal
only through the methods of `Normal`.
"""

import numpy as np

from corrcusum.auto.episodes import checks
from corrcusum.auto.episodes.changes import LearnedChanges
from corrcusum.auto.episodes.episode import ONSET, Episode, Phase
from corrcusum.auto.episodes.events import EpisodeEvent, Learned, NewPeak, Over
from corrcusum.auto.episodes.isolation import isolate
from corrcusum.auto.episodes.visits import Visits
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.account import CREEP
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.model.anchor import Creep

REVIEW_ROWS = 20  # between looks at whether a machine that left its mode is back
_AWAY_SHARE = 0.9  # of those rows, outside the mode, which show that it has left
_MOST_COLUMNS = 2  # of one episode, before it is wide
_MOST_ISOLATED = 4  # columns of all episodes together, before they are one wide one
_ABRUPT_ROWS = 10  # a change that took longer to show may be more of one that was just learned
_PLAIN_STRENGTH = 2.0  # beyond this, an episode is no part of the tail of what is normal
_ROWS_IF_NEVER_LEARNED = 50  # without `adapt`, after which a change that goes on is news again
_LONGEST_ABSENCE = 4 * LASTING  # rows, after which an episode's mode may never come again


class Episodes:
    """The episodes of one stream.

    Attributes
    ----------
    faint
        The one FAINT episode, if there is one. It is in the columns that no other has.
    open
        Those that are ISOLATED, or the one that is WIDE.
    changes, visits
        What was learned from those that lasted, and where brief ones went.
    """

    def __init__(self, normal: Normal) -> None:
        self._normal = normal
        self.visits = Visits(normal)
        self.changes = LearnedChanges(normal, self.visits)
        self.faint: Episode | None = None
        self.open: list[Episode] = []
        self.numbered = 0
        self.lasting_rows = LASTING if normal.adapts else _ROWS_IF_NEVER_LEARNED

    @property
    def isolated(self) -> list[int]:
        """The columns that are to predict no other."""
        return [j for each in self.open if each.phase is Phase.ISOLATED for j in each.columns]

    def columns_of(self, episode: Episode) -> list[int]:
        """Return the columns that an episode keeps from the learning."""
        return list(range(self._normal.p)) if episode.phase is Phase.WIDE else episode.columns

    def new_number(self) -> int:
        """Return a number that no episode has had. A breach of the records takes one too."""
        self.numbered += 1
        return self.numbered

    def new_episode(self) -> Episode:
        return Episode(self.new_number(), self._normal.mode.number, self._normal.now)

    def on_evidence(
        self, crossing: Crossing, columns: list[int] | None = None
    ) -> list[EpisodeEvent]:
        """Take evidence at the latest row that no open episode accounts for.

        `columns` are those at fault, where that is already known.
        """
        if crossing.strength <= 1:
            return [self._note_faint(crossing)]
        normal = self._normal
        start = normal.now
        if columns is None:
            columns, start = isolate(
                normal, crossing, normal.mode.fit, normal.mode.number, self.isolated
            )
        normal.expire_evidence()
        evidence_start = normal.now - crossing.age + 1

        if normal.adapts:
            surely_changed = max(start, evidence_start)
            ends = self.changes.end_those_put_right(columns, surely_changed)
            if ends or self._learn_if_no_fault(columns, surely_changed):
                normal.exclude(surely_changed, columns)
                return [*ends]

        normal.exclude(min(start, evidence_start), columns)
        normal.exclude(normal.now, None)
        episode = self._episode_to_join(columns) or self._open(crossing, columns, start)
        self._blame(episode, columns)
        peak = self.on_new_peak(episode, crossing)
        if episode.phase is Phase.WIDE:
            self._absorb_others(episode)
        return [peak]

    def on_new_peak(self, episode: Episode, crossing: Crossing) -> NewPeak:
        """Take evidence that is an episode's own."""
        mode = self._normal.mode
        before = episode.peak
        episode.note_strength(crossing.strength)
        if before <= _PLAIN_STRENGTH < episode.peak and episode in self.open:
            mode.forget_onset(episode.age + episode.opened - episode.start, episode.columns)
        others = [j for j in self.isolated if j not in episode.columns]
        return NewPeak(episode, before, crossing, mode, mode.fit, others)

    def on_creep(self, creep: Creep, rows: int) -> NewPeak:
        """Report creep in the last so many rows. Its episode is never open: nothing is excluded."""
        now = self._normal.now
        episode = self.new_episode()
        episode.begin(now - rows + 1, now, episode.mode)
        episode.add_columns([creep.column], now)
        episode.note_strength(creep.before)
        return self.on_new_peak(episode, Crossing(CREEP, creep.strength, rows, creep.column, []))

    def on_switch(self, row: int) -> list[Over]:
        """The machine has gone into a known mode at this row. End the episodes that foretold it."""
        ends = []
        for episode in list(self.open):
            if episode.phase is Phase.WIDE or row - episode.opened <= ONSET:
                ends += self._close(episode, Over(episode.numbers, row - 1, exact=True))
        return ends + self.changes.end_those_that_left_this_mode(row)

    def settle(self) -> list[EpisodeEvent]:
        """End the episodes that are over, and learn from those that have lasted."""
        normal = self._normal
        events: list[EpisodeEvent] = []
        if self.faint and self.faint.is_quiet:
            events.append(Over(self.faint.numbers, self.faint.last))
            self.faint = None
        for episode in list(self.open):
            if episode.elsewhere >= _LONGEST_ABSENCE:
                episode.move_to(normal.mode.number)
            if episode.is_quiet:
                self._prolong_if_still_off(episode)
            if episode.is_quiet or self._review_whereabouts(episode):
                events += self._end(episode)
            elif episode.proven >= self.lasting_rows:
                events += self._learn(episode)
        return events

    def _prolong_if_still_off(self, episode: Episode) -> None:
        if checks.are_correlations_still_off(self._normal):
            if self.open == [episode] and not episode.wide:  # its columns were only the first sign
                episode.make_wide()
                self._normal.expire_evidence()
            episode.prolong(self._normal.now)
        elif checks.is_still_off(self._normal, episode.columns):
            episode.prolong(self._normal.now)

    def _note_faint(self, crossing: Crossing) -> NewPeak:
        self.faint = self.faint or self.new_episode()
        self.faint.begin(self._normal.now, self._normal.now, self.faint.mode)
        return self.on_new_peak(self.faint, crossing)

    def _learn_if_no_fault(self, columns: list[int], first: int) -> bool:
        """Learn a step that another mode knows, or that a column is an angle, if it is either."""
        normal = self._normal
        if self.changes.adopt_known_step(columns, first):
            return True
        return checks.has_leapt_a_turn(normal, columns[0]) and columns[0] in normal.review_columns()

    def _episode_to_join(self, columns: list[int]) -> Episode | None:
        """Find an open episode that has only just begun, or that has these columns already."""
        for episode in self.open:
            has_just_begun = self._normal.now - episode.joined <= ONSET
            has_them = episode.phase is Phase.ISOLATED and set(columns) <= set(episode.columns)
            if has_just_begun or has_them:
                return episode
        return None

    def _open(self, crossing: Crossing, columns: list[int], start: int) -> Episode:
        """Open an episode: one just learned, or the faint one that led here, or a new one."""
        episode = self._learned_episode_going_on(crossing, columns, start)
        if episode:
            episode.clear_columns()
            self.faint = None
        elif self.faint and start <= self.faint.opened:
            episode = self.faint
            self.faint = None
        else:
            episode = self.new_episode()
        episode.begin(start, self._normal.now, self._normal.mode.number)
        self.open.append(episode)
        return episode

    def _learned_episode_going_on(
        self, crossing: Crossing, columns: list[int], start: int
    ) -> Episode | None:
        """Gradual evidence, soon after a change in those columns was learned, is more of it."""
        if min(crossing.age, self._normal.now - start + 1) <= _ABRUPT_ROWS:
            return None
        is_of_whole_table = crossing.column is None
        episode = self.changes.just_learned(
            list(range(self._normal.p)) if is_of_whole_table else columns
        )
        if episode is None or any(episode.number in other.numbers for other in self.open):
            return None
        return episode

    def _blame(self, episode: Episode, columns: list[int]) -> None:
        """Add columns to an episode, which is wide if too little would be left to judge by."""
        normal = self._normal
        episode.add_columns(columns, normal.now)
        untrusted = {*self.isolated, *self.changes.unsettled_columns()}
        if (
            len(episode.columns) > _MOST_COLUMNS
            or len(untrusted) > min(_MOST_ISOLATED, normal.p / 2)
            or any(other.phase is Phase.WIDE for other in self.open)
            or checks.is_far_off(normal)
        ):
            episode.make_wide()

    def _absorb_others(self, episode: Episode) -> None:
        for other in self.open:
            if other is not episode:
                episode.absorb(other)
        self.open = [episode]

    def _review_whereabouts(self, episode: Episode) -> bool:
        """Say whether a machine that left its mode is back. What is still wrong is then news."""
        is_due = episode.age > 0 and episode.age % REVIEW_ROWS == 0
        if episode.phase is not Phase.WIDE or not is_due:
            return False
        normal = self._normal
        before_review = normal.now - REVIEW_ROWS
        is_outside = normal.mode.fit.region.is_left_by(normal.series(before_review + 1, normal.now))
        if np.mean(is_outside) > _AWAY_SHARE:
            episode.note_away()
        is_back = episode.away and not is_outside.any()
        if is_back:
            episode.end_by(before_review)
        return is_back

    def _end(self, episode: Episode) -> list[Over]:
        if self._normal.adapts:
            self.visits.learn_from_ended(episode.start, episode.last)
        return self._close(episode, Over(episode.numbers, episode.last))

    def _learn(self, episode: Episode) -> list[Learned]:
        normal = self._normal
        self._remove(episode)
        if not normal.adapts:
            return []
        broken_fit = normal.mode.fit
        self.changes.learn(episode, self.columns_of(episode))
        return [Learned(episode.numbers, normal.now, episode, broken_fit)]

    def _close(self, episode: Episode, over: Over) -> list[Over]:
        """An episode that was once learned is not over: things are only as it was learned to be."""
        self._remove(episode)
        return [] if self.changes.of(episode) else [over]

    def _remove(self, episode: Episode) -> None:
        self.open.remove(episode)
        self._normal.expire_evidence()
