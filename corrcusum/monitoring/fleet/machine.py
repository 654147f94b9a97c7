"""All that a fleet keeps about one machine, but for its detector."""

from dataclasses import asdict, dataclass, field
from typing import Any

from corrcusum.core.errors import counted, listing
from corrcusum.core.names import spoken_name
from corrcusum.monitoring.fleet.silence import Pulse, Silence


@dataclass
class Machine:
    name: str
    totals: dict[str, Any] = field(default_factory=dict)  # of its last run: see `Result`
    error: str = ""
    given: list[str] = field(default_factory=lambda: ["", ""])  # hashes of its input and options
    waiting: str = ""  # its last lines, which have gone into no row yet
    latest: str = ""  # its last few lines, which have
    lines: int = 0  # of the table, since its last
    pulse: Pulse = field(default_factory=Pulse)
    silences: int = 0  # that raised an alarm
    incidents: list[dict[str, Any]] = field(default_factory=list)  # for the fleet's page

    @property
    def summary(self) -> dict[str, Any]:
        return self.totals.get("summary", {})

    @property
    def rows(self) -> int:
        return self.summary.get("rows", 0)

    @property
    def alarms(self) -> int:
        return self.summary.get("alarms", 0) + self.silences

    @property
    def is_silent(self) -> bool:
        return any(silence.told for silence in self.pulse.silences)

    @property
    def open(self) -> int:
        return self.totals.get("open", 0) + self.is_silent

    @property
    def why_unwatched(self) -> str:
        if self.error or self.summary.get("threshold") is not None:
            return self.error
        wanted = self.totals.get("baseline_rows", 0)
        return f"it has {counted(self.rows, 'row')}, and needs {wanted:,} to learn what is normal"

    @property
    def note(self) -> str:
        if why := self.why_unwatched:
            return f"not watched: {why}"
        last = self.pulse.silences[-1] if self.is_silent else None
        notes = [f"silent since {last.label or f'row {last.row:,}'}"] if last else []
        for key, words in ("unwatched", "columns not watched"), ("dulled", "less sensitive"):
            if names := self.totals[key]:
                notes.append(f"{words}: {listing(map(spoken_name, names), 4)}")
        return "; ".join(notes)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"pulse": asdict(self.pulse)}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Machine":
        pulse = fields["pulse"]
        pulse |= {key: [Silence(**x) for x in pulse[key]] for key in ("silences", "told")}
        fields["pulse"] = Pulse(**pulse)
        return cls(**fields)
