"""The run lengths that the model law gives, to stand beside those that are measured."""

from typing import NamedTuple

import numpy as np

from corrcusum.core.workers import Workers
from corrcusum.engine.registry.methods import (
    build,
    class_of,
)
from corrcusum.experiments.kept import Kept
from corrcusum.experiments.sweeping.plan import Curve
from corrcusum.paper.settings import SIMULATED, Settings

_CURVE_POINTS = 30


class ModelValues(NamedTuple):
    """By threshold. Either is empty where there is no solver."""

    mfas: dict[float, float]
    delays: dict[float, float]


def model_values(curves: list[Curve], workers: Workers, kept: Kept) -> list[ModelValues]:
    jobs = []
    for curve in curves:
        thresholds = tuple(choice.threshold for choice in curve.choices)
        about = curve.arm.settings, thresholds, curve.case.scenario.p
        jobs.append([(*about, level) for level in _levels(curve)])
    wanted = [job for own in jobs for job in own if job[-1] is not None]
    solved = kept.results(workers, _run_lengths, wanted, "exact curves")
    return [ModelValues(*(dict(solved.get(job, ())) for job in own)) for own in jobs]


def _levels(curve: Curve) -> tuple[float | None, float | None]:
    """Return the levels before and after the change, or None where the model has no answer."""
    case = curve.case
    if curve.arm.settings.reference or not class_of(curve.arm.settings).has_formula:
        return None, None
    if curve.arm.settings.threshold_rule == SIMULATED and not case.scenario.is_white:
        return None, None  # such a threshold may be far beyond any that the model needs
    after = case.course.only  # the solver starts at the change, and has one level
    return case.before.j, after.j if after else None


def _run_lengths(
    settings: Settings, thresholds: tuple[float, ...], p: int, j: float
) -> list[tuple[float, float]]:
    """Return the mean run length at level j, at those thresholds and between them."""
    method = build(settings, p)
    between = np.linspace(thresholds[0], thresholds[-1], _CURVE_POINTS).tolist()
    lengths = [(each, method.run_length(each, j)) for each in {*thresholds, *between}]
    return [(threshold, length) for threshold, length in lengths if length]
