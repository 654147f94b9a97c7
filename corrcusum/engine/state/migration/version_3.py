"""Resumes `auto` from a state of format version 3, which had other scores and limits.

The rows, the modes and the incidents carry over, and the limits are learned again.
"""

import numpy as np

from corrcusum.auto.episodes.changes import LearnedChange
from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.explanation.account import MISSING
from corrcusum.auto.incidents.incident import NO_EPISODE, OPEN, UNRESOLVED, Incident
from corrcusum.auto.learning.mode import Mode
from corrcusum.core.notes import hushed
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.schema import INTEGER, Record
from corrcusum.core.storage.translation import Translator
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.state import auto_schema as auto
from corrcusum.engine.state.bindings import TRANSLATOR, load
from corrcusum.engine.state.schema import ROW_WATCH

KEY = "AutoWatch"  # of its stage
# The fields that have been the same since version 2.
_COUNTS = Record(**ROW_WATCH.fields, latest=INTEGER)
_JUST_OVER = 0.01  # the threshold, in strength


def resume(watch: AutoWatch, old: Tree) -> None:
    """Fill a `watch` from its old record. One that does not adapt has learned its baseline."""
    normal = watch.normal
    old_normal = old["normal"]
    load_counts(watch, old)
    watch.scorer.at_break = old["broken"]
    watch.scorer.episodes.visits.known = load(auto.VISITS, old["excursions"])
    normal.memory = load(auto.MEMORY, old_normal["memory"])
    presence = {"first_moves": 0, "glitched": []} | old["presence"]
    normal.columns.presence = load(auto.PRESENCE, presence)
    if normal.adapts:
        normal.columns.units = load(auto.UNITS, old_normal["units"])
        normal.columns.least_spreads = old_normal["floors"]
        normal.modes.switcher = load(auto.SWITCHER, old_normal["switcher"])
        normal.modes.numbered = old_normal["numbered"]
        normal.modes.known = [_mode(tree) for tree in old_normal["modes"]]
        with hushed():  # its user has heard of these rows
            normal.learn_every_mode(afresh=None)
    watch.incidents.relearned = old["incidents"]["relearned"]
    watch.incidents.known = [_incident(watch, tree) for tree in old["incidents"]["known"]]


def load_counts(watch: AutoWatch, old: Tree) -> None:
    """Take over the counts of rows and batches, and leave the rest of the `watch` as it is."""
    as_part_of_watch = {_COUNTS: TRANSLATOR.bindings[auto.AUTO_WATCH]}
    Translator({**TRANSLATOR.bindings, **as_part_of_watch}).load(_COUNTS, old, watch)


def episode_of(watch: AutoWatch, incident: Incident) -> Episode:
    """Give an incident an episode that has passed the threshold, so that it alarms no more."""
    now = watch.normal.now
    episode = watch.scorer.episodes.new_episode()
    episode.begin(incident.start, incident.raised, episode.mode)
    episode.columns = list(incident.columns)
    episode.wide = incident.wide
    episode.age = now - incident.raised
    episode.prolong(now)
    episode.note_strength(max(watch.level, 1) + _JUST_OVER)
    incident.episode = episode.number
    return episode


def _mode(old: Tree) -> Mode:
    """Return a mode with its anchor, and with no fit yet."""
    mode = Mode(old["number"], 0)
    mode.since = old["since"]
    mode.last_seen = old["last_seen"]
    spread = old["scorer"]["stream"]["fit"]["spread"][: len(old["anchor"]["cast"])]
    mode.anchor = load(
        auto.ANCHOR, old["anchor"] | {"spread": spread, "peak": np.zeros_like(spread)}
    )
    return mode


def _incident(watch: AutoWatch, old: Tree) -> Incident:
    """Load an incident, and give the scorer the episode or the learned change that it stood for."""
    watched = old["fit"]["watched"]
    new_fields = {
        "episode": NO_EPISODE,
        "threshold": 1.0,
        "isolated": old["hidden"],
        "fit": old["fit"] | {"settled": watched, "young": ~watched},
    }
    incident: Incident = load(auto.INCIDENT, old | new_fields)
    episodes = watch.scorer.episodes
    if incident.state == OPEN and incident.cause != MISSING:
        episodes.open.append(episode_of(watch, incident))
    elif incident.state == UNRESOLVED:
        episodes.changes.known.append(_learned_change(watch, incident, old))
    return incident


def _learned_change(watch: AutoWatch, incident: Incident, old: Tree) -> LearnedChange:
    episode = episode_of(watch, incident)
    episode.move_to(incident.mode)
    change = LearnedChange(episode, watch.normal.mode)
    change.columns = watch.scorer.episodes.columns_of(episode)
    change.fit = incident.fit
    if len(old["since"]) == len(change.since):
        change.since = old["since"]
    if not old["became_mode"]:
        change.note_replaced_past(float(np.fmax(old["size"], 1)))
    return change
