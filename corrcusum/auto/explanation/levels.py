"""The account of a column that has left its expected value or its own level, and its companions."""

import numpy as np

from corrcusum.auto.conditioning.transforms import circular_mean
from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account, Expectation
from corrcusum.auto.explanation.findings import (
    MOST_CHANGES,
    MOST_COLUMNS,
    ROUNDING_STEPS,
    Difference,
)
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import mean

PLAIN_MOVE = 4.0  # a column's own deviations: a move this far is a level in any telling
_NOISE_OF_ARITHMETIC = 1e-9  # of a column's deviation
_LATEST_ROWS = 100  # a fault that grows is best told by how far it has got


def level_account(
    scene: Scene, lead: int, cause: str, start: int, stop: int, among: list[int] | None
) -> Account | None:
    """Describe the `lead` column's level, and then any of `among` that plainly moved with it.

    With `among` None, any column may have. Returns None if its level has not moved.
    """
    moves = np.abs(scene.moves(start, stop))
    moved = np.argsort(-moves, kind="stable")[: np.sum(moves > PLAIN_MOVE)].tolist()
    others = [j for j in moved if j != lead and (among is None or j in among)]
    many_moved = lead in moved and len(others) >= 2  # so no column's partners can be trusted
    partners = (
        scene.partners(lead) if scene.shows_in_residual(lead, cause) and not many_moved else []
    )

    account = _one_level(scene, lead, start, stop, partners, is_gradual=cause == "offset")
    if account is None and partners != scene.partners(lead):
        account = _one_level(scene, lead, start, stop, scene.partners(lead), is_gradual=False)
    if account is None:
        return None
    for j in others[: MOST_CHANGES - 1]:
        other = _one_level(scene, j, start, stop, [], is_gradual=False)
        if other is None:
            continue
        account.changes += other.changes
        account.sentences += other.sentences
    account.sentences = account.sentences[: wording.SPOKEN_CHANGES]
    account.columns = (account.columns + others)[:MOST_COLUMNS]
    if len(others) >= wording.SPOKEN_CHANGES:
        account.sentences.append(f"in all, {len(others) + 1:,} columns left their levels together")
    return account


def _one_level(
    scene: Scene, column: int, start: int, stop: int, partners: list[int], is_gradual: bool
) -> Account | None:
    """Describe a column against its `partners`, or with none against its own level before.

    Returns None if the difference is no more than rounding could make.
    """
    units = scene.units
    name = scene.name(column)
    partner_names = [scene.name(j) for j in partners]
    latest = slice(max(start, stop - _LATEST_ROWS), stop)

    # A gradual change may have begun before the rows in which it shows.
    level_before = scene.fit.centre[column] if is_gradual else scene.levels_before(start)[column]
    before = float(units.natural(level_before, column))
    x = scene.natural(scene.x[latest], column)
    after = mean(x)
    rows = int(np.sum(~np.isnan(x)))
    when = scene.when(latest.start, stop, column)
    expected = after - mean(x - scene.natural(scene.expected[latest], column))

    # A mean of many rows is finer than the sensor that gave them.
    rounding = ROUNDING_STEPS * scene.rounding_step(column) / np.sqrt(max(len(x), 1))
    rounding = max(rounding, _NOISE_OF_ARITHMETIC * float(scene.fit.spread[column]))
    turn = float(units.turn[column])
    if turn:
        headings = scene.raw[latest, column]
        offsets = headings - units.origin(scene.raw[latest], np.array([column]))[:, 0]
        turned_by = circular_mean(offsets - (expected if partners else before), turn)
        after = circular_mean(headings, turn) % turn
        before = after - turned_by
        expected = before
        sentence = wording.turned(name, turned_by, before % turn, partner_names, when)
    elif not rows:
        return None
    elif partners and abs(after - expected) > rounding:
        sentence = wording.against(name, after, expected, partner_names, rows, when)
    elif abs(after - before) > rounding:
        partners = []
        sentence = wording.moved(name, before, after, rows, when)
    else:
        return None

    change = Difference(column, None, before, after)
    expectations = {column: Expectation(expected, partners)} if partners else {}
    return Account("level", [column], start, stop, [sentence], [change], expectations)
