"""The names that plug-ins have registered, and the importing of the files that `--plugin` gives."""

import hashlib
import inspect
import re
import sys
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from corrcusum.core.errors import InputError, near_match
from corrcusum.core.plugins.plugin import (
    CONTRACTS,
    METHOD,
    SOURCE,
    STRUCTURE,
    Origin,
    Plugin,
    described,
    line_in,
    modules_beside,
    packed,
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
    file_hashes: tuple[str, str] | None = None  # of its file and its helpers, with --plugin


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
    code, needs, file_hashes = _entries[kind, name]
    origin = Origin(*_place_of(kind, code), *(file_hashes or (_hash_of_code(code), "")))
    return Plugin(kind, name, origin, lambda: code, needs)


def look_again() -> None:
    """Forget the hashes, since a notebook may have changed what a plug-in uses."""
    find.cache_clear()


@contextmanager
def importing(files: Sequence[Path]) -> Iterator[None]:
    """Have what these files register for the length of a block."""
    earlier_entries = dict(_entries)
    earlier_path = list(sys.path)
    try:
        for file in dict.fromkeys(files):
            _import(file)
        yield
    finally:
        _entries.clear()
        _entries.update(earlier_entries)
        sys.path[:] = earlier_path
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
        if earlier and earlier.file_hashes:
            raise InputError(f"the {kind} '{name}' is already registered, by another file")
        _entries[kind, name] = _Entry(code, needs)
        look_again()
        return code

    return register


def _import(file: Path) -> None:
    """Run a file as a module, from its text, so that no compiled copy of an old version is used."""
    text = file.read_bytes()
    module = ModuleType(_MODULE_PREFIX + re.sub(r"\W", "_", file.stem))
    module.__file__ = str(file.resolve())
    sys.modules[module.__name__] = module
    sys.path.append(str(file.resolve().parent))  # for its helpers, which must not hide a library
    earlier = dict(_entries)
    try:
        exec(compile(text, str(file), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        line = line_in(str(file), module.__name__, error)
        place = f"{file}: line {line}" if line else str(file)
        cause = str(error) if isinstance(error, InputError) else described(error)
        raise InputError(f"{place}: the plug-in could not be imported: {cause}") from None

    new = [key for key, entry in _entries.items() if entry is not earlier.get(key)]
    if not new:
        raise InputError(
            f'{file}: it registers nothing, as @corrcusum.register_method("mine") would'
        )
    hashes = hashlib.sha256(text).hexdigest(), _hash_of_helpers(module)
    for key in new:
        _entries[key] = _entries[key]._replace(file_hashes=hashes)


def _hash_of_helpers(module: ModuleType) -> str:
    helpers = [
        each for each in modules_beside(module) if not each.__name__.startswith(_MODULE_PREFIX)
    ]
    texts = [Path(str(each.__file__)).read_bytes() for each in helpers]
    return hashlib.sha256(b"\0".join(texts)).hexdigest() if texts else ""


def _hash_of_code(code: Any) -> str:
    """Hash a class or function with the values that it uses, since a notebook has no file."""
    try:
        return hashlib.sha256(_RANDOM_NAME.sub(b"", packed(code))).hexdigest()
    except Exception:  # its version cannot be known, so no earlier work may be taken for its own
        return f"unknown-{uuid.uuid4().hex}"


def _place_of(kind: str, code: Any) -> tuple[str, int, str]:
    """Return the file, the line and the module of the function that does a plug-in's work."""
    name = CONTRACTS[kind].function
    function = inspect.unwrap(getattr(code, name) if name else code)
    compiled = getattr(function, "__code__", None)
    if compiled is None:
        return repr(code), 1, ""
    return compiled.co_filename, compiled.co_firstlineno, function.__module__
