"""Guesses from its values whether a column is a gauge, a counter or an angle.

A gauge, such as a temperature, is watched as it is. A counter is a running total, such as bytes
sent. An angle, such as a heading, wraps round. `--treat` overrules the guess.
"""

import re

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError, near_match
from corrcusum.core.names import Name, words

GAUGE = "gauge"
COUNTER = "counter"
ANGLE = "angle"
KINDS = (GAUGE, COUNTER, ANGLE)

DEGREES = 360.0
RADIANS = 2 * np.pi
_LARGEST_RADIANS = 6.2832  # a full turn, as a logger rounds it
_ROUNDING = 1.001  # the turns that a logged angle may reach

_FEWEST_CHANGES = 20  # of value, to tell anything from
_HEADING = re.compile(r"\b(dir|direction|heading|azimuth|yaw|course|wd|wdir)\b", re.IGNORECASE)

_RISES_PER_FALL = 8  # the fewest that a counter has
_ODD_FALL_SHARE = 1 / 4  # of a counter's falls may be no restarts
_ROWS_PER_GLITCH = 1000  # and one more may be in so many rows

# Sizes of a step, in turns.
_LEAP_MARGIN = 0.2  # a step this close to a whole turn is a leap
_CLOSEST_LEAP_MARGIN = 0.03  # and one leap at least must be this close
_HALF_TURN_MARGIN = 0.1
# Many a gauge reads about 6, so one fall to nothing does not show radians.
_FEWEST_LEAPS = {DEGREES: 1, RADIANS: 10}
_RESTING_SHARE = 0.05  # of the rows at one exact value, which is then where a machine rests
_WIDEST_RANGE = 1.01  # turns that an angle's values can span


def check_kind(kind: object) -> None:
    if kind not in KINDS:
        raise InputError(
            f"a column's kind is one of {', '.join(KINDS)}, not {kind!r}{near_match(kind, KINDS)}"
        )


def guess_kind(values: Floats, name: Name) -> str | None:
    """Return the kind of one column, or None if its values have changed too seldom to tell."""
    readings = values[~np.isnan(values)]
    steps = np.diff(readings)
    if np.count_nonzero(steps) < _FEWEST_CHANGES:
        return None
    if _counts_up(readings, steps):
        return COUNTER
    turn = full_turn(readings)
    if np.abs(readings).max() > _ROUNDING * turn:
        return GAUGE
    is_named_as_heading = turn == DEGREES and _HEADING.search(words(name)) is not None
    return ANGLE if is_named_as_heading or _wraps_round(readings, turn) else GAUGE


def full_turn(angles: Floats) -> float:
    """Return a whole turn in the angles' units: degrees, unless all of them could be radians."""
    largest = np.fmax.reduce(np.abs(angles), initial=0)
    return RADIANS if largest <= _LARGEST_RADIANS else DEGREES


def _counts_up(readings: Floats, steps: Floats) -> bool:
    """Whether the column falls only to start again: seldom, far, and most of the way to zero."""
    falls = np.flatnonzero(steps < 0)
    rises = steps[steps > 0]
    if readings.min() < 0 or _RISES_PER_FALL * len(falls) > len(rises):
        return False
    is_halved = readings[falls + 1] < readings[falls] / 2
    is_far = -steps[falls] > 2 * np.median(rises)
    odd_falls = np.sum(~(is_halved & is_far))
    return bool(odd_falls <= _ODD_FALL_SHARE * len(falls) + len(readings) // _ROWS_PER_GLITCH)


def _wraps_round(readings: Floats, turn: float) -> bool:
    """Whether the column leaps by about a whole turn, and more often than by half of one."""
    sizes = np.abs(np.diff(readings)) / turn
    leaps = np.flatnonzero(np.abs(sizes - 1) < _LEAP_MARGIN)
    if len(leaps) < _FEWEST_LEAPS[turn]:
        return False
    if np.abs(sizes[leaps] - 1).min() > _CLOSEST_LEAP_MARGIN:
        return False
    half_turns = np.sum(np.abs(sizes - 0.5) < _HALF_TURN_MARGIN)
    if len(leaps) <= half_turns:
        return False
    return not _is_switched_on_and_off(readings, leaps) and not _spikes(readings, leaps, turn)


def _is_switched_on_and_off(readings: Floats, leaps: Ints) -> bool:
    """A machine that is switched leaps too, but always to or from the same value."""
    low_ends, high_ends = np.sort([readings[leaps], readings[leaps + 1]], axis=0)
    always_from_zero = not low_ends.any()
    rests_low = np.mean(readings == low_ends[0]) > _RESTING_SHARE
    rests_high = np.mean(readings == high_ends[0]) > _RESTING_SHARE
    return bool(always_from_zero or rests_low or rests_high)


def _spikes(readings: Floats, leaps: Ints, turn: float) -> bool:
    """A spike leaps out and straight back, and widens the range to more than a turn."""
    straight_back = np.sum(np.diff(leaps) == 1)
    return bool(np.ptp(readings) > _WIDEST_RANGE * turn and straight_back >= len(leaps) // 2)
