"""Random streams that depend on what is simulated, and not on when or where it runs.

A stream is seeded by the repr of what it is for. So those reprs are a stored format: if one
changed, a released config would give other numbers.
"""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np


def digest(*description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def generator(*description: object) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(digest(*description), 16)))  # NumPy's fastest


def lasting_repr(record: Any, always: int) -> str:
    """Return a dataclass's repr, in which fields after the first `always` show only if set."""
    shown = [
        f"{field.name}={getattr(record, field.name)!r}"
        for place, field in enumerate(fields(record))
        if field.repr and (place < always or getattr(record, field.name) != field.default)
    ]
    return f"{type(record).__name__}({', '.join(shown)})"
