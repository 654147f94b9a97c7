"""One piece of registered code: how it travels to a worker, and how its faults are told."""

import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from corrcusum.core.errors import InputError
from corrcusum.core.plugins.options import Options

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
    helpers_sha256: str = ""  # of the modules that it imports from beside its file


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
        get_code: Callable[[], Any],
        needs: tuple[str, ...] = (),
    ) -> None:
        self.kind = kind
        self.name = name
        self.origin = origin
        self.needs = needs  # the keyword arguments that a run must give it
        self._get_code = get_code

    def __repr__(self) -> str:
        return f"Plugin({self.kind!r}, {self.name!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugin) and self.record() == other.record()

    def __hash__(self) -> int:
        return hash((self.kind, self.name))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.kind, self.name, self.origin, self._packed, self.needs)

    def record(self) -> dict[str, str]:
        """Return what a results folder says of it."""
        about = {"kind": self.kind, "name": self.name, "file": Path(self.origin.file).name}
        about["sha256"] = self.origin.sha256
        if self.origin.helpers_sha256:
            about["helpers_sha256"] = self.origin.helpers_sha256
        return about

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
            return self._get_code()(*arguments, **needed, **options.as_dict())

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report whatever a block raises as this plug-in's fault, at its line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            line = line_in(self.origin.file, self.origin.module, error)
            raise self.fault(f"raised {described(error)}", line) from error

    def fault(self, what: str, line: int | None = None) -> InputError:
        place = f"{self.origin.file}: line {line or self.origin.line}"
        return InputError(f"{place}: the {self.kind} '{self.name}' {what}")

    @cached_property
    def _packed(self) -> bytes:
        try:
            return packed(self._get_code())
        except Exception as error:
            raise self.fault(f"cannot be sent to a worker ({error}); use --jobs 1") from error


def packed(code: Any) -> bytes:
    """Pickle a class or function by value, with all that it uses of the modules beside it."""
    with ExitStack() as stack:
        for module in modules_beside(sys.modules.get(getattr(code, "__module__", ""))):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(code)


def modules_beside(module: ModuleType | None) -> list[ModuleType]:
    """Return the modules that were imported from the same folder as this one, itself included."""
    folder = _imported_from(module)
    if folder is None or folder.name in ("site-packages", "dist-packages"):
        return []
    return [
        each
        for name, each in sorted(sys.modules.items())
        if _imported_from(each) == folder and each.__name__ == name and not _is_ours(name)
    ]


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


def _imported_from(module: object) -> Path | None:
    """Return the folder that has a module's Python file, or else its top package."""
    about = vars(module) if isinstance(module, ModuleType) else {}
    file = str(about.get("__file__"))
    if not file.endswith(".py"):
        return None
    depth = about["__name__"].count(".") + file.endswith("__init__.py")
    folders = Path(file).parents
    return folders[depth] if depth < len(folders) else None


def _is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] == "corrcusum"


def _arrived(kind: str, name: str, origin: Origin, code: bytes, needs: tuple[str, ...]) -> Plugin:
    """The code is unpickled only when it is called, so that a failure there is told plainly."""
    return Plugin(kind, name, origin, lambda: _unpacked(code), needs)


@lru_cache(maxsize=16)
def _unpacked(code: bytes) -> Any:
    return pickle.loads(code)  # it is the user's own code, from their own process
