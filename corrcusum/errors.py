"""How the package tells its user that something is wrong or doubtful."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Data, a setting or a stored file cannot be used. The message says why."""


class DataWarning(UserWarning):
    """The run goes on, but its result may not mean what it seems to."""


class Note(DataWarning):
    """A choice made for the user, such as a column set aside."""


class GapWarning(DataWarning):
    """A column sat a batch out for the first time."""


def warn(message: str, category: type[DataWarning] = DataWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def blamed_on(path: str) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def near_match(word: object, choices: Iterable[object]) -> str:
    """A suggestion to append to a message, or nothing if no choice is close."""
    known = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f" (did you mean '{known[close[0]]}'?)" if close else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the '{extra}' extra: run  pip install \"corrcusum[{extra}]\"  "
            f"where corrcusum is installed, or  pip install {package}"
        ) from None
