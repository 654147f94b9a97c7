"""What `auto` would see: the smallest lasting offset in each column that passes a limit."""

import numpy as np

from corrcusum.arrays import Floats
from corrcusum.conditioning.kinds import COUNTER
from corrcusum.conditioning.presence import Presence
from corrcusum.engine.auto.mode import Mode
from corrcusum.engine.auto.normal import Normal
from corrcusum.engine.coverage import Coverage

_NEARLY_BLIND = 10  # of a column's own deviations: a smaller offset than this is not seen
_HELPED = 0.8  # of a limit: within 600 rows, noise takes an offset of this size the rest of the way


def coverage(normal: Normal, presence: Presence) -> list[Coverage]:
    """In the mode that the machine has been in most."""
    mode, units, found = max(normal.modes, key=lambda m: m.fit.rows), normal.units, []
    fit, offsets, watched = mode.fit, _smallest_offsets(mode), normal.watched
    for j, name in enumerate(normal.names):
        partners = [int(units.leader[j])] if units.leader[j] >= 0 else []
        offset, notes = float(offsets[j] * fit.spread[j]), []
        blind = bool(watched[j] and not offsets[j] < _NEARLY_BLIND)
        if watched[j]:
            partners = list(dict.fromkeys(partners + fit.regression.partners(j)))
            notes += ["no other column predicts it, so it is held to its own level"] * (
                not partners
            )
            notes += ["its offset is in its rate for each row"] * (units.kind(j) == COUNTER)
            notes += ["nearly blind to a lasting offset"] * blind
        elif presence.readings[j] and not presence.moved[j]:
            notes.append("constant so far: its first move raises an alarm")
        else:
            notes.append("too few readings so far: it is taken in once it has enough")
        if watched[j] and presence.blank[j] >= presence.patience[j]:
            notes, watched[j], blind = ["it has stopped reporting"], False, False
        if units.knee[j]:  # a price is watched in proportion, so take it as it is now
            latest = normal.memory.raw(normal.memory.last - 100, normal.memory.last)[:, j]
            offset = float(np.fmax.reduce(np.abs(latest)) * np.expm1(min(offset, 50)))
        seen = offset if watched[j] and np.isfinite(offset) else None
        names = [normal.names[k] for k in partners]
        found.append(
            Coverage(name, bool(watched[j]), units.kind(j), names, seen, "; ".join(notes), blind)
        )
    return found


def _smallest_offsets(mode: Mode) -> Floats:
    """In each column's deviations. An offset shows in its own residual, and in its dependents'."""
    fit, regression, p = mode.fit, mode.fit.regression, len(mode.fit.centre)
    residual = np.full(p, np.inf)  # the least that is lasting, and passes a limit
    for evidence, limits in zip(mode.scorer.evidence, mode.limits):
        if evidence.sees_offsets:
            residual = np.minimum(residual, limits.limit.min(axis=0))
    residual = np.where(fit.relative, _HELPED * residual * regression.scale + fit.leeway, np.inf)
    # A hinge passes an offset on only while its column is above the knot.
    share = np.clip(0.5 - regression.knot / 3, 0, 1)
    places = np.arange(p)[:, None] * p + regression.column.astype(int)
    links, where = np.unique(places, return_inverse=True)
    gains = np.abs(np.bincount(where.ravel(), (regression.weight * share).ravel()))
    offsets = residual.copy()
    np.minimum.at(offsets, links % p, residual[links // p] / np.maximum(gains, 1e-9))
    return np.where(offsets < 1e6, offsets, np.inf)
