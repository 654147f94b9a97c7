"""The detection methods. To add one, write it in a new file and name it in `METHODS`."""

from importlib import import_module
from typing import Any

from corrcusum.core.method_names import METHODS

__all__ = ["METHODS", "method_class"]


def method_class(name: str) -> Any:
    """The subclass of `Method` that has this name."""
    module, class_name = METHODS[name]
    return getattr(import_module(f"corrcusum.{module}"), class_name)
