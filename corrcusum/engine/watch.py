"""The stage that raises a line's alarms, and all that a pipeline may ask of it."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from corrcusum.core.arrays import Floats
from corrcusum.core.coverage import Coverage
from corrcusum.core.events import Alarm, Event, strength_of
from corrcusum.core.names import Name
from corrcusum.engine.resampling import resampled_threshold
from corrcusum.engine.stage import Findings, Stage
from corrcusum.paper.methods.base import Method
from corrcusum.paper.settings import Settings


def threshold_of(method: Method) -> float:
    """Return the threshold that a method's settings give or ask for, on a single stream."""
    if method.settings.simulates_threshold:
        return resampled_threshold(method)
    return method.chosen_threshold()


class Watch(Stage):
    """One method's statistic along one stream, held to a threshold.

    The defaults are those of a method that has only a statistic. `AutoWatch`, which also knows
    kinds of column and incidents, replaces them.
    """

    # Whether it can take in new columns, and the user's word on their kinds, at any time.
    follows_columns = False

    def __init__(self, method: Method, columns: Sequence[Name], threshold: float) -> None:
        self.method = method
        self.columns = list(columns)
        self.threshold = threshold
        self.statistic = 0.0  # the latest
        self.explained_early: list[Alarm] = []  # the fuller accounts of incidents that soon ended

    def use_settings(self, settings: Settings) -> None:
        """Take the threshold of other settings. If they are refused, nothing changes."""
        self.method.check(settings)
        method = copy(self.method)
        method.settings = settings
        self.threshold = threshold_of(method)
        self.method.settings = settings

    def summary(self) -> dict[str, Any]:
        return {"threshold": self.threshold}

    def can_wait(self, rows: Floats) -> bool:
        """Whether the last of these next rows surely brings no event, if the others do not."""
        return False

    def highest_strength(self, found: Findings) -> float:
        """Return the highest in what was just found, or in the period that it is part of."""
        highest = max((step.w for step in found.steps), default=0.0)
        return strength_of(highest, self.threshold) if highest else 0.0

    def label(self, row: int) -> str | None:
        """Return a recent row's label, if it is kept."""
        return None

    # Its columns

    def widen(self, names: Sequence[Name]) -> None:
        """Take in more columns, after the others, if it `follows_columns`."""

    def treat_as(self, treat: Mapping[Name, str]) -> None:
        """Take the user's word for what these columns are, if it `follows_columns`."""

    def leave_out(self, names: Sequence[Name]) -> None:
        """Hear that these will have no more values, and that this is no fault."""

    def coverage(self) -> list[Coverage]:
        """Describe each column, if there is more to say than that it is watched."""
        return []

    # Its incidents

    def open_incidents(self) -> list[int]:
        """Return the rows of the alarms whose incidents are not over."""
        return []

    def close_incidents(self, reasons: dict[int, str]) -> list[Event]:
        """End the incidents of these alarms on the user's word, and return their last events."""
        return []
