"""Incidents that need no weighing: a column has stopped, first moved, frozen or crept."""

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import CREEP, FIRST_MOVE, MISSING, Account, Changes
from corrcusum.auto.explanation.diagnosis import MOST_COLUMNS
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import deviation, mean, quantiles, zeroed
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import spoken_name


def _missing(scene: Scene, columns: list[int]) -> Account:
    names = listing(spoken_name(scene.names[j]) for j in columns)
    blank = np.isnan(scene.raw[scene.first :, columns[0]])
    rows, verb = int(blank.argmin()) or len(blank), "has" if len(columns) == 1 else "have"
    said = f"{names} {verb} stopped reporting: no reading for {counted(rows, 'row')}"
    return Account("missing", columns[:MOST_COLUMNS], scene.first, scene.first + rows, [said])


def _first_move(scene: Scene, columns: list[int]) -> Account:
    account = Account("level", columns[:MOST_COLUMNS], scene.alarm, len(scene.x), [])
    for j in columns[: wording.SPOKEN_CHANGES]:
        before = float(zeroed(quantiles(scene.raw[: max(scene.alarm, 1)], [0.5]))[0, j])
        after, name = float(scene.raw[scene.alarm, j]), spoken_name(scene.names[j])
        account.changes.append((j, None, before, after))
        first = "for the first time" + ", but for glitches" * (j in scene.glitched)
        account.sentences.append(f"{name} has moved {first}: {wording.values(before, after)}")
    return account


def _frozen(scene: Scene, columns: list[int]) -> Account:
    column, first = columns[0], max(scene.first - 1, 0)
    x = scene.units.natural(scene.x[:, column], column)
    later = x[scene.alarm :]
    stop = scene.alarm + int(np.argmax(np.append((later != later[0]) & ~np.isnan(later), True)))
    value = scene.raw[scene.alarm, column] if scene.units.turn[column] else x[scene.alarm]
    said = f"{scene.name(column)} has frozen at {value:.6g} (over {counted(stop - first, 'row')})"
    changes: Changes = [(column, None, deviation(x[:first]), 0.0)]
    return Account("spread", columns[:MOST_COLUMNS], first, stop, [said], changes)


def _creep(scene: Scene, columns: list[int]) -> Account:
    """The scene has the first fit's word for the column: its level, and its residual's size."""
    column, fit, name = columns[0], scene.fit, scene.name(columns[0])
    assert scene.origin is not None
    level, size = scene.origin[0], float(np.exp(scene.origin[1]))
    latest, scale = mean(scene.x[: scene.alarm, column][-200:]), fit.regression.scale * fit.spread
    if scale[column] > 1.5 * size and abs(latest - level) < fit.spread[column]:
        kind, values = "spread", (size, float(scale[column]))
        said = f"{name} has slowly come to stray further from its expected value: by "
    else:
        first, second = (float(scene.units.natural(x, column)) for x in (level, latest))
        kind, values = "level", (first, second)
        said = f"{name} has slowly {'risen' if latest > level else 'fallen'}: level "
    said += wording.values(*values).replace("before", "at first")
    return Account(kind, columns, scene.first, len(scene.x), [said], [(column, None, *values)])


FACTS = {MISSING: _missing, FIRST_MOVE: _first_move, "frozen": _frozen, CREEP: _creep}
