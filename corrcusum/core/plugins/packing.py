"""Pickles a plug-in by value, with the functions and the values that it uses."""

import dis
import functools
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from corrcusum.core.plugins.home import is_of_library

_CACHED = type(functools.cache(int))


class Packed(NamedTuple):
    content: bytes
    imports: list[str]  # the modules that it refers to by name, or imports as it runs


def packed(code: Any) -> Packed:
    """What comes from the modules beside its own goes by value, and any other by name."""
    own_module = sys.modules.get(getattr(code, "__module__", ""))
    by_value = _modules_beside(own_module)
    file = io.BytesIO()
    pickler = _Pickler(file, {"__main__", *(module.__name__ for module in by_value)})
    with ExitStack() as stack:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler.dump(code)
    return Packed(file.getvalue(), sorted(pickler.imports))


def folder_of(module: object) -> Path | None:
    """Return the folder that has a module's Python file, or else its top package."""
    about = vars(module) if isinstance(module, ModuleType) else {}
    file = str(about.get("__file__"))
    if not file.endswith(".py"):
        return None
    depth = about["__name__"].count(".") + file.endswith("__init__.py")
    folders = Path(file).parents
    return folders[depth] if depth < len(folders) else None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, by_value: set[str]) -> None:
        super().__init__(file)
        self._by_value = by_value
        self.imports: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.imports.update(_imports_in(value))
        elif isinstance(value, ModuleType) or callable(value):
            module = (
                value.__name__
                if isinstance(value, ModuleType)
                else getattr(value, "__module__", None)
            )
            if isinstance(module, str) and module not in self._by_value:
                self.imports.add(module)
            elif isinstance(value, _CACHED):  # which would go by a name that no worker knows
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _imports_in(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            module = step.argval
            yield module
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"


def _modules_beside(module: ModuleType | None) -> list[ModuleType]:
    """Return the modules that were imported from the same folder as this one, itself included."""
    folder = folder_of(module)
    if folder is None or is_of_library(folder):
        return []
    return [
        each
        for name, each in sorted(sys.modules.items())
        if folder_of(each) == folder
        and each.__name__ == name
        and name.partition(".")[0] != "corrcusum"
    ]
