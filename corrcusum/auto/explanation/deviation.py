"""How the column that raised an alarm departs from what was expected of it."""

from dataclasses import replace

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.blame import suspects
from corrcusum.auto.explanation.diagnosis import in_pairs
from corrcusum.auto.explanation.facts import FACTS
from corrcusum.auto.explanation.levels import PLAIN, level_account
from corrcusum.auto.explanation.relations import compare, first_changed
from corrcusum.auto.explanation.scene import SUDDEN, Scene
from corrcusum.core.arrays import deviation, mean
from corrcusum.core.errors import counted

_SURE_ROWS = 20  # fewer are too few for an early word on a spread or a correlation
_LEAP = 7.0  # of a column's usual moves: one row this far out is a level, and no wider spread
_WIDER = 1.6  # times a spread, to be called a change in it


def account_of(
    scene: Scene,
    cause: str,
    columns: list[int],
    pairs: list[tuple[int, int]],
    wide: bool,
    early: bool,
) -> Account:
    """An `early` one claims only what more rows are likely to confirm."""
    if cause in FACTS:
        return FACTS[cause](scene, columns)
    lead, rivals = columns[0], list[int]()
    if cause != "pairs" and not wide:
        lead, *rivals = suspects(scene, cause, lead, *scene.extent(lead, cause)[:2])
    start, stop, one_sided = scene.extent(lead, cause)
    leap = cause in SUDDEN and abs(scene.moves(scene.alarm, scene.alarm + 1)[lead]) > _LEAP
    leap = leap and not _is_one_of_many(scene, lead, cause, stop)
    leap |= cause in ("leap", "surge")
    if leap and not one_sided:  # it raised the alarm, whatever came after
        start, stop, one_sided = scene.alarm, _end_of_leap(scene, lead), True
    plain = leap or (stop - start >= 5 and abs(scene.moves(start, stop)[lead]) > PLAIN)
    if cause == "pairs" or (cause == "widespread" and not plain):
        related = (
            None if early and cause != "pairs" else _relations(scene, pairs, scene.first, early)
        )
        return related or _no_claim(scene, columns, scene.first if cause == "pairs" else start)
    account = _spread(scene, lead, start, stop)
    if one_sided and not _came_apart(scene, lead, start, stop):
        if early and not (cause == "offset" or plain or stop - start >= _SURE_ROWS):
            return _no_claim(scene, [lead, *rivals], start)
        among = None if wide or cause in SUDDEN else columns
        account = level_account(scene, lead, cause, start, stop, among)
    elif early:
        return _no_claim(scene, [lead, *rivals], start)
    elif account.changes[0][3] < _WIDER * account.changes[0][2]:
        related = _relations(scene, pairs, start, early, None if wide else lead, stop)
        account = related or _astray(scene, account)
    if rivals and account.kind == "level":
        account.columns = list(dict.fromkeys([lead, *rivals, *account.columns]))
        both = f"{scene.name(lead)} or {scene.name(rivals[0])}"
        account.sentences.append(f"either {both} could be at fault: no other column tells which")
    rows = account.stop - account.start
    if not account.changes:
        return account
    if rows < _SURE_ROWS or account.stop < len(scene.x) - _SURE_ROWS // 2:
        account.sentences[0] += f" (over {counted(rows, 'row')})"
    return account


def with_second_faults(account: Account, scene: Scene, columns: list[int]) -> Account:
    """Add those of an incident's columns that are wrong even with the first one left out."""
    spoken = {change[0] for change in account.changes}
    for column in [j for j in columns if j not in spoken and spoken]:
        x = scene.x.copy()
        x[scene.first :, list(spoken)] = np.nan
        rest = replace(scene, x=x, alarm=min(scene.alarm + _SURE_ROWS, len(x) - 1))
        other = account_of(rest, "worst", [column], [], wide=True, early=False)
        if other.changes:
            account.columns = list(dict.fromkeys([account.columns[0], column, *account.columns]))
            account.sentences.append(other.sentences[0])
            account.changes.append(other.changes[0])
            account.expected |= other.expected
    return account


def _is_one_of_many(scene: Scene, column: int, cause: str, stop: int) -> bool:
    """Whether the row that raised the alarm is no outlier among those that came after it."""
    d = scene.departures(column, cause)[scene.alarm : stop]
    return len(d) > _SURE_ROWS and bool(abs(d[0]) < _LEAP * deviation(d[1:]))


