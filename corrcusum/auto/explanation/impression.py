"""What the readings themselves show, when the rows are too few to say what has changed.

It gives one reading beside what was expected, and so is true however the change turns out. Its kind
is what the rows so far look like, and it lists no `changes`.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import READING, VAGUE, Account
from corrcusum.auto.explanation.findings import ROUNDING_STEPS, SURE_ROWS, WIDER
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import Floats, deviation, mean
from corrcusum.core.errors import counted, listing

_OF_RELATIONS = "pairs", "widespread", "together"  # the evidence that is about correlations
_ONE_SIDED_SHARE = 0.75  # of their mean size, that the mean of the misses has if they lean one way
_PLAIN_MISS = 3.0  # usual misses: with a smaller shift, a change of correlation is not a level
_MOST_NAMED = 4  # columns


class _Expectation(NamedTuple):
    """What a column should have read in each row, and what that rests on."""

    values: Floats
    partners: list[int]  # the columns that predict it, if they are worth naming
    is_level_before: bool = False


def first_impression(scene: Scene, cause: str, columns: list[int], start: int) -> Account:
    """Describe the rows from `start` in these columns, of which the first is most to blame."""
    lead = columns[0]
    expectations = _expectations(scene, cause, lead, start)
    missed = [each for each in expectations if _plainly_misses(scene, lead, each.values, start)]
    expected = (missed or expectations)[0]
    misses = scene.natural(scene.x, lead) - expected.values
    kind = _kind(scene, cause, lead, misses, start, has_partners=bool(expected.partners))

    rows = counted(len(scene.x) - start, "row")
    basis = VAGUE
    if kind == "correlation" and cause in _OF_RELATIONS:
        sentences = [f"{_moving_together(scene, columns)}, but {rows} cannot show how"]
    elif not missed:
        sentences = [f"{_out_of_step(scene, lead, expected.partners)}, but {rows} cannot show how"]
    else:
        basis = READING
        row = start + int(np.nanargmax(np.abs(misses[start:])))
        reading = _reading(scene, lead, row, expected)
        if len(scene.x) - start < SURE_ROWS:
            sentences = [wording.with_doubt(reading, len(scene.x) - start)]
        else:
            sentences = [reading, f"that is the furthest it has been off in {rows}"]
    return Account(kind, columns, scene.first, len(scene.x), sentences, basis=basis)


def _expectations(scene: Scene, cause: str, column: int, start: int) -> list[_Expectation]:
    """Return what the column might be compared with. The first says most to a reader."""
    partners = scene.partners(column) if scene.shows_in_residual(column, cause) else []
    of_fit = _Expectation(scene.natural(scene.expected, column), partners)
    level = np.full(len(scene.x), _level_before(scene, column, start))
    as_before = _Expectation(level, partners=[], is_level_before=True)
    return [of_fit, as_before] if partners else [as_before, of_fit]


def _plainly_misses(scene: Scene, column: int, expected: Floats, start: int) -> bool:
    """Whether a reading differs from the expected one by more than the gauge's rounding."""
    if scene.units.turn[column]:  # an angle is watched as its turns, which are not its readings
        return False
    misses = np.abs(scene.natural(scene.x, column) - expected)[start:]
    return bool(np.any(misses > ROUNDING_STEPS * scene.rounding_step(column)))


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


def _reading(scene: Scene, column: int, row: int, expected: _Expectation) -> str:
    """Give a column's reading in that row, and what it should have been."""
    value = float(scene.natural(scene.x, column)[row])
    when = "" if row == len(scene.x) - 1 else f" at {scene.place(row)}"
    name = scene.name(column)
    if expected.is_level_before:
        return wording.reading_and_level(name, value, when, float(expected.values[row]))
    partners = [scene.name(j) for j in expected.partners]
    return wording.reading(name, value, when, float(expected.values[row]), partners)


def _out_of_step(scene: Scene, column: int, partners: list[int]) -> str:
    """Say what is left to say of a column when no single reading of it is odd."""
    reading = f"{scene.name(column)} (now {_latest_reading(scene, column)})"
    if not partners:
        return f"{reading} is not behaving as it did"
    names = wording.joined([scene.name(j) for j in partners])
    return f"{reading} does not follow {names} as it did"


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
