"""The configs that ship with the package, and telling a config from a data file."""

from collections.abc import Sequence
from pathlib import Path

from corrcusum.core.errors import InputError, near_match
from corrcusum.core.storage.in_memory import InMemory

_PACKAGE = Path(__file__).parents[2]


def bundled() -> dict[str, Path]:
    """Return the file of each bundled config, by its name."""
    folder = _PACKAGE / "configs"  # in a wheel
    if not folder.is_dir():
        folder = _PACKAGE.parent / "configs"  # in a checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(argument: str) -> Path:
    """The file that an argument names. A file of the user's comes before a bundled config."""
    path = Path(argument)
    known = bundled()
    if path.exists() and not path.is_dir():
        return path
    if argument in known:
        return known[argument]
    if path.is_dir():
        raise InputError(f"{argument}: this is a folder, not a file")
    raise InputError(
        f"{argument}: no such file, and no bundled config of that name"
        f"{near_match(path.stem, known)}; the bundled ones are {', '.join(known)}"
    )


def is_config(argument: str) -> bool:
    is_file = argument != "-" and not isinstance(argument, InMemory)
    return is_file and locate(argument).suffix.lower() in (".yaml", ".yml")


def names_a_config(sources: Sequence[str]) -> bool:
    """Tell a config from data files, and check that each source exists."""
    configs = [source for source in sources if is_config(source)]
    if configs and len(sources) > 1:
        raise InputError("give one config, or any number of data files")
    return bool(configs)
