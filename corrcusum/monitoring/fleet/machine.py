"""All that a fleet knows about one machine, but for its detector."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from corrcusum.core.errors import counted, listing
from corrcusum.core.names import spoken_name
from corrcusum.monitoring.fleet.silence import Attendance
from corrcusum.reading.text.one_line import Cells

_NAMES_LISTED = 4


class Hashes(NamedTuple):
    """Of what a machine's last run was given, so that the same is not run again."""

    of_input: str = ""
    of_options: str = ""


@dataclass
class Machine:
    """`schema.py` says how it is saved."""

    name: str
    totals: dict[str, Any] = field(default_factory=dict)  # of its last run: see `task.Result`
    error: str = ""  # of its last run
    hashes: Hashes = field(default_factory=Hashes)
    waiting: list[Cells] = field(default_factory=list)  # its last lines, which are in no row yet
    latest: list[Cells] = field(default_factory=list)  # its last few lines, which are
    lines_since: int = 0  # of the fleet's table, since the last of its own
    attendance: Attendance = field(default_factory=Attendance)
    silence_alarms: int = 0
    incidents: list[dict[str, Any]] = field(default_factory=list)  # for the fleet's page

    @property
    def summary(self) -> dict[str, Any]:
        return self.totals.get("summary", {})

    @property
    def rows(self) -> int:
        return self.summary.get("rows", 0)

    @property
    def alarms(self) -> int:
        return self.summary.get("alarms", 0) + self.silence_alarms

    @property
    def is_silent(self) -> bool:
        return any(silence.is_open for silence in self.attendance.silences)

    @property
    def open(self) -> int:
        """The number of its incidents that have not ended."""
        return self.totals.get("open", 0) + int(self.is_silent)

    @property
    def why_unwatched(self) -> str:
        """The reason, or nothing if it is watched."""
        if self.error:
            return self.error
        if self.summary.get("threshold") is not None:
            return ""
        wanted = self.totals.get("baseline_rows", 0)
        return f"it has {counted(self.rows, 'row')}, and needs {wanted:,} to learn what is normal"

    @property
    def note(self) -> str:
        """What a reader of the fleet's list must know about it, besides its alarms."""
        if self.why_unwatched:
            return f"not watched: {self.why_unwatched}"
        notes = []
        if self.is_silent:
            silence = self.attendance.silences[-1]
            since = silence.label or f"row {silence.row:,}"
            notes.append(f"silent since {since}")
        for key, words in [("unwatched", "columns not watched"), ("dulled", "less sensitive")]:
            names = [spoken_name(name) for name in self.totals[key]]
            if names:
                notes.append(f"{words}: {listing(names, _NAMES_LISTED)}")
        return "; ".join(notes)
