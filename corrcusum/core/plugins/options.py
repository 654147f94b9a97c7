"""The keyword arguments that a config gives to a plug-in."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from os.path import isfile  # which, unlike a path's own, takes any text
from pathlib import Path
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

    def file_hashes(self, folders: Sequence[Path]) -> list[str]:
        """Hash each file that an option names, from any of those folders."""
        texts = [json.loads(text) for text in re.findall(r'"(?:[^"\\]|\\.)*"', self.text)]
        paths = [folder / text for text in texts for folder in folders]
        return [_hash_of(path.resolve(), path.stat().st_mtime_ns) for path in paths if isfile(path)]  # noqa: PTH113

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


@lru_cache(maxsize=256)
def _hash_of(path: Path, modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
