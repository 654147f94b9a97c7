"""Notes, which tell the user something about a run without stopping it.

Any code may call `warn`. The commands listen, and print the notes or put them in a report. Where
nobody listens, as in the Python API, a note becomes a Python warning.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from corrcusum.core.errors import DataWarning

Kind = Literal["warning", "choice", "progress", "hint"]
WARNING: Kind = "warning"  # the result may not mean what it seems to
CHOICE: Kind = "choice"  # made for the user, such as a column set aside
PROGRESS: Kind = "progress"  # of this run, and nothing about the data
HINT: Kind = "hint"  # for Python callers; the commands have a better way to say it


class Note(NamedTuple):
    """One sentence for the user."""

    kind: Kind
    text: str
    topic: str  # a later note on the same one takes this one's place


Listener = Callable[[Note], object]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def warn(text: str, kind: Kind = WARNING, topic: str = "") -> None:
    """Give a note to every listener, or raise it as a `DataWarning` if there is none."""
    listeners = _listeners.get()
    if not listeners:
        warnings.warn(text, DataWarning, stacklevel=3)
    for listener in listeners:
        listener(Note(kind, text, topic or text))


@contextmanager
def listening(listener: Listener, alone: bool = False) -> Iterator[None]:
    """Give the notes of a block to `listener`. With `alone`, outer listeners do not get them."""
    earlier = _listeners.get()
    _listeners.set((listener,) if alone else (*earlier, listener))
    try:
        yield
    finally:
        _listeners.set(earlier)


@contextmanager
def hushed() -> Iterator[None]:
    """Drop the notes of a block, because the user has had them already."""
    with listening(lambda _: None, alone=True):
        yield


class Activity:
    """The name of the long piece of work that is under way, for a progress bar to show."""

    text = ""


@contextmanager
def doing(text: str) -> Iterator[None]:
    """Name the work of a block in `Activity.text`."""
    earlier = Activity.text
    Activity.text = text
    try:
        yield
    finally:
        Activity.text = earlier
