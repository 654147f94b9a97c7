"""Resumes `auto` from a state of format version 2.

That had another detector, so this one learns again from the baseline and the recent rows that the
state holds. The counts, the alarms still to be explained and any open incident carry over.
"""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.episodes.checks import is_far_off
from corrcusum.auto.episodes.isolation import isolate
from corrcusum.auto.evidence.base import Crossing
from corrcusum.auto.incidents.incident import NO_EPISODE, Incident
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Ints, Mask, arranged, column_means, finite
from corrcusum.core.events import Alarm
from corrcusum.core.names import places_of
from corrcusum.core.notes import hushed
from corrcusum.core.rows import AFTER_GAP, Rows
from corrcusum.core.storage.archive import Tree
from corrcusum.engine.adapting import AlarmRun
from corrcusum.engine.auto_watch import NEVER, AutoWatch
from corrcusum.engine.baseline import BaselineModel, matched_by_position
from corrcusum.engine.old_baseline import OldBaselineWatch
from corrcusum.engine.state.bindings import load
from corrcusum.engine.state.migration.version_3 import episode_of, load_counts
from corrcusum.engine.state.schema import ALARM

_ABSENT = -1
_FEWEST_NEW_NORMAL_ROWS = 100  # to learn from them alone


class _Stages(NamedTuple):
    """The records of version 2."""

    watch: Tree
    explainer: Tree
    adapter: Tree | None  # which only a run with `adapt` had


def resume(watch: AutoWatch, stages: Tree, baseline: BaselineModel, rows: int) -> None:
    """Fill a `watch` that has learned nothing, from the `stages` of a state after so many rows."""
    old = _Stages(stages["RowWatch"], stages["Explainer"], stages.get("Adapter"))
    if isinstance(watch, OldBaselineWatch):
        watch.learn_whitened(rows + 1)
        places: Ints = np.arange(len(old.watch["used"]))
    else:
        places = _places_in_version_2(watch, baseline)
        with hushed():  # its user has heard of this baseline
            _learn_again(watch, baseline, places, old, rows)
        for alarm, opens_run in old.explainer["pending"]:
            watch.incidents.known.append(_unexplained(watch, load(ALARM, alarm), opens_run))

    is_new = places == _ABSENT
    health = old.watch["health"]
    own_columns = {
        "used": old.watch["used"][places] | is_new,
        "health": health | {"sat_out": np.where(is_new, 0, health["sat_out"][places])},
        "latest": old.explainer["last_alarm"] or NEVER,
    }
    load_counts(watch, old.watch | own_columns)

    if old.adapter:
        watch.incidents.relearned = old.adapter["relearned"]
        if old.adapter["incident"] and AlarmRun(*old.adapter["incident"]).is_open(rows):
            incident = _still_open(watch, old.explainer["last_alarm"])
            watch.incidents.known.append(incident)
            watch.scorer.episodes.open.append(episode_of(watch, incident))


def _still_open(watch: AutoWatch, row: int) -> Incident:
    """The state does not say in which columns, so the rows since its alarm are asked."""
    normal = watch.normal
    fit = normal.mode.fit
    x = normal.series(row - REACH, normal.now)
    errors = column_means(np.abs(x - expected_values(fit, x))[REACH:] / fit.scale)
    crossing = Crossing("worst", 1.0, normal.now - row + 1, int(errors.argmax()), [])
    columns, _ = isolate(normal, crossing, fit, normal.mode.number, [])
    wide = is_far_off(normal)
    incident = Incident(NO_EPISODE, crossing, columns, row, row, normal.mode, wide=wide)
    incident.set_alarm(Alarm(0, row, None, row, None, watch.threshold, []), [])
    incident.mark_explained()
    return incident


def _unexplained(watch: AutoWatch, alarm: Alarm, opens_run: bool) -> Incident:
    pairs = [(watch.columns.index(a), watch.columns.index(b)) for a, b in alarm.pairs]
    crossing = Crossing("shock", 1.0, alarm.row - alarm.change_row + 1, None, pairs)
    column = watch.columns.index(alarm.columns[0]) if alarm.columns else pairs[0][0]
    mode = watch.normal.mode
    incident = Incident(NO_EPISODE, crossing, [column], alarm.change_row, alarm.row, mode)
    incident.raise_at(alarm.row, 1.0, opens_run)
    incident.set_alarm(alarm, pairs)
    incident.close()
    return incident


def _places_in_version_2(watch: AutoWatch, baseline: BaselineModel) -> Ints:
    """Return, for each column that is watched now, its place among those that version 2 watched.

    That left out the constant ones, and those with three readings running in under a quarter of
    the baseline's rows, counting those that a slow sensor held. The numbers are its own.
    """
    assert baseline.rows is not None
    present = ~np.isnan(baseline.rows)
    blanks_after_readings = (present[:-1] & ~present[1:]).sum(axis=0)
    is_slow = blanks_after_readings > np.maximum(0.2 * present.sum(axis=0), 4)
    present |= is_slow & np.logical_or.accumulate(present, axis=0)
    three_running = (present[2:] & present[1:-1] & present[:-2]).sum(axis=0)
    varies = np.fmax.reduce(baseline.rows) != np.fmin.reduce(baseline.rows)
    was_watched = varies & (three_running >= len(present) / 4)
    places = np.where(was_watched, was_watched.cumsum() - 1, _ABSENT)
    in_baseline = _places_in_baseline(watch, baseline)
    return np.where(in_baseline == _ABSENT, _ABSENT, places[in_baseline])


def _places_in_baseline(watch: AutoWatch, baseline: BaselineModel) -> Ints:
    if matched_by_position(baseline.columns, watch.columns):
        return np.arange(len(watch.columns))
    places = places_of(watch.columns, baseline.columns)
    return np.array([_ABSENT if place is None else place for place in places])


def _learn_again(
    watch: AutoWatch, baseline: BaselineModel, places: Ints, old: _Stages, rows: int
) -> None:
    """Learn from the baseline, followed after a gap by the state's recent rows."""
    assert baseline.rows is not None
    earlier = arranged(baseline.rows, _places_in_baseline(watch, baseline))
    recent = (old.adapter or old.explainer)["recent"]
    values = arranged(finite(recent["values"]), places)
    numbers = np.arange(rows + 1 - len(values), rows + 1)
    abnormal = _not_learned(numbers, old.adapter)

    if old.adapter and old.adapter["relearned"]:  # the baseline is no longer what is normal
        young = old.adapter["young"]
        since = young[0] if young else rows - len(values) // 3
        if np.sum(~abnormal & (numbers >= since)) >= _FEWEST_NEW_NORMAL_ROWS:
            abnormal |= numbers < since
            earlier = earlier[:0]

    count = len(earlier) + len(values)
    marks = np.where(np.arange(count) == len(earlier), AFTER_GAP, 0)
    labels = [None] * len(earlier) + recent["labels"]
    whole = Rows(np.vstack([earlier, values]), labels, rows + 1 - count, marks)
    abnormal = np.concatenate([np.zeros(len(earlier), dtype=bool), abnormal])
    watch.scorer.learn(whole, joined=len(values) > 0, abnormal=abnormal)


def _not_learned(numbers: Ints, adapter: Tree | None) -> Mask:
    """Mark the rows that version 2 kept from its learning. Without `adapt`, that was all."""
    if adapter is None:
        return np.ones(len(numbers), dtype=bool)
    excluded = np.zeros(len(numbers), dtype=bool)
    for first, last in adapter["spoilt"]:
        excluded |= (first <= numbers) & (numbers <= last)
    return excluded
