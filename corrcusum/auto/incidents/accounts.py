"""Puts an incident into words, from the rows around it that are still in memory.

An incident is told twice: `early`, with its alarm, and `fuller`, once more rows have come. Both
take the `plain` account that its broken records give, if they give one, and else ask the fit.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from corrcusum.auto.episodes.isolation import ROWS_AFTER, Span, scene_of
from corrcusum.auto.evidence.base import LONGEST, strongest_pairs
from corrcusum.auto.explanation.account import (
    BREACH,
    CREEP,
    FIRST_MOVE,
    MISSING,
    READING,
    VAGUE,
    Account,
)
from corrcusum.auto.explanation.deviation import Charge, account_of, with_second_faults
from corrcusum.auto.explanation.excerpt import of_scene
from corrcusum.auto.explanation.relations import all_correlations
from corrcusum.auto.explanation.scene import Scene
from corrcusum.auto.explanation.wording import without_doubt
from corrcusum.auto.incidents.incident import Incident
from corrcusum.auto.learning.normal import Normal
from corrcusum.core.errors import listing
from corrcusum.core.events import Alarm, Correlations, Explained, Pair

Excerpt = Callable[[], dict[str, Any]]  # makes the data that a report draws, only when called

_ROWS_PAST_END = 20  # that are looked at to see where an incident really ended


def early(
    normal: Normal, incident: Incident, bare_alarm: Alarm, plain: Account | None
) -> tuple[Alarm, list[tuple[int, int]], str]:
    """Return the alarm as its own rows explain it, the pairs in its evidence, and its basis."""
    if incident.cause == BREACH:  # which may have ended while its alarm waited for a row of its own
        account = plain or _of_past_breach(normal, incident)
        return account.told_in(bare_alarm, normal.columns.names), [], account.basis
    scene = _scene_of(normal, incident, incident.raised)
    pairs = incident.pairs or _pairs_of(incident, scene)
    named_pairs = [Pair(scene.names[a], scene.names[b]) for a, b in pairs]
    account = plain or _account(incident, scene, pairs, is_early=True)
    alarm = account.told_in(replace(bare_alarm, pairs=named_pairs), scene.names)
    is_jump = not plain and account.changes and account.start == scene.alarm
    if is_jump:  # which began here, whatever was faintly odd before
        alarm = replace(alarm, change_row=alarm.row, change_label=alarm.label)
    return alarm, pairs, account.basis


def fuller(normal: Normal, incident: Incident, plain: Account | None) -> Explained:
    """Explain the alarm from all the rows so far."""
    scene = _scene_of(normal, incident, normal.now)
    if plain or incident.cause == BREACH:
        alarm = _retold(incident, plain, scene) if plain else incident.alarm
        columns = plain.columns if plain else incident.columns
        shown = partial(_plain_excerpt, scene, columns, incident.start)
    else:
        account = _account(incident, scene, incident.pairs, is_early=False)
        if incident.cause == CREEP:  # which began before any scene does
            start = incident.start
        else:
            start = max(incident.raised - scene.alarm + account.start, 1)
        alarm = replace(
            _retold(incident, account, scene),
            change_row=start,
            change_label=normal.memory.label(start),
        )
        shown = partial(_excerpt_of, scene, account)
    correlations = partial(_correlations_of, scene, alarm.change_row)
    return Explained(incident.alarm, alarm, normal.now, incident.opens_run, shown, correlations)


def last_row(normal: Normal, incident: Incident, last_evidence: int) -> int:
    """Return an incident's last row. Its evidence may have lingered in a window for longer."""
    if incident.cause == BREACH:
        return last_evidence
    scene = _scene_of(normal, incident, min(last_evidence + _ROWS_PAST_END, normal.now))
    last = scene.first_row + scene.extent(incident.columns[0], incident.cause).stop - 1
    could_have_lingered = last >= last_evidence - LONGEST
    return last if could_have_lingered else last_evidence


