"""Notes: what the user should know of a run that goes on."""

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
    kind: Kind
    text: str
    topic: str  # a later note on the same one takes this one's place


Listener = Callable[[Note], object]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def warn(text: str, kind: Kind = WARNING, topic: str = "") -> None:
    """With no listener, as in the Python API, the note is a `DataWarning`."""
    if not (listeners := _listeners.get()):
        warnings.warn(text, DataWarning, stacklevel=3)
    for listener in listeners:
        listener(Note(kind, text, topic or text))


@contextmanager
def listening(listener: Listener, alone: bool = False) -> Iterator[None]:
    earlier = _listeners.get()
    _listeners.set((listener,) if alone else (*earlier, listener))
    try:
        yield
    finally:
        _listeners.set(earlier)


@contextmanager
def hushed() -> Iterator[None]:
    """For work whose notes the user has had already."""
    with listening(lambda _: None, alone=True):
        yield


class Activity:
    """What long work is under way, for whoever shows progress."""

    text = ""


@contextmanager
def doing(text: str) -> Iterator[None]:
    earlier, Activity.text = Activity.text, text
    try:
        yield
    finally:
        Activity.text = earlier
