"""Gives random numbers of their own to the paths of plug-ins that draw from global generators.

Each worker starts with a copy of those generators, and so would repeat the others' paths.
"""

import random
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from corrcusum.core.plugins.home import IN_USE
from corrcusum.core.plugins.plugin import Plugin

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random


@contextmanager
def seeding(plugins: Sequence[Plugin], seed: str) -> Iterator[Callable[[], None]]:
    """Seed all that the plug-ins could draw from, and put those back after the block.

    It yields a function that seeds them anew, for after any code that sets a seed of its own.
    """
    if not plugins:
        yield lambda: None
        return
    with IN_USE:
        generators: dict[str, Any] = {"numpy": np.random, "random": random}
        for plugin in plugins:
            shared = sorted(plugin.shared_values().items())
            generators |= {
                f"{plugin!r}.{name}": value for name, value in shared if type(value) in _GENERATORS
            }
        earlier = [_state_of(generator) for generator in generators.values()]
        rounds = count()

        def seed_all() -> None:
            """Each goes by its name, so it makes no difference which others this process has."""
            words = f"{seed} {next(rounds)}"
            for name, generator in generators.items():
                _seed(generator, zlib.crc32(f"{words} {name}".encode()))

        seed_all()
        try:
            yield seed_all
        finally:
            for generator, state in zip(generators.values(), earlier):
                _restore(generator, state)


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    else:
        generator.seed(seed)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif hasattr(generator, "setstate"):
        generator.setstate(state)
    else:
        generator.set_state(state)
