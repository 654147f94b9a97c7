"""The names that plug-ins have registered, and the importing of the files that `--plugin` gives."""

import hashlib
import inspect
import re
import sys
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from multiprocessing import parent_process
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from corrcusum.core.errors import InputError, near_match
from corrcusum.core.plugins.home import Home, Text
from corrcusum.core.plugins.packing import folder_of, packed
from corrcusum.core.plugins.plugin import (
    CONTRACTS,
    METHOD,
    SOURCE,
    STRUCTURE,
    Origin,
    Plugin,
    described,
    line_in,
)
from corrcusum.engine.registry.built_in import METHODS
from corrcusum.paper.methods.given import NEEDS

Code = TypeVar("Code", bound=Callable[..., Any])

BUILT_IN: dict[str, Collection[str]] = {
    METHOD: METHODS,
    STRUCTURE: ("identity", "wishart", "pair", "hub", "blocks", "dense", "file"),
    SOURCE: ("vectors", "model"),
}
# Plug-ins were free to take these names before they were built in, so a plug-in's comes first.
_YIELDING = {(METHOD, "oracle"), (METHOD, "conformal")}
_MODULE_PREFIX = "corrcusum_plugin_"
_NAME = re.compile(r"\w[\w .+-]{0,59}")
# cloudpickle gives each class a random name of 32 digits, which is no part of its code.
_RANDOM_NAME = re.compile(rb"\x8c [0-9a-f]{32}")


class _Entry(NamedTuple):
    code: Any
    needs: tuple[str, ...]
    # If it came with --plugin: its modules, and the name of the one that is its file.
    home: Home | None = None
    module: str = ""


_entries: dict[tuple[str, str], _Entry] = {}  # by kind and name


def register_method(name: str, needs: Sequence[str] = ()) -> Callable[[Code], Code]:
    """Register a class as a detector, which a config can then name as its ``method``.

    The class is made once for each path, as ``Class(n, p, **options)``. Its ``update(batch)`` takes
    an array of shape (n, p) and returns the statistic: one number, or one for each row. There is an
    alarm when that is above the threshold, which the class never sees.

    Parameters
    ----------
    name : str
        For ``method`` in a config, for ``--method`` and for `Detector`.
    needs : list of {"reference", "before", "after", "rng"}
        The class is also given each of these, by its name: rows with no change, of shape
        (rows, p); the true covariances, of shape (p, p), which only a simulation has; and a NumPy
        generator of its own.

    Examples
    --------
    >>> @register_method("energy")
    ... class Energy:
    ...     def __init__(self, n, p): ...
    ...     def update(self, batch):
    ...         return float((batch.mean(axis=1) ** 2).sum())
    """
    return _registrar(METHOD, name, _checked_needs(needs))


def register_structure(name: str) -> Callable[[Code], Code]:
    """Register a function as a covariance, which a config can then name as a ``structure``.

    It is called as ``function(p, rng, **options)``, and returns a covariance of shape (p, p).
    ``rng`` is a NumPy generator, from which any random numbers should come.
    """
    return _registrar(STRUCTURE, name)


def register_source(name: str) -> Callable[[Code], Code]:
    """Register a class as a source of rows, which a config can then name as its ``source``.

    The class is made once for each path, as ``Class(n, p, rng, **source_options)``. Its
    ``batch(covariance)`` returns the next rows, in shape (n, p). The covariance, of shape (p, p),
    is the one that the experiment has at that batch.
    """
    return _registrar(SOURCE, name)


def names(kind: str) -> list[str]:
    """Return all that a config can use, the built-in ones first."""
    registered = [name for own_kind, name in _entries if own_kind == kind]
    return list(dict.fromkeys([*BUILT_IN[kind], *registered]))


@cache
def find(kind: str, name: str) -> Plugin | None:
    """Return the plug-in of that name, or None for a built-in one."""
    if (kind, name) not in _entries:
        return None
    code, needs, home, module = _entries[kind, name]
    if home:
        sha256 = hashlib.sha256(home.texts[module].source).hexdigest()
    else:
        home, sha256 = _home_and_hash(code)
    origin = Origin(*_place_of(kind, code), sha256, home.sha256(without=module))
    return Plugin(kind, name, origin, home, lambda: code, needs)


