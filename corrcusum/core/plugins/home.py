"""A plug-in's own modules: its file, and the helpers that it imports, as texts.

They are visible only while its code runs, so two plug-ins may each have a `utils.py`. They are
hashed, and are sent to workers, so an import within a function finds the same text everywhere.
"""

import ast
import hashlib
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

# Modules and global generators belong to the whole process, so one thread at a time runs plug-ins.
IN_USE = threading.RLock()
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_IMPORTING_CALLS = "import_module", "__import__"


class Text(NamedTuple):
    """One module."""

    file: str
    source: bytes
    folders: list[str] | None = None  # of its submodules, if it is a package


class Home(MetaPathFinder):
    """`folders` are where its helpers are looked for first.

    Attributes
    ----------
    has_strays
        Whether it has imported a helper that was not foreseen, and so is in no hash.
    """

    def __init__(self, folders: Sequence[str], texts: dict[str, Text] | None = None) -> None:
        self.folders = list(folders)
        self.texts = texts or {}
        self.modules: dict[str, ModuleType] = {}
        self.has_strays = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Home, (self.folders, self.texts)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Have its modules in the place of any others of those names, for the length of a block."""
        with IN_USE:
            if self in sys.meta_path:
                yield
                return
            hidden = {name: sys.modules.pop(name) for name in self.texts if name in sys.modules}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                loaded = [name for name in self.texts if name in sys.modules]
                self.modules = {name: sys.modules.pop(name) for name in loaded}
                sys.modules.update(hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.texts:
            found = self._on_disk(name, path)
            if not self._read(name, found):
                return found  # which is compiled, or is none of its own
            self.has_strays = True
        text = self.texts[name]
        return spec_from_file_location(
            name, text.file, loader=_Loader(text), submodule_search_locations=text.folders
        )

    def gather(self, names: Iterable[str] = ()) -> None:
        """Read those modules, and all that it or they could import, wherever the import stands."""
        waiting = [*names, *(each for name in self.texts for each in self._imports(name))]
        seen = set(self.texts)
        while waiting:
            parts = waiting.pop().split(".")
            for name in (".".join(parts[:length]) for length in range(1, len(parts) + 1)):
                parent = self.texts.get(name.rpartition(".")[0])
                is_possible = "." not in name or (parent and parent.folders)
                if name not in seen and is_possible:
                    seen.add(name)
                    if self._read(name, self._on_disk(name, parent.folders if parent else None)):
                        waiting += self._imports(name)
        self.has_strays = False

    def sha256(self, without: str = "") -> str:
        """Hash all its modules but one. If it has no others, the hash is empty."""
        sources = [self.texts[name].source for name in sorted(self.texts) if name != without]
        return hashlib.sha256(b"\0".join(sources)).hexdigest() if sources else ""

    def _on_disk(self, name: str, parents_folders: Sequence[str] | None) -> ModuleSpec | None:
        """Find a module that is no library's. A helper must not hide one of those."""
        top = name.partition(".")[0]
        if top == "corrcusum" or top in sys.stdlib_module_names:
            return None
        if parents_folders is not None:
            return _found(name, parents_folders) if top in self.texts else None
        libraries = [folder for folder in sys.path if is_of_library(folder)]
        installed = _found(name, libraries)
        others = [folder for folder in sys.path if folder not in libraries]
        own = _found(name, [*self.folders, *others])
        is_bare_folder = own and not own.origin
        return None if installed and (installed.origin or is_bare_folder) else own

    def _read(self, name: str, spec: ModuleSpec | None) -> bool:
        if spec is None or not (spec.origin or ".py").endswith(".py"):
            return False
        folders = spec.submodule_search_locations
        folders = None if folders is None else list(folders)
        if spec.origin:
            self.texts[name] = Text(spec.origin, Path(spec.origin).read_bytes(), folders)
        elif folders:
            self.texts[name] = Text(str(Path(folders[0], "__init__.py")), b"", folders)
        return name in self.texts

    def _imports(self, name: str) -> Iterator[str]:
        text = self.texts[name]
        package = name if text.folders else name.rpartition(".")[0]
        for node in _nodes(text):
            match node:
                case ast.Import(names=aliases):
                    yield from (alias.name for alias in aliases)
                case ast.ImportFrom(module=module, names=aliases, level=level):
                    with suppress(ImportError):
                        base = resolve_name("." * level + (module or ""), package)
                        yield from (f"{base}.{alias.name}" for alias in aliases)
                case ast.Call(func=called, args=[ast.Constant(value=str(module)), *_]):
                    if ast.unparse(called).endswith(_IMPORTING_CALLS):
                        yield module


class _Loader(SourceLoader):
    """Runs a module from its text, so that no compiled copy of an old version is used."""

    def __init__(self, text: Text) -> None:
        self._text = text

    def get_filename(self, fullname: str) -> str:
        return self._text.file

    def get_data(self, path: str) -> bytes:
        return self._text.source if path == self._text.file else Path(path).read_bytes()


def is_of_library(place: str | Path) -> bool:
    """Whether a file or a folder is Python's own, or is where packages are installed."""
    path = Path(place)
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    return is_installed or path.is_relative_to(_STANDARD_LIBRARY)


def _found(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """It is asked for by its last name, since its package may not have been imported."""
    spec = PathFinder.find_spec(name.rpartition(".")[2], list(folders))
    is_compiled = spec and spec.origin and not spec.origin.endswith(".py")
    return PathFinder.find_spec(name, list(folders)) if is_compiled else spec


def _nodes(text: Text) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(text.source))
    except (SyntaxError, ValueError):  # which is told if it is ever imported
        return iter(())
