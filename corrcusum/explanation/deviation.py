"""What `auto` says of an incident: how the column that raised it departs from what was expected."""

from dataclasses import dataclass, field

import numpy as np

from corrcusum.arrays import Floats, column_means
from corrcusum.conditioning.kinds import circular_mean
from corrcusum.errors import counted, listing
from corrcusum.explanation import wording
from corrcusum.explanation.blame import suspects
from corrcusum.explanation.diagnosis import MOST_CHANGES, MOST_COLUMNS, in_pairs
from corrcusum.explanation.relations import compare, first_changed
from corrcusum.explanation.scene import Scene
from corrcusum.names import spoken_name

# The causes of an alarm that are no kind of evidence.
MISSING, FIRST_MOVE, CREEP = "missing", "first move", "creep"

_SURE_ROWS = 20  # fewer are too few for an early word on a spread or a correlation
_PLAIN = 4.0  # a column's own deviations: a value this far out is a level in any telling
_WIDER = 1.6  # times a spread, to be called a change in it


@dataclass
class Account:
    kind: str
    columns: list[int]  # most involved first
    start: int
    stop: int
    sentences: list[str]
    changes: list[tuple[int, int | None, float, float]] = field(default_factory=list)
    expected: dict[int, tuple[float, list[int]]] = field(default_factory=dict)  # with partners


def account_of(
    scene: Scene,
    cause: str,
    columns: list[int],
    pairs: list[tuple[int, int]],
    wide: bool,
    early: bool,
) -> Account:
    """An `early` one claims only what more rows are likely to confirm."""
    if cause in _FACTS:
        return _FACTS[cause](scene, columns)
    lead, *rivals = columns[:1]
    if cause != "pairs" and not wide:
        start, stop, _ = scene.extent(lead, cause)
        lead, *rivals = suspects(scene, cause, lead, start, stop)
    start, stop, one_sided = scene.extent(lead, cause)
    account = _spread(scene, lead, start, stop)
    if cause in ("pairs", "widespread") and not _is_plain(scene, lead, start, stop):
        return _relations(scene, pairs, scene.first, early) or _no_claim(scene, columns)
    if one_sided and not _came_apart(scene, lead, cause, start, stop):
        if early and cause != "offset" and not _is_plain(scene, lead, start, stop):
            return _no_claim(scene, [lead, *rivals])
        account = _level(scene, lead, cause, start, stop)
        _add_others(account, scene, cause, columns, wide)
    elif early and stop - start < _SURE_ROWS:
        return _no_claim(scene, [lead, *rivals])
    elif account.changes[0][3] < _WIDER * account.changes[0][2]:
        related = _relations(scene, pairs, start, early, None if wide else lead, stop)
        account = related or (_no_claim(scene, [lead]) if early else _astray(scene, account))
    if rivals and account.kind == "level":
        account.columns.insert(1, rivals[0])
        account.columns = list(dict.fromkeys(account.columns))
        both = f"{scene.name(lead)} or {scene.name(rivals[0])}"
        account.sentences.append(f"either {both} could be at fault: no other column tells which")
    rows = account.stop - account.start
    if rows < _SURE_ROWS or account.stop < len(scene.x) - _SURE_ROWS // 2:
        account.sentences[0] += f" (over {counted(rows, 'row')})"
    return account


def _no_claim(scene: Scene, columns: list[int]) -> Account:
    rows = scene.alarm + 1 - scene.first
    said = wording.undecided([scene.name(j) for j in columns], rows)
    return Account("correlation", columns, scene.first, len(scene.x), [said])


def _is_plain(scene: Scene, column: int, start: int, stop: int) -> bool:
    return abs(_mean(scene.z[start:stop, column])) > _PLAIN


