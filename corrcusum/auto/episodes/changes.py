"""Learns a lasting change in the least way that will do, and undoes it when it is put right.

There are three ways. A step moves the columns' centres, and keeps all else that is known. A new
mode leaves the old one as it is. Failing those, the columns' past is replaced by their new rows.
"""

import numpy as np

from corrcusum.auto.episodes import comparisons
from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.episodes.events import Over
from corrcusum.auto.episodes.visits import Visits
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING, UPKEEP
from corrcusum.core.arrays import Floats, widened

_MOST_KEPT = 6
_FEW_COLUMNS = 0.2  # of all: a new mode would throw away all that is known of the others
_UNSETTLED_ROWS = 3 * LASTING  # for which a column whose past was replaced is a poor partner


class LearnedChange:
    """What was learned from an episode, with what was known before, so that it can be undone.

    Attributes
    ----------
    episode, columns
        What it was learned from, and in which columns.
    first, row
        Its first row, and the one at which it was last learned from.
    fit, since
        The fit that it broke, and the first row of each column's normal at that time.
    steps, stepped_modes
        What has been added to each column's centre, and the numbers of the modes that took that.
    misfit
        If the columns' past was replaced, how badly the old fit then predicted them. Otherwise 0.
    """

    def __init__(self, episode: Episode, mode: Mode) -> None:
        self.episode = episode
        self.columns: list[int] = []
        self.first = episode.start
        self.row = 0
        self.fit = mode.fit
        self.since = mode.since.copy()
        self.steps: Floats = np.zeros(len(mode.since))
        self.stepped_modes: list[int] = []
        self.misfit = 0.0

    @property
    def replaced_past(self) -> bool:
        return self.misfit != 0

    @property
    def made_a_mode(self) -> bool:
        return not self.stepped_modes and not self.replaced_past

    def steps_for(self, p: int) -> Floats:
        """Return the steps of p columns, of which some may be newer than the change."""
        return widened(self.steps, p, 0)

    def note_learning(self, columns: list[int], now: int) -> None:
        self.columns = sorted({*self.columns, *columns})
        self.row = now

    def add_steps(self, steps: Floats) -> None:
        self.steps = self.steps_for(len(steps)) + steps

    def note_stepped(self, mode: Mode) -> None:
        self.stepped_modes = sorted({*self.stepped_modes, mode.number})

    def note_replaced_past(self, misfit: float) -> None:
        self.misfit = misfit


