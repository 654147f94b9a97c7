"""From a baseline's rows to the first operating modes."""

from itertools import compress

import numpy as np

from corrcusum.auto.conditioning.outliers import outlying
from corrcusum.auto.model.fit import moments
from corrcusum.auto.model.regions import Region, clusters
from corrcusum.auto.model.switching import Switcher
from corrcusum.auto.scoring.excursions import Excursions
from corrcusum.auto.scoring.normal import LASTING, LEAST_SPREAD, Normal
from corrcusum.core.arrays import Floats, Mask, runs
from corrcusum.core.notes import CHOICE, warn
from corrcusum.core.rows import Rows

_BRIDGE = 20  # rows between two parts of one visit to a mode


def fit_baseline(normal: Normal, excursions: Excursions, rows: Rows, abnormal: Mask | None) -> None:
    """Any `abnormal` rows are remembered, but not learned."""
    normal.remember_baseline(rows)
    x = normal.memory.series(normal.units, rows.first, rows.last)
    if abnormal is not None:
        x[abnormal] = np.nan
    x[outlying(x)] = np.nan  # each mode says which it leaves out
    _, deviation, step = moments(x)
    groups = clusters(x, np.maximum(step / 2, 1e-9 * deviation), normal.most_modes)
    brief = [k > 0 and _is_brief(group) for k, group in enumerate(groups)]
    for group in compress(groups, brief):
        excursions.remember(Region.around(x[group], step / 2), rows.first + np.flatnonzero(group))
        x[group] = np.nan
        first, stop = runs(group, _BRIDGE)[0]
        where = f"rows {first + 1:,} to {stop:,} of the baseline"
        warn(f"left out of the learning, as an incident: {where}", CHOICE)
    groups = [group for group, is_brief in zip(groups, brief) if not is_brief]
    usual = np.max([Region.around(x[group], 0 * step).spread for group in groups], axis=0)
    usual = np.where(usual > 0, usual, moments(x)[1])
    normal.floors = np.maximum(step / 2, LEAST_SPREAD * usual)
    normal.switcher = Switcher([Region.around(x[group], normal.floors) for group in groups])
    normal.modes = [normal.new_mode() for _ in groups]
    _sort_into_modes(normal, x, rows.first)
    if abnormal is not None:
        normal.memory.exclude_cells(abnormal[:, None])
    normal.learn_all(rows.last, None)
    if (count := len(normal.modes)) > 1:
        warn(f"the baseline has {count} operating modes, each with its own normal", CHOICE)


def _is_brief(rows: Mask) -> bool:
    """Seen once, and not for long: an incident, until it is seen again."""
    return len(runs(rows, _BRIDGE)) == 1 and rows.sum() < min(LASTING, len(rows) / 5)


def _sort_into_modes(normal: Normal, x: Floats, first: int) -> None:
    """As the stream's rows will be."""
    row, live, memory = 0, np.isfinite(x).sum(axis=1) > 0, normal.memory
    while row < len(x):
        before = normal.switcher.current
        count, travelling = normal.switcher.look(x[row : row + 500])
        memory.adopt(
            first + row + np.flatnonzero(live[row : row + count]), normal.mode.number, None
        )
        if travelling is not None:
            memory.exclude(first + row, first + row, np.flatnonzero(travelling[0]).tolist())
        if normal.switcher.current != before:
            memory.mark_breaks(np.array([first + row]))
        row += count
