"""What a fleet knows that belongs to no one machine."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from corrcusum.monitoring.fleet.silence import Stretch
from corrcusum.monitoring.state.bookmark import digest_at
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.telling.feed import FeedMemory
from corrcusum.reading.table import Layout, Place


class Reached(NamedTuple):
    """How far a table has been read."""

    place: Place
    digest: str | None  # of the table up to there


@dataclass
class FleetMemory:
    """`schema.py` says how it is saved."""

    setup: dict[str, Any]  # the settings, which a later run must share
    unsent: list[OutputLine] = field(default_factory=list)
    undelivered: list[str] = field(default_factory=list)  # to --on-alarm
    undelivered_events: list[str] = field(default_factory=list)  # to --on-event
    feed: FeedMemory = field(default_factory=FeedMemory)
    heard: list[Stretch] = field(default_factory=list)  # in which any machine reported
    files: dict[str, str] = field(default_factory=dict)  # each file's machine, with --by file
    layout: Layout | None = None  # the rest is about a table that names its machines
    reached: Reached | None = None
    takes_turns: bool = False  # whether the machines' lines come mixed

    def mark_place(self, path: str, place: Place | None) -> None:
        self.reached = Reached(place, digest_at(path, place.offset)) if place else None

    def place_in(self, path: str) -> Place | None:
        """Return the place that was reached, if this is still the same file."""
        if self.reached is None:
            return None
        place, digest = self.reached
        return place if digest == digest_at(path, place.offset) else None
