"""What a user has asked of a run on data, by flags or by keyword arguments."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from corrcusum.core.errors import InputError

# The options that go into `ReadOptions` as they are.
READING = (
    "columns",
    "exclude",
    "label",
    "na",
    "transpose",
    "decimal",
    "header",
    "encoding",
    "sheet",
    "skip_rows",
    "max_rows",
    "pivot",
    "values",
    "resample",
    "day_first",
    "bad_lines",
)


@dataclass(frozen=True)
class Request:
    """The value of each option of a command, by its name.

    `flags` has those that the user gave, each with the flag by which a message calls it.
    """

    values: Mapping[str, Any]
    flags: Mapping[str, str]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def get(self, name: str, default: Any = None) -> Any:
        """Return the value of an option that not every command has."""
        return self.values.get(name, default)

    def given(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name in self.flags]

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise an error if the user gave any of these options."""
        for name in self.given(names):
            raise InputError(f"{self.flags[name]} {reason}")

    def refuse_two_targets(self) -> None:
        if len(self.given(["mfa", "threshold"])) == 2:
            raise InputError("give --mfa or --threshold, not both")
