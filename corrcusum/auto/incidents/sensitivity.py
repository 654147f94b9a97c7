"""What `auto` would see: the smallest lasting offset in each column that passes a limit."""

import numpy as np

from corrcusum.auto.conditioning.kinds import COUNTER
from corrcusum.auto.scoring.normal import Normal
from corrcusum.core.coverage import CONSTANT, LESS_SENSITIVE, Coverage

_NEARLY_BLIND = 10  # of a column's own deviations: a smaller offset than this is not seen
_SEVERAL = 3  # times as large a smallest offset as a column once had, for its user to be told


def coverage(normal: Normal, level: float) -> list[Coverage]:
    """In the mode that the machine has been in most."""
    mode, units, found = max(normal.modes, key=lambda m: m.fit.rows), normal.units, []
    presence = normal.presence
    fit, offsets, watched = mode.fit, mode.smallest_offsets(level), normal.watched
    losses = normal.mode.lost_sensitivity()
    for j, name in enumerate(normal.names):
        partners = [int(units.leader[j])] if units.leader[j] >= 0 else []
        offset, notes = float(offsets[j] * fit.spread[j]), []
        if loss := round(losses[j]) * bool(losses[j] >= _SEVERAL):
            offset = float((normal.mode.smallest_offsets(level) * normal.mode.fit.spread)[j])
            notes.append(f"{loss:,} {LESS_SENSITIVE}")
        blind = bool(watched[j] and not offsets[j] < _NEARLY_BLIND)
        if watched[j]:
            partners = list(dict.fromkeys(partners + fit.regression.partners(j)))
            if not partners:
                notes.append("no other column predicts it, so it is held to its own level")
            if units.kind(j) == COUNTER:
                notes.append("its offset is in its rate for each row")
            if blind:
                notes.append("nearly blind to a lasting offset")
        elif presence.readings[j] and not presence.moved[j]:
            notes.append(CONSTANT)
        else:
            notes.append("too few readings so far: it is taken in once it has enough")
        if watched[j] and presence.blank_rows[j] >= presence.patience[j]:
            notes, watched[j], blind, loss = ["it has stopped reporting"], False, False, 0
        if units.log_floor[j]:  # a price is watched in proportion, so take it as it is now
            latest = normal.memory.raw(normal.memory.last - 100, normal.memory.last)[:, j]
            offset = float(np.fmax.reduce(np.abs(latest)) * np.expm1(min(offset, 50)))
        seen = offset if watched[j] and np.isfinite(offset) else None
        names = [normal.names[k] for k in partners]
        about = name, bool(watched[j]), units.kind(j), names, seen, "; ".join(notes)
        found.append(Coverage(*about, blind, loss))
    return found
