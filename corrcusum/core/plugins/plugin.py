"""One piece of registered code: how it travels to a worker, and how its faults are told."""

import inspect
import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from corrcusum.core.errors import InputError
from corrcusum.core.plugins.home import Home
from corrcusum.core.plugins.options import Options
from corrcusum.core.plugins.packing import packed

METHOD = "method"
STRUCTURE = "structure"
SOURCE = "source"


class Contract(NamedTuple):
    """How a kind of plug-in is called."""

    arguments: tuple[str, ...]  # that come before its options
    function: str | None  # that its instances must have


CONTRACTS = {
    METHOD: Contract(("n", "p"), "update"),
    STRUCTURE: Contract(("p", "rng"), None),
    SOURCE: Contract(("n", "p", "rng"), "batch"),
}


class Origin(NamedTuple):
    """Where a plug-in was written, and which version of it this is."""

    file: str
    line: int  # of the function that does its work
    module: str
    sha256: str  # of its file; or of its code, if it was not given with --plugin
    helpers_sha256: str = ""  # of the modules that it imports, but for libraries


class Plugin:
    """A registered class or function.

    Its repr has only its name, so that an edit does not change the random numbers that it is given.
    It is pickled with its code, so that a worker needs no file.
    """

    def __init__(
        self,
        kind: str,
        name: str,
        origin: Origin,
        home: Home,
        get_code: Callable[[], Any],
        needs: tuple[str, ...] = (),
    ) -> None:
        self.kind = kind
        self.name = name
        self.origin = origin
        self.home = home
        self.needs = needs  # the keyword arguments that a run must give it
        self._get_code = get_code

    def __repr__(self) -> str:
        return f"Plugin({self.kind!r}, {self.name!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugin) and self.record() == other.record()

    def __hash__(self) -> int:
        return hash((self.kind, self.name))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.kind, self.name, self.origin, self.needs, *self._packed)

    def record(self) -> dict[str, str]:
        """Return what a results folder says of it."""
        about = {"kind": self.kind, "name": self.name, "file": Path(self.origin.file).name}
        about["sha256"] = self.origin.sha256
        if self.origin.helpers_sha256:
            about["helpers_sha256"] = self.origin.helpers_sha256
        return about

    def identity(self, options: Options) -> tuple[object, ...]:
        """Return all that is known to make a difference to it: its code, and the files named."""
        return self.record(), options.file_hashes([Path(), Path(self.origin.file).parent])

    def check_options(self, options: Options) -> None:
        arguments = CONTRACTS[self.kind].arguments
        for name in self.needs:
            if name in options.as_dict():
                raise self.fault(f"is given its {name} by the run, so that cannot be an option")
        keywords = dict.fromkeys(self.needs) | options.as_dict()
        try:
            signature = inspect.signature(self._get_code())
        except ValueError:  # compiled code may have none
            return
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            call = ", ".join([*arguments, *keywords])
            raise self.fault(f"cannot be called with ({call}): {error}") from None

    def call(self, options: Options, *arguments: Any, **needed: Any) -> Any:
        """Call the function, or make an instance of the class."""
        with self.blamed():
            return self.with_options(options)(*arguments, **needed)

    def with_options(self, options: Options) -> Callable[..., Any]:
        """Return its code, to be called many times within one `blamed` block."""
        code = self._get_code()
        return lambda *arguments, **needed: code(*arguments, **needed, **options.as_dict())

    def shared_values(self) -> dict[str, Any]:
        """Return what all its instances share, by name: its class's values and its modules'."""
        with self.blamed():
            code = self._get_code()
        own_modules = {code.__module__, *self.home.texts}
        found: dict[str, Any] = {}
        waiting = [(owner.__qualname__, vars(owner)) for owner in getattr(code, "__mro__", ())]
        while waiting:
            prefix, namespace = waiting.pop()
            new = {f"{prefix}.{name}": value for name, value in namespace.items()}
            for name in new.keys() - found.keys():
                value = found[name] = new[name]
                if isinstance(value, ModuleType) and value.__name__ in own_modules:
                    waiting.append((value.__name__, vars(value)))
                elif inspect.isfunction(value) and value.__module__ in own_modules:
                    waiting.append((value.__module__, value.__globals__))
        return found

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Run its code in a block. Whatever that raises is told as its fault, at its line."""
        try:
            with self.home.entered():
                yield
        except (Exception, SystemExit) as error:
            line = line_in(self.origin.file, self.origin.module, error)
            raise self.fault(f"raised {described(error)}", line) from error

    def fault(self, what: str, line: int | None = None) -> InputError:
        file = Path(self.origin.file)
        nearby = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
        place = f"{nearby}: line {line or self.origin.line}"
        return InputError(f"{place}: the {self.kind} '{self.name}' {what}")

    @cached_property
    def _packed(self) -> tuple[bytes, bytes]:
        try:
            with self.home.entered():
                return pickle.dumps(self.home), packed(self._get_code()).content
        except Exception as error:
            raise self.fault(f"cannot be sent to a worker ({error}); use --jobs 1") from error


def line_in(file: str, module: str, error: BaseException) -> int | None:
    """Return the last line of that file through which an error passed."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return error.lineno
    last = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        own_file = frame.f_code.co_filename
        # Code that was sent to a worker keeps its module's name, but not its file's.
        was_sent = own_file == "<dynamic-code>" and frame.f_globals.get("__name__") == module
        if own_file == file or was_sent:
            last = line
    return last


def described(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


@lru_cache(maxsize=16)
def _arrived(
    kind: str, name: str, origin: Origin, needs: tuple[str, ...], home: bytes, code: bytes
) -> Plugin:
    """The code is unpickled only when it is called, so that a failure there is told plainly.

    It is the user's own code, from their own process.
    """
    return Plugin(kind, name, origin, pickle.loads(home), cache(lambda: pickle.loads(code)), needs)