def _end_of_leap(scene: Scene, column: int) -> int:
    """The first row at which the column is half way back."""
    away = scene.x[scene.alarm :, column] - scene.before(scene.alarm)[column]
    return scene.alarm + int(np.argmax(np.append(away / away[0] < 0.5, True)))


def _no_claim(scene: Scene, columns: list[int], start: int) -> Account:
    said = wording.undecided([scene.name(j) for j in columns], len(scene.x) - start)
    return Account("correlation", columns, scene.first, len(scene.x), [said])


def _came_apart(scene: Scene, column: int, start: int, stop: int) -> bool:
    """Two wandering columns that lose their tie drift apart too, but that is not the news."""
    partners = scene.partners(column)
    if not (partners and scene.fit.autoregression.wandering[column]) or stop - start < _SURE_ROWS:
        return False
    relations = compare(scene.reference(start), scene.since(start, stop), [column, *partners])
    at = tuple(np.searchsorted(relations.columns, [column, partners[0]]))
    return bool(abs(relations.before[at]) > 0.9 and abs(relations.after[at]) < 0.4)


def _spread(scene: Scene, column: int, start: int, stop: int) -> Account:
    x, wanders = scene.x[:, column], bool(scene.fit.autoregression.wandering[column])
    x = scene.units.natural(x, column)
    x = np.diff(x, prepend=np.nan) if wanders else x
    before, after = deviation(x[:start]), deviation(x[start:stop])
    if np.count_nonzero(~np.isnan(x[:start])) < _SURE_ROWS // 2:  # so go by the fit
        share = scene.fit.autoregression.scale[column] if wanders else 1
        before = float(scene.fit.spread[column] * share)
    said = wording.spread(scene.name(column), before, after, wanders)
    return Account("spread", [column], start, stop, [said], [(column, None, before, after)])


def _astray(scene: Scene, spread: Account) -> Account:
    """It misses its expected value by more than it did, in a way that no correlation shows."""
    column, start, stop = spread.columns[0], spread.start, spread.stop
    if partners := scene.partners(column):
        natural = [scene.units.natural(y[:, column], column) for y in (scene.x, scene.expected)]
        misses = np.abs(natural[0] - natural[1])
        before, after = mean(misses[:start]), mean(misses[start:stop])
        if after > _WIDER * before:
            names = list(map(scene.name, partners))
            spread.sentences = [wording.astray(scene.name(column), before, after, names)]
            spread.changes = [(column, None, before, after)]
            return spread
    _, _, before, after = spread.changes[0]
    return spread if _WIDER * after < before else _no_claim(scene, [column], start)


def _relations(
    scene: Scene,
    pairs: list[tuple[int, int]],
    start: int,
    early: bool,
    lead: int | None = None,
    stop: int | None = None,
) -> Account | None:
    """A change in correlation, of the `lead` column if there is one; None if none is clear."""
    stop = len(scene.x) if stop is None or stop > len(scene.x) - _SURE_ROWS else stop
    if stop - start < (_SURE_ROWS if early else 5):
        return None
    if not scene.reference(start).known.any():  # nothing says what the correlations were
        return None
    hints = [j for pair in pairs for j in pair] + ([] if lead is None else [lead])
    relations = compare(reference := scene.reference(start), scene.since(start, stop), hints)
    if not early and np.abs(relations.z).max() > relations.chance():
        first = max(start - 60, start // 2)
        rows = scene.since(first, stop)
        start = first + first_changed(
            scene.reference(first), rows, relations, scene.alarm + 1 - first
        )
        relations = compare(reference := scene.reference(start), scene.since(start, stop), hints)
    if lead is not None:
        place = int(np.searchsorted(relations.columns, lead))
        own = np.arange(len(relations.z)) == place
        relations = relations._replace(z=relations.z * (own | own[:, None]))
        pairs = [(lead, int(relations.columns[np.abs(relations.z[place]).argmax()]))]
    found = in_pairs(relations, pairs, start, stop)
    if not found.involved or (early and not found.strength):
        return None
    if lead is not None:
        changes = [(lead, a if b == lead else b, *values) for a, b, *values in found.changes]
        found = found._replace(columns=list(dict.fromkeys([lead, *found.columns])), changes=changes)  # type: ignore[arg-type]
    said = wording.of_changes(found, scene.name, reference.wandering)
    return Account("correlation", found.columns, start, stop, said, found.changes)
