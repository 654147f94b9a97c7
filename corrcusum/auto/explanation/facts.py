"""Accounts that need no weighing: all reads 0; or a column has stopped, moved, frozen or crept."""

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import CREEP, FIRST_MOVE, MISSING, Account
from corrcusum.auto.explanation.findings import MOST_CHANGES, MOST_COLUMNS, Difference
from corrcusum.auto.explanation.scene import Scene
from corrcusum.auto.model.anchor import LEVEL, RESIDUAL
from corrcusum.core.arrays import deviation, first_true, mean, quantiles, zeroed
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import spoken_name

_LATEST_ROWS = 200  # that give the level which a column has crept to
_ROWS_JUST_BEFORE = 10  # the evidence, in which what it is about may have begun
_GROWN = 1.5  # times its first size, for a residual to be what has crept


def all_zero(scene: Scene, columns: list[int]) -> Account | None:
    """Say that every column fell to 0 just before the alarm, or return None if that is not so."""
    is_zero = np.all(zeroed(scene.raw) == 0, axis=1) & ~np.all(np.isnan(scene.raw), axis=1)
    start = scene.alarm + 1 - first_true(~is_zero[scene.alarm :: -1])
    if not is_zero[scene.alarm] or start < max(scene.first - _ROWS_JUST_BEFORE, 1):
        return None
    stop = scene.alarm + first_true(~is_zero[scene.alarm :])
    before = zeroed(scene.raw[start - 1])
    fallen = [j for j in dict.fromkeys([*columns, *range(len(before))]) if before[j]]
    if len(fallen) < 2:
        return None

    opening = "everything reads 0, and has" if stop == len(is_zero) else "everything read 0"
    readings = listing(
        f"{spoken_name(scene.names[j])} was {wording.number(before[j], 3)}"
        for j in fallen[: wording.SPOKEN_CHANGES]
    )
    sentence = f"{opening} for {counted(stop - start, 'row')}; just before, {readings}"
    changes = [Difference(j, None, float(before[j]), 0.0) for j in fallen[:MOST_CHANGES]]
    return Account("level", fallen[:MOST_COLUMNS], start, stop, [sentence], changes)


def _missing(scene: Scene, columns: list[int]) -> Account:
    names = listing(spoken_name(scene.names[j]) for j in columns)
    verb = "has" if len(columns) == 1 else "have"
    is_blank = np.isnan(scene.raw[scene.first :, columns[0]])
    rows = int(is_blank.argmin()) or len(is_blank)
    sentence = f"{names} {verb} stopped reporting: no reading for {counted(rows, 'row')}"
    return Account("missing", columns[:MOST_COLUMNS], scene.first, scene.first + rows, [sentence])


def _first_move(scene: Scene, columns: list[int]) -> Account:
    medians = zeroed(quantiles(scene.raw[: max(scene.alarm, 1)], [0.5]))[0]
    changes = []
    sentences = []
    for j in columns[: wording.SPOKEN_CHANGES]:
        before = float(medians[j])
        after = float(scene.raw[scene.alarm, j])
        when = (
            "for the first time, but for glitches" if j in scene.glitched else "for the first time"
        )
        digits = wording.digits_to_tell_apart(before, after)
        changes.append(Difference(j, None, before, after))
        sentences.append(
            f"{spoken_name(scene.names[j])} has moved {when}, at {scene.place(scene.alarm)}: "
            f"from {wording.number(before, digits)} to {wording.number(after, digits)}"
        )
    return Account("level", columns[:MOST_COLUMNS], scene.alarm, len(scene.x), sentences, changes)


def _frozen(scene: Scene, columns: list[int]) -> Account:
    column = columns[0]
    x = scene.natural(scene.x, column)
    start = max(scene.first - 1, 0)  # the first repeat is of the row before it
    later = x[scene.alarm :]
    stop = scene.alarm + first_true((later != later[0]) & ~np.isnan(later))
    is_angle = bool(scene.units.turn[column])
    value = scene.raw[scene.alarm, column] if is_angle else x[scene.alarm]
    sentence = f"{scene.name(column)} has frozen at {value:.6g}, {scene.when(start, stop, column)}"
    change = Difference(column, None, deviation(x[:start]), 0.0)
    return Account("spread", columns[:MOST_COLUMNS], start, stop, [sentence], [change])


def _creep(scene: Scene, columns: list[int]) -> Account:
    """Compare the column with its anchor, by its residual if its level has stayed."""
    assert scene.origin is not None
    column = columns[0]
    name = scene.name(column)
    first_level = scene.origin[LEVEL]
    latest = max(scene.alarm + 1 - _LATEST_ROWS, 0), scene.alarm + 1
    level = mean(scene.x[slice(*latest), column])
    first_scale = float(np.exp(scene.origin[RESIDUAL]))
    scale = float(scene.fit.scale[column])

    level_has_stayed = abs(level - first_level) < scene.fit.spread[column]
    if level_has_stayed and scale > _GROWN * first_scale:
        kind = "spread"
        change = Difference(column, None, first_scale, scale)
        sizes = wording.values(first_scale, scale, then="at first")
        sentence = f"{name} has slowly come to stray further from its expected value: by {sizes}"
    else:
        kind = "level"
        before = float(scene.units.natural(first_level, column))
        after = mean(scene.natural(scene.x[slice(*latest)], column))
        change = Difference(column, None, before, after)
        digits = wording.digits_to_tell_apart(before, after)
        sentence = (
            f"{name} has slowly {'risen' if after > before else 'fallen'}, from about "
            f"{wording.number(before, digits)} at first to a mean of "
            f"{wording.number(after, digits)} {scene.when(*latest, column)}"
        )
    return Account(kind, columns, scene.first, len(scene.x), [sentence], [change])


FACTS = {MISSING: _missing, FIRST_MOVE: _first_move, "frozen": _frozen, CREEP: _creep}
