"""What the readings themselves show, when the rows are too few to say what has changed.

It gives one reading beside what was expected, and so is true however the change turns out. Its kind
is what the rows so far look like, and it lists no `changes`.
"""

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.findings import SURE_ROWS, WIDER
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import Floats, deviation, mean
from corrcusum.core.errors import counted, listing

_OF_RELATIONS = "pairs", "widespread"  # the evidence that is about correlations
_ONE_SIDED_SHARE = 0.75  # of their mean size, that the mean of the misses has if they lean one way
_PLAIN_MISS = (
    3.0  # usual misses: evidence of correlation with a smaller shift is not called a level
)
_MOST_NAMED = 4  # columns


def first_impression(scene: Scene, cause: str, columns: list[int], start: int) -> Account:
    """Describe the rows from `start` in these columns, of which the first is most to blame."""
    lead = columns[0]
    partners = scene.partners(lead) if scene.shows_in_residual(lead, cause) else []
    if partners:
        expected = scene.natural(scene.expected, lead)
    else:
        expected = np.full(len(scene.x), _level_before(scene, lead, start))
    misses = scene.natural(scene.x, lead) - expected
    kind = _kind(scene, cause, lead, misses, start, has_partners=bool(partners))

    rows = counted(len(scene.x) - start, "row")
    if kind == "correlation" and cause in _OF_RELATIONS:
        sentence = f"{_moving_together(scene, columns)}, but {rows} cannot show how"
    else:
        row = start + int(np.argmax(np.nan_to_num(np.abs(misses[start:]), nan=-1)))
        reading = _reading(scene, lead, row, float(expected[row]), partners)
        is_brief = len(scene.x) - start < SURE_ROWS
        sentence = (
            f"{reading}, but {rows} {'cannot show more' if is_brief else 'show no plain change'}"
        )
    return Account(kind, columns, scene.first, len(scene.x), [sentence])


def _level_before(scene: Scene, column: int, start: int) -> float:
    level = scene.levels_before(start)[column]
    return float(
        scene.units.natural(scene.fit.centre[column] if np.isnan(level) else level, column)
    )


def _kind(
    scene: Scene, cause: str, lead: int, misses: Floats, start: int, has_partners: bool
) -> str:
    """Choose by the misses: all to one side, to both sides, or to both with no wider a spread."""
    shift = abs(mean(misses[start:]))
    is_one_sided = shift > _ONE_SIDED_SHARE * mean(np.abs(misses[start:]))
    if cause in _OF_RELATIONS:
        is_plain = is_one_sided and shift > _PLAIN_MISS * deviation(misses[:start])
        return "level" if is_plain else "correlation"
    if is_one_sided:
        return "level"
    x = scene.x[:, lead]
    if scene.wanders(lead):
        x = np.diff(x, prepend=np.nan)
    is_wider = deviation(x[start:]) > WIDER * deviation(x[:start])
    return "correlation" if has_partners and not is_wider else "spread"


def _reading(scene: Scene, column: int, row: int, expected: float, partners: list[int]) -> str:
    """Give a column's reading in that row, and what it should have been."""
    value = float(scene.natural(scene.x, column)[row])
    when = "" if row == len(scene.x) - 1 else f" at {scene.place(row)}"
    if scene.units.turn[column] or not np.isfinite(value - expected):
        latest = _latest_reading(scene, column)
        return f"{scene.name(column)} is not behaving as it did, and reads {latest}"
    names = [scene.name(j) for j in partners]
    return wording.reading(scene.name(column), value, when, expected, names)


def _moving_together(scene: Scene, columns: list[int]) -> str:
    readings = [f"{scene.name(j)} (now {_latest_reading(scene, j)})" for j in columns[:_MOST_NAMED]]
    if len(readings) == 1:
        return f"{readings[0]} does not move with the other columns as it did"
    return f"{listing(readings)} do not move together as they did"


def _latest_reading(scene: Scene, column: int) -> str:
    is_angle = scene.units.turn[column]
    x = scene.raw[:, column] if is_angle else scene.natural(scene.whole, column)
    x = x[~np.isnan(x)]
    return wording.number(float(x[-1]), 3) if len(x) else "nothing"
