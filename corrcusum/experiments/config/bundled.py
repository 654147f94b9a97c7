"""The configs that ship with the package, and telling a config from a data file."""

from pathlib import Path

from corrcusum.core.errors import InputError, near_match

_PACKAGE = Path(__file__).parents[2]


def bundled() -> dict[str, Path]:
    # A wheel has them inside the package, and a checkout beside it.
    folder = (
        _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(argument: str) -> Path:
    """The file that an argument names. A file of the user's comes before a bundled config."""
    path, known = Path(argument), bundled()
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
    return argument != "-" and locate(argument).suffix.lower() in (".yaml", ".yml")
