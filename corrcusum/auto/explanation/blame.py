"""Which column is at fault, when several disagree."""

import numpy as np

from corrcusum.auto.explanation.scene import SUDDEN, Scene
from corrcusum.core.arrays import column_means

_CLOSE, _CLEAR = 0.5, 1.7
_TIE = 0.75  # of the leading suspect's evidence: with more, either could be at fault


def suspects(scene: Scene, cause: str, column: int | None, start: int, stop: int) -> list[int]:
    """The column that best explains these rows by being wrong alone; then a rival, if it has one.

    A faulty sensor upsets the expected values of its dependents too, so the largest residual is
    often not its own. `column` is the one whose score crossed its limit, if any.
    """
    fit, p = scene.fit, scene.x.shape[1]
    if cause == "level":
        levels = np.abs(column_means(scene.z[start:stop])) * fit.judged_by_level
        return np.argsort(-levels, kind="stable")[
            : np.sum(levels >= _CLOSE * levels.max())
        ].tolist()
    if column is not None and column not in fit.inputs:
        return [column]
    sudden = cause in (*SUDDEN, "widespread")
    gaussian = fit.autoregression.gaussian if sudden else fit.levels
    rows = (scene.innovations if sudden else scene.z)[:stop, fit.inputs]
    present = ~np.isnan(rows)
    wrong = np.where(present, gaussian.contradictions(gaussian.filled(rows)[0]), np.nan)
    evidence = np.zeros(p)
    evidence[fit.inputs] = column_means(wrong[start:] ** 2)
    if column is not None:
        regression = fit.regression
        near = ((regression.column == column) & (regression.weight != 0)).any(axis=1)
        near[[column, *regression.partners(column)]] = True
        if not sudden and evidence[near].max() < 4:  # the relation is one of lags or curves
            return [column]
        evidence *= near
    lead, rival = np.argsort(-evidence, kind="stable")[:2].tolist()
    if sudden or evidence[rival] <= _CLOSE * evidence[lead] or rival not in scene.partners(lead):
        return [lead]
    # The two mostly vouch for each other, so ask what the rest alone expect of each.
    own, other = column_means(scene.apart([lead, rival])[start:stop] ** 2)
    if max(own, other) > _CLEAR * max(min(own, other), 1):
        return [lead if own > other else rival]
    return [lead, rival] if evidence[rival] > _TIE * evidence[lead] else [lead]
