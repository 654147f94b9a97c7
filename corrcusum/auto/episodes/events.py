"""What can happen to an episode. These are all that the incidents are told of it."""

from typing import NamedTuple

from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.learning.mode import Mode
from corrcusum.auto.model.fit import Fit


class NewPeak(NamedTuple):
    """An episode is stronger than it has been, or has gained a column."""

    episode: Episode
    before: float  # its peak until now
    crossing: Crossing
    mode: Mode
    fit: Fit  # the one that it broke
    isolated: list[int]  # the columns of the other episodes


class Over(NamedTuple):
    """Things are normal again for the episodes with these numbers."""

    numbers: list[int]
    last: int  # the last row with evidence, which may have lingered in a window
    exact: bool = False  # whether that is the last abnormal row itself


class Learned(NamedTuple):
    """An episode has lasted until this row, and is now taken as the new normal."""

    numbers: list[int]
    row: int
    episode: Episode
    fit: Fit  # the one that it broke


EpisodeEvent = NewPeak | Over | Learned
