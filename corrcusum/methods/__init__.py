"""The detection methods. To add one, write a `Method` in a new file and register it here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from corrcusum.methods.base import Method

# Name: class. The class lives in the module of that name, which is imported only when used.
METHODS = {
    "robust": "Robust",
    "adaptive": "Adaptive",
    "pairs": "Pairs",
    "nonparametric": "NonParametric",
}


def method_class(name: str) -> "type[Method]":
    return getattr(import_module(f"{__name__}.{name}"), METHODS[name])
