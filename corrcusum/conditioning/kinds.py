"""Guesses, from its values, of whether a column is a gauge, a running total or an angle."""

import re

import numpy as np

from corrcusum.arrays import Floats
from corrcusum.errors import InputError, near_match
from corrcusum.names import Name, words

GAUGE, COUNTER, ANGLE = KINDS = "gauge", "counter", "angle"

_FEWEST_CHANGES = 20  # to tell anything from
_HEADING = re.compile(r"\b(dir|direction|heading|azimuth|yaw|course|wd|wdir)\b", re.IGNORECASE)


def check_kind(kind: object) -> None:
    if kind not in KINDS:
        raise InputError(
            f"a column is treated as one of {', '.join(KINDS)}, not {kind!r}{near_match(kind, KINDS)}"
        )


def guess_kind(values: Floats, name: Name) -> str | None:
    """None if the values have changed too seldom to tell."""
    x = values[~np.isnan(values)]
    steps = np.diff(x)
    if np.count_nonzero(steps) < _FEWEST_CHANGES:
        return None
    if _counts_up(x, steps):
        return COUNTER
    turn = full_turn(x)
    named = _HEADING.search(words(name)) is not None and np.ptp(x) > 2 * np.pi
    return ANGLE if -180 <= x.min() <= x.max() <= 360 and (named or _wraps(x, turn)) else GAUGE


def full_turn(values: Floats) -> float:
    """In degrees, unless all the values could be radians."""
    return 2 * np.pi if np.fmax.reduce(np.abs(values), initial=0) <= 6.2832 else 360.0


def circular_mean(angles: Floats, turn: float) -> float:
    """Within half a turn of 0."""
    phase = angles[~np.isnan(angles)] * (2 * np.pi / turn)
    return float(np.arctan2(np.sin(phase).sum(), np.cos(phase).sum()) * turn / (2 * np.pi))


def _counts_up(x: Floats, steps: Floats) -> bool:
    """It falls only to start again: seldom, far, and most of the way to zero."""
    falls = np.flatnonzero(steps < 0)
    if x.min() < 0 or 8 * len(falls) > np.sum(steps > 0):
        return False
    restarts = (x[falls + 1] < x[falls] / 2) & (-steps[falls] > 2 * np.median(steps[steps > 0]))
    return bool(np.sum(~restarts) <= len(falls) / 4 + len(x) // 1000)


def _wraps(x: Floats, turn: float) -> bool:
    """It leaps between the two ends of a circle's scale far more often than by half as much."""
    low = 0 if x.min() >= 0 else -turn / 2
    if x.max() > low + 1.001 * turn or x.min() < low - 0.001 * turn:
        return False
    sizes = np.abs(np.diff(x)) / turn
    leaps = np.flatnonzero(sizes > 0.8)
    # A machine that is switched on and off leaps too, but always to or from the same value.
    ends = np.sort([x[leaps], x[leaps + 1]], axis=0)
    varied = min(len(np.unique(end)) for end in ends) >= min(len(leaps), 3)
    near = len(leaps) > 0 and sizes[leaps].max() > 0.95
    return bool(near and varied and len(leaps) > np.sum((sizes > 0.4) & (sizes < 0.6)))
