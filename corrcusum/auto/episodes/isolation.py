"""Fault isolation: which columns some evidence is the fault of, and since when.

It cuts a `Scene` out of the memory, which the code in `explanation/` then reads.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.blame import suspects
from corrcusum.auto.explanation.scene import Scene
from corrcusum.auto.learning.memory import FAULTY, NO_MODE
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.learning.schedule import LASTING
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.core.arrays import Floats

# The most rows of a scene.
_ROWS_BEFORE = 300  # the change, beyond as many as the evidence has
_EVIDENCE_ROWS = 2000
ROWS_AFTER = 1000  # the alarm
# For a wide table the first two are fewer, but never fewer than this.
_CELLS = 3_000_000
_FEWEST_ROWS = 50

_LEADERS = 3  # columns, which are too many for an episode to isolate

_REFIT_ROWS = 2000  # that a fit without some suspects is made from
_REFIT_CELLS = 1_000_000  # with more there is no time for one


class Span(NamedTuple):
    """The numbers of the rows that matter in a scene."""

    start: int  # the first of the change
    first: int  # the first of the evidence
    alarm: int  # the last of the evidence
    last: int  # the last that is to be shown


def isolate(
    normal: Normal, crossing: Crossing, fit: Fit, mode: int, isolated: list[int]
) -> tuple[list[int], int]:
    """Return the columns at fault for a crossing at the latest row, and the first changed row."""
    first = normal.now - crossing.age + 1
    if crossing.cause == "pairs":
        return list(crossing.pairs[0]), first
    if crossing.cause == "frozen":
        return [crossing.column or 0], first
    if crossing.cause == "together":  # the fault of all, for which the factor's leaders stand
        model = fit.autoregression
        leaders = np.argsort(-np.abs(model.gaussian.basis[:, 0]), kind="stable")[:_LEADERS]
        return model.inputs[leaders].tolist(), first
    scene = scene_of(normal, fit, mode, isolated, Span(first, first, normal.now, normal.now))
    blamed = suspects(scene, crossing.cause, crossing.column, scene.first, scene.alarm + 1)
    start = scene.first_row + scene.extent(blamed[0], crossing.cause).start
    return (blamed if crossing.cause == "level" else blamed[:1]), start


def scene_of(normal: Normal, fit: Fit, mode: int, isolated: list[int], span: Span) -> Scene:
    """Gather the rows around some evidence, for the `fit` that it broke in the numbered `mode`."""
    memory = normal.memory
    p = len(fit.centre)
    most_rows = max(_CELLS // p, _FEWEST_ROWS)
    alarm = max(span.alarm, memory.first)
    first = max(span.first, alarm - min(_EVIDENCE_ROWS, most_rows), memory.first)
    oldest = max(first - min(_ROWS_BEFORE + alarm - first, most_rows), memory.first)
    last = max(min(span.last, alarm + ROWS_AFTER), alarm)
    last_normal = min(span.start, first) - 1

    whole = normal.series(oldest, last)[:, :p]
    x = _without_other_modes(normal, whole, mode, oldest)
    x[:, isolated] = np.nan
    own_mode = normal.modes.with_number(mode)
    if own_mode and last_normal >= oldest:
        x[: last_normal + 1 - oldest] = normal.past(own_mode, oldest, last_normal)[:, :p]

    rows = memory.between(oldest, last)
    return Scene(
        x=x,
        whole=whole,
        raw=rows.values[:, :p],
        labels=rows.label_texts(),
        first_row=oldest,
        first=first - oldest,
        alarm=alarm - oldest,
        fit=fit,
        units=normal.columns.units,
        names=normal.columns.names,
        fit_without=partial(_fit_without, normal, fit, mode, last_normal),
    )


def _without_other_modes(normal: Normal, series: Floats, mode: int, first: int) -> Floats:
    last = first + len(series) - 1
    is_own = [normal.memory.in_mode(each, first, last) for each in (mode, NO_MODE, FAULTY)]
    x = series.copy()
    x[~np.any(is_own, axis=0)] = np.nan
    return x


def _fit_without(normal: Normal, fit: Fit, number: int, last: int, columns: list[int]) -> Fit:
    """Fit a mode's rows up to `last` with those columns predicting no other, or return `fit`."""
    p = len(fit.centre)
    first = max(normal.memory.first, last - _REFIT_ROWS)
    mode = normal.modes.with_number(number)
    if mode is None or (last - first) * p >= _REFIT_CELLS:
        return fit
    x = normal.past(mode, first, last)[:, :p]
    if np.sum(~np.isnan(x[:, columns]).any(axis=1)) < LASTING / 2:
        return fit
    breaks = normal.memory.breaks(first, last)
    return Fit(Training(x, breaks, normal.columns.least_spreads[:p], True, columns))