def excerpt(normal: Normal, incident: Incident) -> Excerpt:
    """Return the excerpt from before the change until now. It is empty if that is too long."""
    if normal.now - incident.raised > ROWS_AFTER or incident.start < normal.memory.first:
        return dict
    scene = _scene_of(normal, incident, normal.now)
    if incident.cause == BREACH:
        return partial(_plain_excerpt, scene, incident.columns, incident.start)
    # A step that has just been learned has been added to the rows before it. Draw what they read.
    scene = replace(scene, x=np.where(np.isnan(scene.x), np.nan, scene.whole))
    as_it_is_now = copy(incident)

    def make() -> dict[str, Any]:
        return _excerpt_of(scene, _account(as_it_is_now, scene, as_it_is_now.pairs, is_early=False))

    return make


def _retold(incident: Incident, account: Account, scene: Scene) -> Alarm:
    """Put a later account in the alarm. What the alarm said stays, unless that is said anew."""
    first = incident.alarm
    later = account.told_in(first, scene.names)
    is_said_anew = (
        account.basis == incident.basis != READING
        and (later.kind, later.columns[:1]) == (first.kind, first.columns[:1])
        and (bool(later.changes) or not first.changes)
    )
    if incident.basis == VAGUE or is_said_anew or first.sentences[0] in later.sentences:
        return later
    sentences = list(later.sentences)
    is_of_levels = later.kind == "level" and later.changes  # of which each has a sentence
    place = len(later.changes) if is_of_levels else len(sentences)
    sentences.insert(place, f"the alarm was that {without_doubt(first.sentences[0])}")
    return replace(later, sentences=sentences)


def _scene_of(normal: Normal, incident: Incident, last: int) -> Scene:
    span = Span(incident.start, incident.raised - incident.age + 1, incident.raised, last)
    scene = scene_of(normal, incident.fit, incident.mode, incident.isolated, span)
    return replace(scene, origin=incident.origin, glitched=normal.columns.presence.glitched)


def _account(
    incident: Incident, scene: Scene, pairs: list[tuple[int, int]], is_early: bool
) -> Account:
    columns = incident.columns
    charge = Charge(incident.cause, columns, [(a, b) for a, b in pairs], incident.wide)
    has_separate_faults = len(columns) > 1 and incident.cause not in (MISSING, "pairs")
    with np.errstate(all="ignore"):
        account = account_of(scene, charge, is_early)
        if has_separate_faults and not is_early and not incident.wide:
            return with_second_faults(account, scene, columns)
    return account


def _excerpt_of(scene: Scene, account: Account) -> dict[str, Any]:
    return of_scene(scene, account.columns, account.start, account.stop)


def _correlations_of(scene: Scene, first_changed_row: int) -> Correlations:
    start = max(first_changed_row - scene.first_row, 1)
    changed = scene.with_row_before(start, len(scene.x))
    return all_correlations(scene.reference(start), changed, scene.names)


def _plain_excerpt(scene: Scene, columns: list[int], start: int) -> dict[str, Any]:
    """A broken record is drawn with the rows of every mode, and with nothing that a fit expects."""
    scene = replace(scene, x=scene.whole)
    columns = [j for j in columns if j < scene.x.shape[1]]
    if not columns:
        return {}
    excerpt = of_scene(scene, columns, start - scene.first_row, len(scene.x))
    return excerpt | {"bands": [None] * len(excerpt["bands"])}


def _of_past_breach(normal: Normal, incident: Incident) -> Account:
    names = listing(map(normal.columns.spoken, incident.columns))
    return Account("level", incident.columns, 0, 0, [f"{names} broke a record, and came back"])


def _pairs_of(incident: Incident, scene: Scene) -> list[tuple[int, int]]:
    """Find the pairs that carried evidence which named none."""
    if incident.cause in (MISSING, FIRST_MOVE, "together"):
        return []
    white = scene.fit.autoregression.whiten(scene.innovations[scene.first :][-LONGEST:])
    suspect = None if incident.cause == "widespread" else incident.columns[0]
    return strongest_pairs(white, suspect)
