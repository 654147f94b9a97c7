"""Makes one incident of a breach of the records and an episode of the fits that are one event.

Whichever passes the threshold first raises the alarm, and the incident ends when both are over.
What is linked does not depend on the threshold, so the peak log can still replay any.
"""

from typing import NamedTuple

from corrcusum.auto.episodes.episode import ONSET, Episode
from corrcusum.auto.episodes.events import NewPeak, Over
from corrcusum.auto.episodes.life_cycle import Episodes
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.records.book import RecordBook
from corrcusum.auto.records.breach import Breach, BreachOver, BreachPeak


class Group(NamedTuple):
    """Some breaches and episodes that are one event. Most groups have only one."""

    numbers: list[int]
    peak: float  # the highest strength that any of them has reported
    row: int  # at which that passed 1, or of the latest peak until it does


class Links:
    """`groups` has a group for every breach or episode that has reported a peak and is not over."""

    def __init__(self, normal: Normal, episodes: Episodes, book: RecordBook) -> None:
        self._normal = normal
        self._episodes = episodes
        self._book = book
        self.groups: list[Group] = []

    def linked_to(self, numbers: list[int]) -> list[int]:
        """Return these numbers, and all that are linked to them."""
        return self._group_of(numbers).numbers

    def on_episode_peak(self, event: NewPeak) -> NewPeak:
        """Return the event as a rise from the peak of all that the episode is linked to."""
        episode = event.episode
        # One that has just opened is news, whatever any that it has absorbed were linked to.
        own_numbers = [episode.number] if episode.opened == self._normal.now else episode.numbers
        numbers = own_numbers
        if not self._has_breach(numbers):
            breaches = [each for each in self._book.open if self._are_one(episode, each)]
            numbers = numbers + [each.number for each in breaches[-1:]]
        group = self._group_of(numbers)
        self._keep(self._group_of(numbers + episode.numbers), episode.peak)
        is_alone = set(group.numbers) <= set(episode.numbers)
        return event if is_alone else event._replace(before=max(event.before, group.peak))

    def on_breach_peak(self, event: BreachPeak) -> BreachPeak:
        """The same for a breach."""
        breach = event.breach
        numbers = [breach.number]
        if self.linked_to(numbers) == numbers:
            episodes = [each for each in self._live_episodes() if self._are_one(each, breach)]
            numbers += [each.number for each in episodes[:1]]
        group = self._group_of(numbers)
        self._keep(group, breach.peak)
        return event._replace(before=group.peak)

    def on_over(self, event: Over | BreachOver) -> Over | None:
        """Return the end of all that is linked, or None if some of that still goes on."""
        over = event.as_over() if isinstance(event, BreachOver) else event
        numbers = self.linked_to(over.numbers)
        learned = [change.episode for change in self._episodes.changes.known]
        learned_numbers = {number for episode in learned for number in episode.numbers}
        live = {number for episode in self._episodes.open for number in episode.numbers}
        # The end of an outage is known to the row, but a fit that has learned it is slow to see.
        if isinstance(event, BreachOver) and event.breach.is_outage:
            live -= learned_numbers
        else:
            live |= learned_numbers
        live |= {breach.number for breach in self._book.open if breach.peak > 1}
        if live.intersection(numbers).difference(over.numbers):
            return None
        return over._replace(numbers=numbers)

    def drop_finished(self) -> None:
        """Call this once all of a row's events have been told."""
        live = {breach.number for breach in self._book.open}
        live |= {number for episode in self._live_episodes() for number in episode.numbers}
        self.groups = [group for group in self.groups if live.intersection(group.numbers)]

    def adopt(self, told_peaks: dict[int, float]) -> None:
        """Give a group to each episode of a state that had none. See `Suppressions.told_peaks`."""
        for episode in self._live_episodes():
            peak = told_peaks.get(episode.number, episode.peak)
            self.groups.append(Group(episode.numbers, peak, episode.opened))

    def _group_of(self, numbers: list[int]) -> Group:
        """Return what the groups of these numbers would be as one."""
        groups = [group for group in self.groups if set(numbers).intersection(group.numbers)]
        members = sorted({*numbers, *(number for group in groups for number in group.numbers)})
        strong_rows = [group.row for group in groups if group.peak > 1]
        peak = max((group.peak for group in groups), default=0.0)
        return Group(members, peak, min(strong_rows, default=self._normal.now))

    def _keep(self, group: Group, peak: float) -> None:
        others = [each for each in self.groups if not set(each.numbers).intersection(group.numbers)]
        self.groups = [*others, group._replace(peak=max(group.peak, peak))]

    def _has_breach(self, numbers: list[int]) -> bool:
        return any(self._book.breach(number) for number in self.linked_to(numbers))

    def _live_episodes(self) -> list[Episode]:
        episodes = self._episodes
        learned = [change.episode for change in episodes.changes.known]
        return [*episodes.open, *learned[::-1], *([episodes.faint] if episodes.faint else [])]

    def _are_one(self, episode: Episode, breach: Breach) -> bool:
        columns = set(self._book.columns_of(breach, with_whole_table=False))
        has_one = episode.wide or bool(columns.intersection(episode.columns))
        is_new_shock = episode.peak > 1 and not self._has_breach(episode.numbers)
        if is_new_shock and abs(episode.opened - breach.start) <= ONSET:  # which has its own alarm
            return True
        if self._group_of(episode.numbers).row < breach.start - ONSET:
            # The episode came first. What then breaks a record at one stroke is a new fault, but
            # what creeps up to one is more of the old.
            is_recent = episode in self._episodes.open or self._normal.now - episode.last <= LASTING
            return is_recent and has_one and not breach.is_abrupt
        # Either of an episode's first rows will do, since its `start` is only an estimate.
        if min(abs(episode.start - breach.start), abs(episode.opened - breach.start)) <= ONSET:
            return True
        # The breach came first. The episode is more of it if it blames no other column.
        is_as_wide = not episode.wide or 2 * len(columns) >= self._normal.p
        blames_no_other = bool(episode.columns) and columns.issuperset(episode.columns)
        return blames_no_other and is_as_wide and episode.opened <= breach.last + ONSET
