"""The run lengths that the model law gives, to stand beside those that are measured."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.workers import Workers
from corrcusum.engine.registry.methods import (
    build,
    class_of,
)
from corrcusum.experiments.sweeping.plan import Curve
from corrcusum.experiments.sweeping.tasks import Arm
from corrcusum.paper.settings import SIMULATED

_CURVE_POINTS = 30


class ModelValues(NamedTuple):
    """By threshold. Either is empty where there is no solver."""

    mfas: dict[float, float]
    delays: dict[float, float]


def model_values(curves: list[Curve], workers: Workers) -> list[ModelValues]:
    jobs = [
        [(curve.arm, curve.case.scenario.p, level) for level in _levels(curve)] for curve in curves
    ]
    solved = workers.results(_run_lengths, [job for own in jobs for job in own], "exact curves")
    return [ModelValues(solved[before], solved[after]) for before, after in jobs]


def _levels(curve: Curve) -> tuple[float | None, float | None]:
    """Return the levels before and after the change, or None where the model has no answer."""
    case = curve.case
    if curve.arm.settings.reference or not class_of(curve.arm.settings).has_formula:
        return None, None
    if curve.arm.settings.threshold_rule == SIMULATED and not case.scenario.is_white:
        return None, None  # such a threshold may be far beyond any that the model needs
    after = case.course.only  # the solver starts at the change, and has one level
    return case.before.j, after.j if after else None


def _run_lengths(arm: Arm, p: int, j: float | None) -> dict[float, float]:
    """Return the mean run length at level j, at the arm's thresholds and between them."""
    if j is None:
        return {}
    method = build(arm.settings, p)
    between = np.linspace(arm.thresholds[0], arm.thresholds[-1], _CURVE_POINTS).tolist()
    lengths = {
        threshold: method.run_length(threshold, j) for threshold in {*arm.thresholds, *between}
    }
    return {threshold: length for threshold, length in lengths.items() if length}
