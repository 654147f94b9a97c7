"""State files of format version 3, whose `auto` had other scores and limits."""

import numpy as np

from corrcusum.auto.episodes.changes import LearnedChange
from corrcusum.auto.episodes.episode import Episode
from corrcusum.auto.explanation.account import MISSING
from corrcusum.auto.incidents.incident import OPEN, UNRESOLVED, Incident
from corrcusum.auto.learning.mode import Mode
from corrcusum.core.notes import hushed
from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.saving import unpacked
from corrcusum.engine.auto_watch import AutoWatch


def resume_version_3(watch: AutoWatch, old: Tree) -> None:
    """The rows, the modes and the incidents carry over, and the limits are learned again.

    A `watch` that does not adapt has already learned them, from its baseline.
    """
    normal, kept = watch.normal, old["normal"]
    for key in "statistic", "rows", "peak", "used", "latest":
        setattr(watch, watch.stored[key], old[key])
    watch.health.restore(old["health"])
    watch.scorer.at_break = old["broken"]
    watch.scorer.episodes.visits.restore(old["excursions"])
    normal.memory.restore(kept["memory"])
    normal.columns.presence.restore({"first_moves": 0, "glitched": []} | old["presence"])
    if normal.adapts:
        normal.columns.units, normal.modes.switcher = (
            unpacked(kept["units"]),
            unpacked(kept["switcher"]),
        )
        normal.columns.least_spreads, normal.modes.numbered = kept["floors"], kept["numbered"]
        normal.modes.known = [_mode(tree) for tree in kept["modes"]]
        with hushed():  # its user has heard of these rows
            normal.learn_every_mode(afresh=None)
    watch.incidents.relearned = old["incidents"]["relearned"]
    watch.incidents.known = [_incident(watch, tree) for tree in old["incidents"]["known"]]


def episode_of(watch: AutoWatch, incident: Incident) -> Episode:
    """One that has passed the threshold, so that it raises no second alarm."""
    episode = watch.scorer.episodes.new_episode()
    episode.begin(incident.start, incident.raised, episode.mode)
    episode.columns, episode.wide = list(incident.columns), incident.wide
    episode.peak = max(watch.level, 1) + 0.01
    episode.age = episode.proven = watch.normal.memory.last - incident.raised
    episode.last, incident.episode = watch.normal.memory.last, episode.numbers[0]
    return episode


def _mode(old: Tree) -> Mode:
    mode, anchor = Mode(old["number"], 0), old["anchor"]
    mode.since, mode.last_seen = old["since"], old["last_seen"]
    spread = old["scorer"]["stream"]["fit"]["spread"][: len(anchor["cast"])]
    mode.anchor.restore(anchor | {"spread": spread, "peak": 0 * spread})
    return mode


def _incident(watch: AutoWatch, old: Tree) -> Incident:
    fit = old["fit"] | {"settled": old["fit"]["watched"], "young": ~old["fit"]["watched"]}
    new = {"episode": 0, "threshold": 1.0, "isolated": old["hidden"], "fit": fit}
    incident, guard = unpacked(old | new), watch.scorer.episodes
    if incident.state == OPEN and incident.cause != MISSING:
        guard.open.append(episode_of(watch, incident))
    elif incident.state == UNRESOLVED:
        episode, mode = episode_of(watch, incident), watch.normal.mode
        change = LearnedChange(episode, mode)
        change.columns = guard.columns_of(episode)
        episode.mode, change.fit = incident.mode, incident.fit
        if len(old["since"]) == len(mode.since):
            change.since = old["since"]
        change.misfit = 0.0 if old["became_mode"] else float(np.fmax(old["size"], 1))
        guard.changes.known.append(change)
    return incident
