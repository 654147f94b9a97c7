"""Fault isolation: which columns some evidence is the fault of, and since when."""

from functools import partial

import numpy as np

from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.explanation.blame import suspects
from corrcusum.auto.explanation.scene import Scene
from corrcusum.auto.model.fit import Fit, Training
from corrcusum.auto.scoring.memory import FAULTY, NO_MODE
from corrcusum.auto.scoring.normal import LASTING, Normal

_BEFORE = 300  # rows before a change that it is compared with
_CELLS = 3_000_000


def isolate(
    normal: Normal, crossing: Crossing, fit: Fit, mode: int, isolated: list[int]
) -> tuple[list[int], int]:
    """The columns at fault, and the first changed row. The crossing is at the latest row."""
    now = normal.memory.last
    first = now - crossing.age + 1
    if crossing.cause == "pairs":
        return list(crossing.pairs[0]), first
    if crossing.cause == "frozen":
        return [crossing.column or 0], first
    scene = scene_of(normal, fit, mode, isolated, (first, first, now, now))
    blamed = suspects(scene, crossing.cause, crossing.column, scene.first, scene.alarm + 1)
    start = now - scene.alarm + scene.extent(blamed[0], crossing.cause)[0]
    return blamed if crossing.cause == "level" else blamed[:1], start


def scene_of(
    normal: Normal, fit: Fit, mode: int, isolated: list[int], rows: tuple[int, int, int, int]
) -> Scene:
    """`rows` are the first of the change, the first and the last of the evidence, and the last."""
    start, first, alarm, now = rows
    memory, p = normal.memory, len(fit.centre)
    room = max(_CELLS // p, 50)
    alarm = max(alarm, memory.first)
    first = max(first, alarm - min(room, 2000), memory.first)
    oldest = max(first - min(_BEFORE + alarm - first, room), memory.first)
    now, last_normal = max(min(now, alarm + 1000), alarm), min(start, first) - 1
    whole = memory.series(normal.units, oldest, now)[:, :p]
    x = whole.copy()
    own = np.any([memory.in_mode(each, oldest, now) for each in (mode, NO_MODE, FAULTY)], axis=0)
    x[~own] = np.nan
    x[:, isolated] = np.nan
    for each in normal.modes:
        if each.number == mode and last_normal >= oldest:
            x[: last_normal + 1 - oldest] = normal.past(each, oldest, last_normal)[:, :p]
    shown = memory.between(oldest, now)
    return Scene(
        x,
        whole,
        shown.values[:, :p],
        shown.label_texts(),
        oldest,
        first - oldest,
        alarm - oldest,
        fit,
        normal.units,
        normal.names,
        partial(_fit_without, normal, fit, mode, last_normal),
    )


def _fit_without(normal: Normal, fit: Fit, number: int, last: int, columns: list[int]) -> Fit:
    """Of that mode's rows up to the `last`; or else the `fit` given, if they are too few."""
    memory, p = normal.memory, len(fit.centre)
    first = max(memory.first, last - 2000)
    for mode in normal.modes:
        if mode.number == number and (last - first) * p < _CELLS / 3:
            x = normal.past(mode, first, last)[:, :p]
            if np.sum(~np.isnan(x[:, columns]).any(axis=1)) >= LASTING / 2:
                return Fit(
                    Training(x, memory.breaks(first, last), normal.floors[:p], True, columns)
                )
    return fit