def _came_apart(scene: Scene, column: int, cause: str, start: int, stop: int) -> bool:
    """Two wandering columns that lose their tie drift apart too, but that is not the news."""
    partners = scene.partners(column)
    if not (partners and scene.fit.autoregression.wandering[column]) or stop - start < _SURE_ROWS:
        return False
    relations = compare(scene.reference(start), scene.since(start, stop), [column, *partners])
    at = tuple(np.searchsorted(relations.columns, [column, partners[0]]))
    return bool(abs(relations.before[at]) > 0.9 and abs(relations.after[at]) < 0.4)


def _level(scene: Scene, column: int, cause: str, start: int, stop: int) -> Account:
    units, name, x = scene.units, scene.name(column), scene.x[:, column]
    if cause == "offset":  # a fault that grows is best told by how far it has got
        now = np.s_[max(start, stop - 100) : stop]
    else:
        now = np.s_[start:stop]
    usual = cause == "offset" or not scene.fit.autoregression.wandering[column]
    earlier = x[:start][~np.isnan(x[:start])]
    before = scene.fit.centre[column] if usual or not len(earlier) else earlier[-1]
    before, after = (float(units.natural(value, column)) for value in (before, _mean(x[now])))
    account = Account("level", [column], start, stop, [], [(column, None, before, after)])
    partners = scene.partners(column) if scene.by_residual(column, cause) else []
    expected = after - _mean(
        units.natural(x, column)[now] - units.natural(scene.expected[now, column], column)
    )
    if turn := float(units.turn[column]):
        origin = units.origin(scene.raw[now], np.array([column]))[:, 0]
        raw = scene.raw[now, column]
        off = circular_mean(raw - origin - (expected if partners else before), turn)
        after = circular_mean(raw, turn) % turn
        expected = before = after - off
        account.changes = [(column, None, before, after)]
        source = (
            f"expected from {listing(map(scene.name, partners[:3]))}"
            if partners
            else "that is usual"
        )
        account.sentences = [
            f"{name} is turned by {off:+.3g} from the {before % turn:.3g} {source}"
        ]
    elif partners and expected != after:
        account.sentences = [
            wording.against(name, after, expected, list(map(scene.name, partners)))
        ]
    else:
        partners, account.sentences = [], [wording.level(name, before, after, stop - start)]
    if partners:
        account.expected[column] = expected, partners
    return account


def _add_others(account: Account, scene: Scene, cause: str, columns: list[int], wide: bool) -> None:
    """The other columns that left their own levels with the first."""
    rows, wandering = np.s_[account.start : account.stop], scene.fit.autoregression.wandering
    before = column_means(scene.z[max(account.start - 3, 0) : account.start]) * wandering
    moved = np.abs(column_means(scene.z[rows] - before))
    moved /= np.where(
        wandering, scene.fit.autoregression.scale * np.sqrt(account.stop - account.start), 1
    )
    others = [j for j in np.argsort(-moved, kind="stable").tolist() if moved[j] > _PLAIN]
    others = [
        j
        for j in others
        if j != account.columns[0] and (wide or j in columns or cause in ("shock", "surge"))
    ]
    if len(others) >= 2:  # with so many astray, no column's partners can be trusted
        lead = _level(scene, account.columns[0], "shock", account.start, account.stop)
        _, _, before_, after = lead.changes[0]
        if not scene.units.turn[lead.columns[0]] and account.columns[0] in np.flatnonzero(
            moved > _PLAIN
        ):
            account.changes, account.expected = lead.changes, {}
            said = wording.level(
                scene.name(lead.columns[0]), before_, after, account.stop - account.start
            )
            account.sentences = [said]
    for j in others[: MOST_CHANGES - 1]:
        other = _level(scene, j, "shock", account.start, account.stop)
        account.changes += other.changes
        if len(account.sentences) < wording.SPOKEN_CHANGES:
            _, _, old, new = other.changes[0]
            said = wording.level(scene.name(j), old, new, account.stop - account.start)
            account.sentences.append(other.sentences[0] if scene.units.turn[j] else said)
    account.columns = (account.columns + others)[:MOST_COLUMNS]
    if len(others) >= wording.SPOKEN_CHANGES:
        account.sentences.append(f"in all, {len(others) + 1:,} columns left their levels together")


