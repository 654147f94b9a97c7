"""Decides which column is at fault, when several disagree.

A faulty sensor upsets the expected values of its dependents too, so the largest residual is often
not its own. The suspect is the column that best explains the rows by being wrong alone.
"""

import numpy as np

from corrcusum.auto.explanation.scene import SUDDEN, Scene
from corrcusum.core.arrays import Floats, Mask, column_means

# Shares of the leading suspect's evidence.
_CLOSE = 0.5  # with more, another column is a suspect too
_TIE = 0.75  # with more, either could be at fault
_CLEAR_RATIO = 1.7  # of two suspects' squared residuals, when neither predicts the other
_LEAST_EVIDENCE = 4  # squared deviations


def suspects(scene: Scene, cause: str, column: int | None, start: int, stop: int) -> list[int]:
    """Return the column most likely at fault in those rows, and then any rival that it has.

    `column` is the one whose score crossed its limit, if the score was about one.
    """
    if cause == "level":
        return _furthest_from_their_levels(scene, start, stop)
    if scene.x.shape[1] == 1:
        return [0]
    if column is not None and column not in scene.fit.inputs:
        return [column]  # it predicts nothing, and the model of the others does not have it
    is_sudden = cause in (*SUDDEN, "widespread")
    evidence = _evidence_against(scene, is_sudden, start, stop)
    if column is not None:
        neighbours = _neighbours(scene, column)
        if not is_sudden and evidence[neighbours].max() < _LEAST_EVIDENCE:
            return [column]  # the relation that broke is one of lags or curves
        evidence[~neighbours] = 0

    lead, rival = np.argsort(-evidence, kind="stable")[:2].tolist()
    is_close = evidence[rival] > _CLOSE * evidence[lead] and rival in scene.partners(lead)
    if is_sudden or not is_close:
        return [lead]
    # The two mostly vouch for each other, so ask what the rest alone expect of each.
    of_lead, of_rival = column_means(scene.residuals_apart([lead, rival])[start:stop] ** 2)
    if max(of_lead, of_rival) > _CLEAR_RATIO * max(min(of_lead, of_rival), 1):
        return [lead if of_lead > of_rival else rival]
    return [lead, rival] if evidence[rival] > _TIE * evidence[lead] else [lead]


def _furthest_from_their_levels(scene: Scene, start: int, stop: int) -> list[int]:
    levels = np.where(scene.fit.judged_by_level, np.abs(column_means(scene.z[start:stop])), 0)
    count = np.sum(levels >= _CLOSE * levels.max())
    return np.argsort(-levels, kind="stable")[:count].tolist()


def _evidence_against(scene: Scene, is_sudden: bool, start: int, stop: int) -> Floats:
    """Return each column's mean squared distance from what the rest of its row implies."""
    fit = scene.fit
    gaussian = fit.autoregression.gaussian if is_sudden else fit.levels
    rows = (scene.innovations if is_sudden else scene.z)[:stop, fit.inputs]
    evidence = np.zeros(scene.x.shape[1])
    evidence[fit.inputs] = column_means(gaussian.contradictions(rows)[start:] ** 2)
    return evidence


def _neighbours(scene: Scene, column: int) -> Mask:
    """Mark the column, those that predict it, and those that it predicts."""
    regression = scene.fit.regression
    neighbours = np.sum((regression.column == column) & (regression.weight != 0), axis=1) > 0
    neighbours[[column, *regression.partners(column)]] = True
    return neighbours
