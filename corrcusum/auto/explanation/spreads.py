"""The account of columns that vary more or less than they did."""

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.findings import MOST_COLUMNS, SURE_ROWS, WIDER, Difference
from corrcusum.auto.explanation.scene import Scene
from corrcusum.core.arrays import Floats, column_means, deviation, mean

_FEW_ROWS = SURE_ROWS // 2


def spread_account(scene: Scene, column: int, start: int, stop: int) -> Account:
    wanders = scene.wanders(column)
    x = scene.natural(scene.x, column)
    if wanders:
        x = np.diff(x, prepend=np.nan)
    before = deviation(x[:start])
    after = deviation(x[start:stop])
    if np.count_nonzero(~np.isnan(x[:start])) < _FEW_ROWS:  # so go by the fit
        share = scene.fit.autoregression.scale[column] if wanders else 1
        before = float(scene.fit.spread[column] * share)
    sentence = wording.spread(scene.name(column), before, after, wanders)
    sentence += f", {scene.when(start, stop, column)}"
    change = Difference(column, None, before, after)
    return Account("spread", [column], start, stop, [sentence], [change])


def wider_account(scene: Scene, start: int, stop: int, lead: int | None = None) -> Account | None:
    """Say that most columns vary more, if so, and if any `lead` column is one of them.

    Evidence about correlations takes the columns' spreads as known, so that also sets it off.
    """
    if min(start, stop - start) < SURE_ROWS:
        return None
    series = np.where(scene.fit.autoregression.wandering, np.diff(scene.z, axis=0), scene.z[1:])
    before = _spreads(series[: start - 1])
    after = _spreads(series[start - 1 : stop - 1])
    ratios = np.where(before > 0, after / np.where(before > 0, before, 1), 0)
    wider = [j for j in np.argsort(-ratios, kind="stable").tolist() if ratios[j] >= WIDER]
    moving = int(np.sum(before > 0))
    if len(wider) < max(moving / 2, 2) or (lead is not None and lead not in wider):
        return None
    account = spread_account(scene, wider[0] if lead is None else lead, start, stop)
    account.columns = list(dict.fromkeys(account.columns + wider))[:MOST_COLUMNS]
    account.sentences.append(f"in all, {len(wider):,} of {moving:,} columns vary more")
    return account


def astray_account(scene: Scene, column: int, start: int, stop: int) -> Account | None:
    """Say that the column misses its expected value by more than it did, if that is so."""
    partners = scene.partners(column)
    if not partners:
        return None
    misses = np.abs(scene.natural(scene.x, column) - scene.natural(scene.expected, column))
    before = mean(misses[:start])
    after = mean(misses[start:stop])
    if not after > WIDER * before:
        return None
    sentence = wording.astray(scene.name(column), before, after, [scene.name(j) for j in partners])
    sentence += f", {scene.when(start, stop, column)}"
    change = Difference(column, None, before, after)
    return Account("spread", [column], start, stop, [sentence], [change])


def _spreads(x: Floats) -> Floats:
    return np.sqrt(column_means((x - column_means(x)) ** 2))
