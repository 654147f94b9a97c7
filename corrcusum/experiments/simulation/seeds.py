"""Random streams that depend on what is simulated, and not on when or where it runs.

A stream is seeded by the repr of what it is for. So those reprs are a stored format: if one
changed, a released config would give other numbers.
"""

import hashlib

import numpy as np


def digest(*description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def generator(*description: object) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(digest(*description), 16)))  # NumPy's fastest