def look_again() -> None:
    """Forget the hashes, since a notebook may have changed what a plug-in uses."""
    find.cache_clear()


@contextmanager
def importing(files: Sequence[Path]) -> Iterator[None]:
    """Have what these files register for the length of a block."""
    earlier_entries = dict(_entries)
    try:
        for file in {file.resolve(): file for file in files}.values():
            _import(file)
        yield
    finally:
        _entries.clear()
        _entries.update(earlier_entries)
        look_again()


def _checked_needs(needs: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(needs, list | tuple | set):
        raise InputError(f'needs takes a list, as in needs=["reference"], not {needs!r:.40}')
    for need in needs:
        if need not in NEEDS:
            raise InputError(
                f"needs may have {', '.join(NEEDS)}, and not {need!r:.40}{near_match(need, NEEDS)}"
            )
    return tuple(need for need in NEEDS if need in needs)


def _registrar(kind: str, name: str, needs: tuple[str, ...] = ()) -> Callable[[Code], Code]:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f'register_{kind} takes a plain name, as in @register_{kind}("mine")')
    if name in BUILT_IN[kind] and (kind, name) not in _YIELDING:
        raise InputError(f"'{name}' is a built-in {kind}; choose another name")

    def register(code: Code) -> Code:
        function = CONTRACTS[kind].function
        if not callable(code) or (function and not hasattr(code, function)):
            wanted = f"a class with a method {function}" if function else "a function"
            raise InputError(f"the {kind} '{name}' must be {wanted}")
        earlier = _entries.get((kind, name))
        if earlier and earlier.home and not _is_run_again(code, earlier):
            raise InputError(f"the {kind} '{name}' is already registered, by another file")
        _entries[kind, name] = _Entry(code, needs)
        look_again()
        return code

    return register


def _is_run_again(code: Any, earlier: _Entry) -> bool:
    """A forked worker has the earlier entry, and may yet run that same file for itself."""
    return parent_process() is not None and code.__module__ == earlier.code.__module__


def _import(file: Path) -> None:
    """Run a file as a module, in a home of its own."""
    path = file.resolve()
    module = _MODULE_PREFIX + re.sub(r"\W", "_", file.stem)
    home = Home([str(path.parent)], {module: Text(str(path), file.read_bytes())})
    earlier = dict(_entries)
    earlier_path = list(sys.path)
    try:
        with home.entered():
            import_module(module)
    except (Exception, SystemExit) as error:
        line = line_in(str(path), module, error)
        place = f"{file}: line {line}" if line else str(file)
        cause = str(error) if isinstance(error, InputError) else described(error)
        raise InputError(f"{place}: the plug-in could not be imported: {cause}") from None
    finally:
        home.folders += [str(Path(each).resolve()) for each in sys.path if each not in earlier_path]
        sys.path[:] = earlier_path
    home.gather()

    new = [key for key, entry in _entries.items() if entry is not earlier.get(key)]
    if not new:
        raise InputError(
            f'{file}: it registers nothing, as @corrcusum.register_method("mine") would'
        )
    for key in new:
        _entries[key] = _entries[key]._replace(home=home, module=module)


def _home_and_hash(code: Any) -> tuple[Home, str]:
    """Hash a class or function with the values that it uses, since a notebook has no file."""
    folder = folder_of(sys.modules.get(getattr(code, "__module__", "")))
    home = Home([str(folder)] if folder else [])
    try:
        content, imports = packed(code)
    except Exception:  # its version cannot be known, so no earlier work may be taken for its own
        return home, f"unknown-{uuid.uuid4().hex}"
    home.gather(imports)
    home.modules = {name: sys.modules[name] for name in home.texts if name in sys.modules}
    return home, hashlib.sha256(_RANDOM_NAME.sub(b"", content)).hexdigest()


def _place_of(kind: str, code: Any) -> tuple[str, int, str]:
    """Return the file, the line and the module of the function that does a plug-in's work."""
    name = CONTRACTS[kind].function
    function = inspect.unwrap(getattr(code, name) if name else code)
    compiled = getattr(function, "__code__", None)
    if compiled is None:
        return repr(code), 1, ""
    return compiled.co_filename, compiled.co_firstlineno, function.__module__
