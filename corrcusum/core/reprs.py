"""Reprs that stay as they are when a class gains a field, for those that seeds and hashes use."""

from dataclasses import fields
from typing import Any


def lasting_repr(record: Any, always: int) -> str:
    """Return a dataclass's repr, in which fields after the first `always` show only if set."""
    shown = [
        f"{field.name}={getattr(record, field.name)!r}"
        for place, field in enumerate(fields(record))
        if field.repr and (place < always or getattr(record, field.name) != field.default)
    ]
    return f"{type(record).__name__}({', '.join(shown)})"
