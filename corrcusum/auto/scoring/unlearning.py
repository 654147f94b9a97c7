"""Taking out of what has been learned some rows that turn out to have been a fault."""

import numpy as np

from corrcusum.auto.evidence.control_limits import BLOCK
from corrcusum.auto.scoring.episode import Outcome
from corrcusum.auto.scoring.guard import Guard
from corrcusum.auto.scoring.memory import FAULTY
from corrcusum.auto.scoring.normal import UPKEEP, Normal
from corrcusum.core.arrays import Floats


def unlearn(normal: Normal, guard: Guard, first: int, last: int) -> list[Outcome]:
    """As many of them as are still in memory. Returns the ends of changes that they had made."""
    memory, now, taught = normal.memory, normal.memory.last, []
    if not normal.moving or last < memory.first:
        return []
    for mode in normal.modes:
        after, within = (
            int(memory.in_mode(mode.number, *rows).sum())
            for rows in ((last + 1, now), (first, last))
        )
        if not within:
            continue
        clock, mode.stale = mode.scanner.clock, True
        newest, oldest = (clock // BLOCK - (clock - n) // BLOCK for n in (after, after + within))
        for limits in mode.limits:
            limits.erase(newest, oldest)
        taught += [mode] * (mode.fresh < after + within)
    memory.mark_faulty(first, last)
    guard.excursions.forget(first, last)
    # A change that has been seen to outlast the fault is a new normal in its own right.
    ends = guard.lasting.retract(first, last, now) if now - last < UPKEEP else []
    sound = memory.raw(memory.first, now)[~memory.in_mode(FAULTY, memory.first, now)]
    within_fault = memory.raw(first, last)
    only_then = (_range(sound) == 0) & (_range(np.vstack([sound[-1:], within_fault])) > 0)
    if (only_then & normal.watched).any():  # so they have no spread to be judged by, after all
        normal.floors[only_then], taught = 0, normal.modes
    if taught:
        normal.learn_all(now, [], taught)
    normal.rest()
    return ends


def _range(x: Floats) -> Floats:
    return np.fmax.reduce(x, initial=-np.inf) - np.fmin.reduce(x, initial=np.inf)
