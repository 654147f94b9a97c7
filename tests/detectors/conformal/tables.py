"""Simulated returns with one common factor, and changes to make in them."""

import numpy as np

from corrcusum import Detector

AT = 600  # the rows before each change
GROUP = [3, 7, 8, 12, 17]  # counted from 0


def returns(rng, rows=900, p=20, rho=0.3):
    """`rho` is one number, or one for each row."""
    level = np.broadcast_to(rho, rows)[:, None]
    common = np.sqrt(level) * rng.standard_normal((rows, 1))
    return 0.01 * (common + np.sqrt(1 - level) * rng.standard_normal((rows, p)))


def stepping(rng, before=0.3, after=0.7, rows=900, p=20):
    return returns(rng, rows, p, np.where(np.arange(rows) < AT, before, after))


def with_group(rng):
    x = returns(rng)
    x[AT:, GROUP] += 0.015 * rng.standard_normal((len(x) - AT, 1))
    return x


def with_deserter(rng):
    x = returns(rng, rho=0.6)
    x[AT:, 4] = 0.01 * rng.standard_normal(len(x) - AT)
    return x


def with_pair(rng):
    x = returns(rng, rho=0.1)
    x[AT:, 9] += 2 * x[AT:, 2]
    return x


def prices_of(x):
    return 100 * np.exp(np.vstack([np.zeros_like(x[:1]), x]).cumsum(axis=0))


def conformal(**settings):
    return Detector(method="conformal", **settings)


def the_alarm(x, **settings):
    """Return the only alarm, with its fuller explanation, and the detector."""
    detector = conformal(**settings)
    (alarm,) = detector.update(x)
    return detector.explain(alarm), detector
