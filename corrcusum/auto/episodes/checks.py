"""Questions about the latest rows, which decide an episode's next state. None changes anything."""

import numpy as np

from corrcusum.auto.conditioning.kinds import DEGREES
from corrcusum.auto.evidence.together import Together
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.regions import FAR
from corrcusum.auto.model.signals import Signals
from corrcusum.auto.model.stream import expected_values

_FEWEST_FAR_COLUMNS = 2
_LATEST_ROWS = 10  # in which a column must have been off, to be off still
_STILL_OFF_SCALES = 2 * FAR
_CORRELATED_ROWS = 50  # the fewest quiet ones that end an episode
_OF_LIMIT = 0.85
_LEAP_ROWS = 20  # in which a leap may have caused the evidence
_LEAP_MARGIN = 0.05  # turns


def is_far_off(normal: Normal) -> bool:
    """Whether most columns are now far outside the current mode, as when a machine stops."""
    region = normal.mode.fit.region
    row = normal.series(normal.now, normal.now)[0, : len(region.centre)]
    far_columns = np.sum(region.distance(row, np.arange(len(row))) > FAR)
    return bool(far_columns >= _FEWEST_FAR_COLUMNS and far_columns > normal.watched.sum() / 2)


def is_still_off(normal: Normal, columns: list[int]) -> bool:
    """Whether one of these columns, too new or too still to have limits, is plainly wrong."""
    fit = normal.mode.fit
    x = normal.series(normal.now - REACH, normal.now)
    latest = x[-_LATEST_ROWS:]
    errors = np.abs(latest - expected_values(fit, x)[-_LATEST_ROWS:])

    was_constant = fit.range[0] == fit.range[1]
    has_moved = ~np.isclose(latest, fit.centre, rtol=1e-9, atol=0) & ~np.isnan(latest)
    is_young_and_far = fit.young & (errors > _STILL_OFF_SCALES * fit.scale)
    return bool(np.where(was_constant, has_moved, is_young_and_far)[:, columns].any())


def are_correlations_still_off(normal: Normal) -> bool:
    """Whether all have still risen or fallen together.

    The windows of that evidence are so long that an episode would end before they could show it.
    """
    mode = normal.mode
    for evidence, limits in zip(mode.scanner.evidence, mode.limits):
        if isinstance(evidence, Together) and evidence.applies_to(mode.fit):
            innovations = Signals(*mode.scanner.past_signals).innovation[-_CORRELATED_ROWS:]
            return bool(evidence.score_of(innovations, mode.fit) > _OF_LIMIT * limits.limit.min())
    return False


def has_leapt_a_turn(normal: Normal, column: int) -> bool:
    """Whether a column has just leapt by about 360, as an angle does when it first wraps round."""
    turns = normal.memory.raw(normal.now - _LEAP_ROWS, normal.now)[:, column] / DEGREES
    return bool(np.any(np.abs(np.abs(np.diff(turns)) - 1) < _LEAP_MARGIN))
