"""The account of a change in correlation, in a scene."""

import numpy as np

from corrcusum.auto.explanation import wording
from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.findings import MOST_COLUMNS, SURE_ROWS, Diagnosis, Overall
from corrcusum.auto.explanation.overall import overall_change
from corrcusum.auto.explanation.pair_changes import diagnose_pairs
from corrcusum.auto.explanation.relations import FEWEST_ROWS, Relations, compare, first_changed
from corrcusum.auto.explanation.scene import Scene

_REDATING_ROWS = 60  # before the supposed start, in which a change may really have begun
_TIED = 0.9  # correlations
_APART = 0.4


def correlation_account(
    scene: Scene,
    pairs: list[tuple[int, int]],
    start: int,
    early: bool,
    lead: int | None = None,
    stop: int | None = None,
) -> Account | None:
    """Describe a change in correlation, of the `lead` column if there is one.

    `pairs` are those that carried the evidence. Returns None if no change is clear.
    """
    if stop is None or stop > len(scene.x) - SURE_ROWS:
        stop = len(scene.x)
    if stop - start < (SURE_ROWS if early else FEWEST_ROWS):
        return None
    reference = scene.reference(start)
    if not reference.known.any():  # nothing says what the correlations were
        return None

    hints = [j for pair in pairs for j in pair]
    if lead is not None:
        hints.append(lead)
    relations = compare(reference, scene.with_row_before(start, stop), hints)
    if not early and relations.has_clear_change():
        redated = _redated(scene, relations, start, stop)
        start = redated if scene.reference(redated).known.any() else start
        reference = scene.reference(start)
        relations = compare(reference, scene.with_row_before(start, stop), hints)

    overall = overall_change(reference, scene.with_row_before(start, stop))
    if overall:
        return _overall_account(scene, overall, start, stop)
    if lead is None:
        found = diagnose_pairs(relations, pairs, start, stop)
    else:
        found = _diagnose_one_column(relations, lead, start, stop)
    if not found.involved or (early and not found.strength):
        return None
    sentences = wording.of_changes(found, scene.name, reference.wandering)
    sentences[0] += f", {scene.when(start, stop, found.columns[0])}"
    return Account("correlation", found.columns, start, stop, sentences, found.changes)


def account_of_all(scene: Scene) -> Account | None:
    """Describe the change that the evidence about all correlations together has found."""
    start, stop = scene.first, len(scene.x)
    overall = overall_change(
        scene.reference(start), scene.with_row_before(start, stop), is_known=True
    )
    return _overall_account(scene, overall, start, stop) if overall else None


def _overall_account(scene: Scene, overall: Overall, start: int, stop: int) -> Account:
    sentence = wording.of_all_columns(overall.means, overall.columns, scene.x.shape[1])
    sentence += f", {scene.when(start, stop)}"
    return Account("correlation", overall.leaders[:MOST_COLUMNS], start, stop, [sentence])


def came_apart(scene: Scene, column: int, start: int, stop: int) -> bool:
    """Whether a wandering column has lost its tie. It then drifts too, but that is not the news."""
    partners = scene.partners(column)
    if not partners or not scene.wanders(column) or stop - start < SURE_ROWS:
        return False
    rows = scene.with_row_before(start, stop)
    relations = compare(scene.reference(start), rows, [column, *partners])
    pair = tuple(np.searchsorted(relations.columns, [column, partners[0]]))
    return bool(abs(relations.before[pair]) > _TIED and abs(relations.after[pair]) < _APART)


def _redated(scene: Scene, relations: Relations, start: int, stop: int) -> int:
    earliest = max(start - _REDATING_ROWS, start // 2)
    rows = scene.with_row_before(earliest, stop)
    candidates = scene.alarm + 1 - earliest
    return earliest + first_changed(scene.reference(earliest), rows, relations, candidates)


def _diagnose_one_column(relations: Relations, lead: int, start: int, stop: int) -> Diagnosis:
    """Look only at the pairs that have the `lead` column, and name it first in each."""
    place = int(np.searchsorted(relations.columns, lead))
    is_lead = np.arange(len(relations.z)) == place
    relations = relations._replace(z=np.where(is_lead | is_lead[:, None], relations.z, 0))
    most_changed = int(relations.columns[np.abs(relations.z[place]).argmax()])
    found = diagnose_pairs(relations, [(lead, most_changed)], start, stop, of_one=True)
    changes = [
        change._replace(a=lead, b=change.a if change.b == lead else change.b)
        for change in found.changes
    ]
    return found._replace(columns=list(dict.fromkeys([lead, *found.columns])), changes=changes)
