"""A column that has left its expected value or its own level, and those that left with it."""

import numpy as np

from corrcusum.auto.conditioning.transforms import circular_mean
from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.diagnosis import MOST_CHANGES, MOST_COLUMNS
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import mean

PLAIN = 4.0  # a column's own deviations: a move this far is a level in any telling
_LATEST = 100  # rows: a fault that grows is best told by how far it has got


def level_account(
    scene: Scene, lead: int, cause: str, start: int, stop: int, among: list[int] | None
) -> Account:
    """`among` are the other columns that may have moved too; with None, any may."""
    moves = np.abs(scene.moves(start, stop))
    ranked = np.argsort(-moves, kind="stable")[: np.sum(moves > PLAIN)].tolist()
    others = [j for j in ranked if j != lead and (among is None or j in among)]
    # With so many astray, no column's partners can be trusted.
    trusted = scene.by_residual(lead, cause) and not (len(others) >= 2 and lead in ranked)
    account = _level(scene, lead, start, stop, scene.partners(lead) * trusted, cause == "offset")
    for j in others[: MOST_CHANGES - 1]:
        other = _level(scene, j, start, stop, [], False)
        account.changes += other.changes
        account.sentences = (account.sentences + other.sentences)[: wording.SPOKEN_CHANGES]
    account.columns = (account.columns + others)[:MOST_COLUMNS]
    if len(others) >= wording.SPOKEN_CHANGES:
        account.sentences.append(f"in all, {len(others) + 1:,} columns left their levels together")
    return account


def _level(
    scene: Scene, column: int, start: int, stop: int, partners: list[int], slow: bool
) -> Account:
    units, name, now = scene.units, scene.name(column), np.s_[max(start, stop - _LATEST) : stop]
    names = list(map(scene.name, partners))
    before = scene.fit.centre[column] if slow else scene.before(start)[column]
    before, x = float(units.natural(before, column)), units.natural(scene.x[now, column], column)
    after = mean(x)
    expected = after - mean(x - units.natural(scene.expected[now, column], column))
    if turn := float(units.turn[column]):
        raw = scene.raw[now, column]
        offsets = raw - units.origin(scene.raw[now], np.array([column]))[:, 0]
        off = circular_mean(offsets - (expected if partners else before), turn)
        after = circular_mean(raw, turn) % turn
        expected = before = after - off
        said = wording.turned(name, off, before % turn, names)
    elif partners and expected != after:
        said = wording.against(name, after, expected, names)
    else:
        partners, said = [], wording.level(name, before, after, stop - start)
    against = {column: (expected, partners)} if partners else {}
    return Account("level", [column], start, stop, [said], [(column, None, before, after)], against)