def _spread(scene: Scene, column: int, start: int, stop: int) -> Account:
    x, wanders = scene.x[:, column], bool(scene.fit.autoregression.wandering[column])
    x = scene.units.natural(x, column)
    x = np.diff(x, prepend=np.nan) if wanders else x
    before, after = _deviation(x[:start]), _deviation(x[start:stop])
    said = wording.spread(scene.name(column), before, after, wanders)
    return Account("spread", [column], start, stop, [said], [(column, None, before, after)])


def _astray(scene: Scene, spread: Account) -> Account:
    """It misses its expected value by more than it did, in a way that no correlation shows."""
    column, start, stop = spread.columns[0], spread.start, spread.stop
    if partners := scene.partners(column):
        natural = [scene.units.natural(y[:, column], column) for y in (scene.x, scene.expected)]
        misses = np.abs(natural[0] - natural[1])
        before, after = _mean(misses[:start]), _mean(misses[start:stop])
        if after > before:
            names = list(map(scene.name, partners))
            spread.sentences = [wording.astray(scene.name(column), before, after, names)]
            spread.changes = [(column, None, before, after)]
    return spread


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


def _missing(scene: Scene, columns: list[int]) -> Account:
    names = listing(spoken_name(scene.names[j]) for j in columns)
    blank = np.isnan(scene.raw[scene.first :, columns[0]])
    rows = int(blank.argmin()) or len(blank)
    verb = "has" if len(columns) == 1 else "have"
    said = f"{names} {verb} stopped reporting: no reading for {counted(rows, 'row')}"
    return Account("missing", columns[:MOST_COLUMNS], scene.first, scene.first + rows, [said])


def _first_move(scene: Scene, columns: list[int]) -> Account:
    account = Account("level", columns[:MOST_COLUMNS], scene.alarm, len(scene.x), [])
    for j in columns[: wording.SPOKEN_CHANGES]:
        earlier = scene.raw[: scene.alarm, j]
        before, after = (
            _mean(earlier[-1:] if earlier[-1:] == earlier[-1:] else earlier),
            float(scene.raw[scene.alarm, j]),
        )
        account.changes.append((j, None, before, after))
        account.sentences.append(
            f"{scene.name(j)} has moved for the first time: {wording.values(before, after)}"
        )
    return account


def _frozen(scene: Scene, columns: list[int]) -> Account:
    column, first = columns[0], max(scene.first - 1, 0)
    x = scene.units.natural(scene.x[:, column], column)
    rows = int(np.argmax(np.append(x[first + 1 :] != x[scene.alarm], True))) + 1
    value = scene.raw[scene.alarm, column] if scene.units.turn[column] else x[scene.alarm]
    said = f"{scene.name(column)} has frozen at {value:.6g} (over {counted(rows, 'row')})"
    changes: list[tuple[int, int | None, float, float]] = [
        (column, None, _deviation(x[:first]), 0.0)
    ]
    return Account("spread", columns[:MOST_COLUMNS], first, first + rows, [said], changes)


def _creep(scene: Scene, columns: list[int]) -> Account:
    said = f"{scene.name(columns[0])} has slowly crept away from how it behaved at first"
    return Account("level", columns, scene.first, len(scene.x), [said])


_FACTS = {MISSING: _missing, FIRST_MOVE: _first_move, "frozen": _frozen, CREEP: _creep}


def _mean(x: Floats) -> float:
    return float(column_means(x[:, None])[0])


def _deviation(x: Floats) -> float:
    size = float(np.fmax.reduce(np.abs(x), initial=1e-300))
    return size * _mean((x / size - _mean(x / size)) ** 2) ** 0.5
