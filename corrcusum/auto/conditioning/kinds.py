"""Guesses, from its values, of whether a column is a gauge, a running total or an angle."""

import re

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import InputError, near_match
from corrcusum.core.names import Name, words

GAUGE, COUNTER, ANGLE = KINDS = "gauge", "counter", "angle"

_FEWEST_CHANGES = 20  # to tell anything from
_HEADING = re.compile(r"\b(dir|direction|heading|azimuth|yaw|course|wd|wdir)\b", re.IGNORECASE)


def check_kind(kind: object) -> None:
    if kind not in KINDS:
        raise InputError(
            f"a column's kind is one of {', '.join(KINDS)}, not {kind!r}{near_match(kind, KINDS)}"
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
    named = _HEADING.search(words(name)) is not None and turn == 360
    within = np.abs(x).max() <= 1.001 * turn
    return ANGLE if within and (named or _wraps(x, turn)) else GAUGE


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
    """It leaps by about a whole turn, and far more often than by half of one."""
    sizes = np.abs(np.diff(x)) / turn
    leaps = np.flatnonzero(np.abs(sizes - 1) < 0.2)
    # Many a gauge reads about 6, so one fall to nothing does not show radians.
    if len(leaps) < (1 if turn == 360 else 10) or np.abs(sizes[leaps] - 1).min() > 0.03:
        return False
    # A machine that is switched on and off leaps too, but always to or from the same value.
    ends = np.sort([x[leaps], x[leaps + 1]], axis=0)
    on_and_off = any(np.mean(x == end[0]) > 0.05 for end in ends) or not ends[0].any()
    halves = np.sum(np.abs(sizes - 0.5) < 0.1)
    # A spike leaps out and straight back, and leaves the far end of the scale otherwise empty.
    spikes = np.ptp(x) > 1.01 * turn and np.sum(np.diff(leaps) == 1) >= len(leaps) // 2
    return bool(len(leaps) > halves and not on_and_off and not spikes)