class LearnedChanges:
    """The last few changes that were learned and have not been put right, oldest first."""

    def __init__(self, normal: Normal, visits: Visits) -> None:
        self._normal = normal
        self._visits = visits
        self.known: list[LearnedChange] = []

    def of(self, episode: Episode) -> LearnedChange | None:
        """Return what was learned from this episode, or from one that it has absorbed."""
        return next((each for each in self.known if each.episode.number in episode.numbers), None)

    def just_learned(self, columns: list[int]) -> Episode | None:
        """Return an episode in those columns, or their closest partners, that was just learned."""
        for change in self._near(columns):
            if self._normal.now - change.row <= LASTING:
                return change.episode
        return None

    def unsettled_columns(self) -> list[int]:
        """Return the columns whose past was replaced, one or two at a time, not long ago."""
        columns = []
        for change in self.known:
            is_recent = self._normal.now - change.row <= _UNSETTLED_ROWS
            if change.replaced_past and is_recent and not change.episode.wide:
                columns += change.columns
        return columns

    def learn(self, episode: Episode, columns: list[int]) -> None:
        """Take an episode that has lasted until now as the new normal of its columns."""
        normal = self._normal
        change = self.of(episode) or LearnedChange(episode, normal.mode)
        change.note_learning(columns, normal.now)
        others = [other for other in self.known if other is not change]
        self.known = [*others, change][-_MOST_KEPT:]

        latest_rows = normal.memory.rows_in(normal.mode.number)[-UPKEEP - 1 :]
        lately = int(latest_rows[0]) if len(latest_rows) else normal.now
        step = None
        if not episode.wide:
            step = comparisons.lasting_step(normal, columns, episode.opened, lately)

        if len(columns) > 1:
            at_once = step is None and len(columns) > _FEW_COLUMNS * normal.p
            if self._visits.enter_new_mode(episode.start, at_once):
                return
        if step is not None:
            steps = np.zeros(normal.p)
            steps[columns] = step * normal.mode.fit.scale[columns]
            change.add_steps(steps)
            self._step_current_mode(change, steps, episode.start)
        else:
            change.note_replaced_past(
                comparisons.misfit(normal, change.fit, change.columns, lately)
            )
            normal.replace_past(columns, episode.opened)

    def adopt_known_step(self, columns: list[int], first: int) -> bool:
        """Take a step that another mode has learned, if the rows from `first` show it."""
        mode = self._normal.mode
        for change in self._near(columns):
            if change.stepped_modes and mode.number not in change.stepped_modes:
                steps = change.steps_for(len(mode.since))
                if comparisons.has_moved_by(self._normal, steps, first):
                    self._step_current_mode(change, steps, first)
                    return True
        return False

    def end_those_put_right(self, columns: list[int], first: int) -> list[Over]:
        """Undo the changes in these columns that the rows from `first` no longer show."""
        ends = []
        for change in self._near(columns):
            if self._is_put_right(change, first):
                ends.append(self._undo(change, first))
        return ends

    def end_those_learned_from(self, first: int, last: int) -> list[Over]:
        """Undo what was learned from those rows, which were a fault that is now over."""
        ends = []
        for change in self.known[::-1]:
            began_with_the_fault = change.first > first - LASTING
            if first <= change.row <= last and began_with_the_fault:
                ends.append(self._undo(change, last + 1))
        return ends

    def end_those_that_left_this_mode(self, row: int) -> list[Over]:
        """The machine is back in a mode at this row. End the changes that took it to a new one."""
        ends = []
        for change in list(self.known):
            if change.made_a_mode and change.episode.mode == self._normal.mode.number:
                self.known.remove(change)
                ends.append(Over(change.episode.numbers, row - 1, exact=True))
        return ends

    def _near(self, columns: list[int]) -> list[LearnedChange]:
        """Return, newest first, the changes in these columns or in their closest partners.

        Either of two close partners may have been blamed for the other.
        """
        near = {*columns, *self._normal.mode.fit.regression.closest_partners(columns)}
        return [change for change in reversed(self.known) if near & set(change.columns)]

    def _step_current_mode(self, change: LearnedChange, steps: Floats, row: int) -> None:
        self._normal.mode.shift(steps, row, change.columns)
        change.note_stepped(self._normal.mode)

    def _is_put_right(self, change: LearnedChange, first: int) -> bool:
        normal = self._normal
        p = len(normal.mode.since)
        if not change.replaced_past:
            if normal.mode.number not in change.stepped_modes:
                return False
            return comparisons.has_moved_by(normal, -change.steps_for(p), first)

        if change.episode.mode != normal.mode.number or len(change.since) != p:
            return False  # the fit that it broke cannot be compared with the present one
        two_thirds_back = 1 + (change.misfit - 1) / 3
        misfit = comparisons.misfit(normal, change.fit, change.columns, first)
        if not misfit < two_thirds_back < np.inf:
            return False
        return comparisons.is_far_likelier(normal, change.fit, change.columns, first)

    def _undo(self, change: LearnedChange, first: int) -> Over:
        """From row `first` on, things are as they were before the change."""
        normal = self._normal
        self.known.remove(change)
        for mode in normal.modes:
            if mode.number in change.stepped_modes:
                mode.shift(-change.steps_for(normal.p), first, change.columns)
        if change.replaced_past and len(change.since) == normal.p:
            normal.restore_past(change.columns, change.first, change.since, change.fit)
        return Over(change.episode.numbers, first - 1, exact=True)
