"""The keyword arguments that a config gives to a plug-in."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any


@dataclass(frozen=True)
class Options:
    """They are held as JSON, so that they can be hashed, and no instance can change another's."""

    text: str = "{}"

    @classmethod
    def grid(cls, given: Mapping[str, Any]) -> list["Options"]:
        """Return one for each combination of the values that are listed.

        >>> [options.as_dict() for options in Options.grid({"a": [1, 2], "b": "x"})]
        [{'a': 1, 'b': 'x'}, {'a': 2, 'b': 'x'}]
        """
        choices = [value if isinstance(value, list) else [value] for value in given.values()]
        return [cls(json.dumps(dict(zip(given, values)))) for values in product(*choices)]

    def as_dict(self) -> dict[str, Any]:
        return json.loads(self.text)

    def phrases(self, without: str = "") -> list[str]:
        """Return each as in `memory = 0.5`, but for the one named `without`."""
        return [f"{key} = {value}" for key, value in self.as_dict().items() if key != without]

    def columns(self, prefix: str) -> dict[str, Any]:
        """Return them as cells of a table."""
        return {
            f"{prefix}.{key}": json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in self.as_dict().items()
        }


NO_OPTIONS = Options()
