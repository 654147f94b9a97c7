"""State files of format version 2."""

import numpy as np

from corrcusum.auto.episodes.checks import is_far_off
from corrcusum.auto.episodes.isolation import isolate
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.incidents.incident import Incident
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Ints, arranged, column_means, finite
from corrcusum.core.events import Alarm
from corrcusum.core.names import places_of
from corrcusum.core.notes import hushed
from corrcusum.core.rows import AFTER_GAP, Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.auto_watch import AutoWatch
from corrcusum.engine.baseline import BaselineModel, matched_by_position
from corrcusum.engine.migration.baseline_1 import OldBaselineWatch
from corrcusum.engine.migration.version_3 import episode_of


def resume_version_2(watch: AutoWatch, stages: Tree, baseline: BaselineModel, rows: int) -> None:
    """Its `auto` was another detector, so this one learns from the rows that the state holds."""
    old, explainer, adapter = stages["RowWatch"], stages["Explainer"], stages.get("Adapter")
    pending, open_since = [], None
    if isinstance(watch, OldBaselineWatch):
        watch.learn_whitened(rows + 1)
        kept: Ints = np.arange(len(old["used"]))
    else:
        kept = _kept_columns(watch, baseline)
        with hushed():  # its user has heard of this baseline
            _learn_again(watch, baseline, kept, explainer, adapter, rows)
        pending = [(Alarm._from_stored(alarm), opens) for alarm, opens in explainer["pending"]]
    if adapter and (incident := adapter["incident"]) and rows - incident[2] <= incident[3]:
        open_since = explainer["last_alarm"]
    sat_out = np.where(kept >= 0, old["health"]["sat_out"][kept], 0)
    tree = {key: old[key] for key in ("statistic", "rows", "peak")} | {
        "used": old["used"][kept] | (kept < 0),
        "health": old["health"] | {"sat_out": sat_out},
        "latest": explainer["last_alarm"] or -(10**9),
    }
    watch.restore(watch.to_tree() | tree)
    watch.incidents.relearned = adapter["relearned"] if adapter else 0
    watch.incidents.known = [_unexplained(watch, alarm, opens) for alarm, opens in pending]
    if open_since is not None:
        watch.incidents.known.append(incident := _still_open(watch, open_since))
        watch.scorer.episodes.open.append(episode_of(watch, incident))


def _still_open(watch: AutoWatch, row: int) -> Incident:
    """The state does not say in which columns, so the rows since its alarm are asked."""
    normal, fit = watch.normal, watch.normal.mode.fit
    x = normal.series(row - REACH, normal.memory.last)
    errors = column_means(np.abs(x - expected_values(fit, x))[REACH:] / fit.scale)
    crossing = Crossing("worst", 1.0, normal.memory.last - row + 1, int(errors.argmax()), [])
    columns, _ = isolate(normal, crossing, fit, normal.mode.number, [])
    incident = Incident(0, crossing, columns, row, row, normal.mode)
    incident.set_alarm(Alarm(0, row, None, row, None, watch.threshold, []), [])
    incident.wide, incident.explained = is_far_off(normal), True
    return incident


def _unexplained(watch: AutoWatch, alarm: Alarm, opens: bool) -> Incident:
    pairs = [(watch.columns.index(a), watch.columns.index(b)) for a, b in alarm.pairs]
    crossing = Crossing("shock", 1.0, alarm.row - alarm.change_row + 1, None, pairs)
    columns = [watch.columns.index(alarm.columns[0])] if alarm.columns else [pairs[0][0]]
    incident = Incident(0, crossing, columns, alarm.change_row, alarm.row, watch.normal.mode)
    incident.raise_at(alarm.row, 1.0, opens)
    incident.set_alarm(alarm, pairs)
    incident.close()
    return incident


def _kept_columns(watch: AutoWatch, baseline: BaselineModel) -> Ints:
    """For each column that is watched now, its place among those of version 2, or -1.

    That left out the constant ones, and those with three readings running in under a quarter of
    the baseline's rows, counting those that a slow sensor held.
    """
    assert baseline.rows is not None
    present = ~np.isnan(baseline.rows)
    slow = (present[:-1] & ~present[1:]).sum(axis=0) > np.maximum(0.2 * present.sum(axis=0), 4)
    present |= slow & np.logical_or.accumulate(present, axis=0)
    used = (present[2:] & present[1:-1] & present[:-2]).sum(axis=0) >= len(present) / 4
    used &= np.fmax.reduce(baseline.rows) != np.fmin.reduce(baseline.rows)
    places = np.where(used, used.cumsum() - 1, -1)
    own = _own_columns(watch, baseline)
    return np.where(own >= 0, places[own], -1)


def _own_columns(watch: AutoWatch, baseline: BaselineModel) -> Ints:
    names = watch.columns
    if matched_by_position(baseline.columns, names):
        return np.arange(len(names))
    return np.array([-1 if i is None else i for i in places_of(names, baseline.columns)])


def _learn_again(
    watch: AutoWatch,
    baseline: BaselineModel,
    kept: Ints,
    explainer: Tree,
    adapter: Tree | None,
    rows: int,
) -> None:
    assert baseline.rows is not None
    recent = (adapter or explainer)["recent"]
    values: Floats = arranged(finite(recent["values"]), kept)
    numbers = np.arange(rows + 1 - len(values), rows + 1)
    abnormal = np.full(len(values), adapter is None)
    for first, last in adapter["spoilt"] if adapter else ():
        abnormal |= (first <= numbers) & (numbers <= last)
    earlier = arranged(baseline.rows, _own_columns(watch, baseline))
    if adapter and adapter["relearned"]:  # the baseline is no longer what is normal
        since = adapter["young"][0] if adapter["young"] else rows - len(values) // 3
        if np.sum(~abnormal & (numbers >= since)) >= 100:
            abnormal, earlier = abnormal | (numbers < since), earlier[:0]
    marks = AFTER_GAP * (np.arange(len(earlier) + len(values)) == len(earlier))
    labels = [None] * len(earlier) + recent["labels"]
    whole = Rows(np.vstack([earlier, values]), labels, rows + 1 - len(marks), marks)
    abnormal = np.concatenate([np.zeros(len(earlier), bool), abnormal])
    watch.scorer.learn(whole, len(values) > 0, abnormal)
