"""Random streams that depend on what is simulated, and not on when or where it runs."""

import hashlib

import numpy as np


def digest(*description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def generator(*description: object) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(digest(*description), 16)))  # NumPy's fastest
