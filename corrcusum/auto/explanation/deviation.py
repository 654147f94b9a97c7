"""Chooses how to tell the change in a scene: as a level, a spread, a correlation, or not yet.

An early account, which goes out with the alarm, claims only what more rows are likely to confirm.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.account import MISSING, Account
from corrcusum.auto.explanation.blame import suspects
from corrcusum.auto.explanation.facts import FACTS, all_zero
from corrcusum.auto.explanation.findings import SURE_ROWS, WIDER
from corrcusum.auto.explanation.impression import first_impression
from corrcusum.auto.explanation.levels import PLAIN_MOVE, level_account
from corrcusum.auto.explanation.scene import BREAKS, SUDDEN, Scene
from corrcusum.auto.explanation.spreads import astray_account, spread_account, wider_account
from corrcusum.auto.explanation.ties import account_of_all, came_apart, correlation_account
from corrcusum.core.arrays import deviation, first_true

_LEAP = 7.0  # of a column's usual moves: one row this far out is a level, and no wider spread
_PLAIN_ROWS = 5  # the fewest in which a smaller move can be plain


class Charge(NamedTuple):
    """What the detector knows of an incident."""

    cause: str
    columns: list[int]  # that it blames, the first most
    pairs: list[tuple[int, int]]  # that carried the evidence
    wide: bool  # whether it stands for the whole machine


class _Shape(NamedTuple):
    """How the leading column changed."""

    start: int
    stop: int
    one_sided: bool
    is_plain: bool  # so large a move that nobody would call it anything but a level


def account_of(scene: Scene, charge: Charge, early: bool) -> Account:
    """Describe the change that raised an alarm."""
    cause = charge.cause
    outage = None if cause == MISSING else all_zero(scene, charge.columns)
    if outage:
        return outage
    if cause in FACTS:
        return FACTS[cause](scene, charge.columns)
    if cause in ("pairs", "together"):
        account = _account_of_correlations(scene, charge, early)
        return account or first_impression(scene, cause, charge.columns, scene.first)
    if cause == "widespread":
        account = wider_account(scene, scene.first, len(scene.x))
        if account:
            return account

    blamed = charge.columns[:1]
    if not charge.wide:
        start, stop, _ = scene.extent(blamed[0], cause)
        blamed = suspects(scene, cause, blamed[0], start, stop)
    shape = _shape_of(scene, blamed[0], cause)
    if cause == "widespread" and not shape.is_plain:
        account = None if early else correlation_account(scene, charge.pairs, scene.first, early)
        return account or first_impression(scene, cause, charge.columns, shape.start)

    account = _account_of_column(scene, charge, blamed[0], shape, early)
    if account is None:
        return first_impression(scene, cause, blamed, shape.start)
    if len(blamed) > 1 and account.kind == "level":
        account.columns = list(dict.fromkeys([*blamed, *account.columns]))
        either = f"{scene.name(blamed[0])} or {scene.name(blamed[1])}"
        account.sentences.append(f"either {either} could be at fault: no other column tells which")
    return account


def with_second_faults(account: Account, scene: Scene, columns: list[int]) -> Account:
    """Add those of an incident's columns that are wrong even with the account's own left out."""
    told = list({change.a for change in account.changes})
    if not told:
        return account
    x = scene.x.copy()
    x[scene.first :, told] = np.nan
    without = replace(scene, x=x, alarm=min(scene.alarm + SURE_ROWS, len(x) - 1))
    for column in columns:
        if column in told:
            continue
        second = account_of(without, Charge("worst", [column], [], wide=True), early=False)
        if second.changes:
            account.columns = list(dict.fromkeys([account.columns[0], column, *account.columns]))
            account.sentences.append(second.sentences[0])
            account.changes.append(second.changes[0])
            account.expected |= second.expected
    return account


def _account_of_correlations(scene: Scene, charge: Charge, early: bool) -> Account | None:
    """Describe evidence about a pair or about all pairs, which wider spreads can also give."""
    start, stop = scene.first, len(scene.x)
    if charge.cause == "together":
        account = account_of_all(scene)
    else:
        account = wider_account(scene, start, stop, lead=charge.columns[0])
        account = account or correlation_account(scene, charge.pairs, start, early)
    return account or wider_account(scene, start, stop)


def _account_of_column(
    scene: Scene, charge: Charge, lead: int, shape: _Shape, early: bool
) -> Account | None:
    """Describe the leading column, or return None if its rows do not show what has changed."""
    start = shape.start
    stop = shape.stop
    if shape.one_sided and not came_apart(scene, lead, start, stop):
        is_sure = charge.cause == "offset" or shape.is_plain or stop - start >= SURE_ROWS
        if early and not is_sure:
            return None
        among = None if charge.wide or charge.cause in SUDDEN else charge.columns
        return level_account(scene, lead, charge.cause, start, stop, among)
    if early:
        return None

    spread = spread_account(scene, lead, start, stop)
    _, _, before, after = spread.changes[0]
    if after >= WIDER * before:
        return wider_account(scene, start, stop, lead) or spread
    subject = None if charge.wide else lead
    account = wider_account(scene, start, stop, subject)
    account = account or correlation_account(scene, charge.pairs, start, early, subject, stop)
    account = account or astray_account(scene, lead, start, stop)
    if account:
        return account
    if WIDER * after < before:
        return spread
    return first_impression(scene, charge.cause, [lead], start)


def _shape_of(scene: Scene, column: int, cause: str) -> _Shape:
    start, stop, one_sided = scene.extent(column, cause)
    if cause in BREAKS or (cause in SUDDEN and _has_leapt(scene, column, cause, stop)):
        if one_sided:
            return _Shape(start, stop, one_sided=True, is_plain=True)
        # The leap raised the alarm, whatever came after.
        return _Shape(scene.alarm, _end_of_leap(scene, column), one_sided=True, is_plain=True)
    is_plain = stop - start >= _PLAIN_ROWS and abs(scene.moves(start, stop)[column]) > PLAIN_MOVE
    return _Shape(start, stop, one_sided, is_plain)


def _has_leapt(scene: Scene, column: int, cause: str, stop: int) -> bool:
    """Whether the alarm's own row is far out, and not just the first of many as wild."""
    if not abs(scene.moves(scene.alarm, scene.alarm + 1)[column]) > _LEAP:
        return False
    departures = scene.departures(column, cause)[scene.alarm : stop]
    if len(departures) <= SURE_ROWS:
        return True
    return not abs(departures[0]) < _LEAP * deviation(departures[1:])


def _end_of_leap(scene: Scene, column: int) -> int:
    """Return the first row at which the column is half way back."""
    away = scene.x[scene.alarm :, column] - scene.levels_before(scene.alarm)[column]
    return scene.alarm + first_true(away / away[0] < 0.5)
