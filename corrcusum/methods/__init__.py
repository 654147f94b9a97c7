"""The detection methods. To add one, write it in a new file and name it in method_names.py."""

from importlib import import_module
from typing import Any

from corrcusum.method_names import METHODS

__all__ = ["METHODS", "method_class"]


def method_class(name: str) -> Any:
    """The subclass of `Method` that has this name."""
    return getattr(import_module(f"{__name__}.{name}"), METHODS[name])
