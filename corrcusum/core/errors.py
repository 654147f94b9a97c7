"""The errors that a user can mend, and helpers that word their messages.

An `InputError` reaches the command line's user as one sentence, with no traceback. Any other
exception is a bug, and shows as one.
"""

import difflib
import re
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

# Controls, marks that turn text round, and the stand-ins for bytes of a name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# In a message, the command line puts what its user typed in the place of this.
THIS_COMMAND = "corrcusum monitor DATA"
# What comes of picking values out of parsed JSON or CSV that has another shape than it should.
MALFORMED_CONTENT = (ValueError, LookupError, TypeError, AttributeError)


class InputError(ValueError):
    """Data, a setting or a stored file cannot be used. The message says why."""


class _ErrorInFile(InputError):
    """An error whose message already starts with the name of its file."""


class DataWarning(UserWarning):
    """The run goes on, but its result may not mean what it seems to."""


def source_name(path: str) -> str:
    """Return what a message calls the input at `path`, where "-" is standard input."""
    return "standard input" if path == "-" else path


@contextmanager
def blamed_on(path: str) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except _ErrorInFile:
        raise
    except InputError as error:
        raise _ErrorInFile(f"{source_name(path)}: {error}") from None


@contextmanager
def damage(what: str, *expected: type[Exception]) -> Iterator[None]:
    """Report a parser's failure in a block as damage to the file that `what` names.

    Each library fails in ways of its own, so whatever is raised inside one counts. What our own
    code raises counts only if it is `expected`, so that a bug still shows as a bug.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        could_not_be_opened = isinstance(error, OSError) and error.filename
        if could_not_be_opened or not (isinstance(error, expected) or _is_from_library(error)):
            raise
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{what} is damaged or cut short ({cause})") from None


def _is_from_library(error: Exception) -> bool:
    *_, (innermost_frame, _) = traceback.walk_tb(error.__traceback__)
    package = innermost_frame.f_globals.get("__name__", "").partition(".")[0]
    return package != "corrcusum"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Put a number before a noun, in the plural where it must be.

    >>> counted(1, "row"), counted(1200, "batch")
    ('1 row', '1,200 batches')
    """
    if number == 1:
        return f"1 {noun}"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{ending}"


def near_match(word: object, choices: Iterable[object]) -> str:
    """Return a "did you mean" to append to a message, or "" if no choice is close."""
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


def printable(text: object, keep: str = "") -> str:
    """Spell out the control characters in a text, other than those in `keep`.

    Names come from files, and must not be able to move a terminal's cursor.
    """

    def spelled_out(match: re.Match[str]) -> str:
        character = match[0]
        return character if character in keep else ascii(character).strip("'")

    return _UNPRINTABLE.sub(spelled_out, str(text))
