"""Which columns of a baseline can be monitored."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError, listing
from corrcusum.core.names import Name
from corrcusum.core.notes import CHOICE, warn
from corrcusum.paper.correlation.copies import find_copies
from corrcusum.paper.correlation.unit import unit_columns

# A sensor read at half the logging rate repeats every second value.
_MOST_REPEATS = 0.45
_FEW_COLUMNS = 2


def usable_columns(rows: Floats, names: Sequence[Name]) -> Ints:
    """The columns that the batch methods keep. The user is told of the others, and why."""
    present = ~np.isnan(rows)
    steps = (present[1:] & present[:-1]).sum(axis=0)
    repeats = (rows[1:] == rows[:-1]).sum(axis=0)
    sparse = steps < len(rows) / 2
    constant = ~sparse & (repeats == steps)
    held = ~sparse & ~constant & (repeats > _MOST_REPEATS * steps)
    kept = np.flatnonzero(~(sparse | constant | held))

    filled = np.where(present[:, kept], rows[:, kept], np.nanmean(rows[:, kept], axis=0))
    copies = {
        int(kept[copy]): names[kept[original]]
        for original, copy in find_copies(unit_columns(filled[None])[0][0])
    }
    reasons: dict[str, list[Name]] = {
        "mostly missing": list(compress(names, sparse)),
        "constant": list(compress(names, constant)),
        "often repeat their last value": list(compress(names, held)),
        "duplicates": [f"{names[copy]} (of {original})" for copy, original in copies.items()],
    }
    return _told(np.setdiff1d(kept, list(copies)), len(names), reasons, fewest=2)


def present_columns(rows: Floats, names: Sequence[Name]) -> Ints:
    """The columns that a method keeps which is given the baseline's rows as they are."""
    is_live = ~np.isnan(rows).all(axis=1)
    sparse = np.sum(~np.isnan(rows), axis=0) <= is_live.sum() / 2
    constant = ~sparse & (np.fmax.reduce(rows) == np.fmin.reduce(rows))
    reasons = {
        "mostly missing": list(compress(names, sparse)),
        "constant": list(compress(names, constant)),
    }
    return _told(np.flatnonzero(~(sparse | constant)), len(names), reasons, fewest=2)


def varying_columns(rows: Floats, names: Sequence[Name]) -> Ints:
    """The columns that the auto method watches from the start. It takes the others in later."""
    present = ~np.isnan(rows)
    sparse = present.sum(axis=0) < min(present.any(axis=1).sum() / 10, 100)
    sparse |= present.sum(axis=0) < 20
    constant = ~sparse & (np.fmax.reduce(rows) == np.fmin.reduce(rows))
    reasons = {
        "mostly missing so far": list(compress(names, sparse)),
        "constant, and so watched only for a first move": list(compress(names, constant)),
    }
    # One moving column among many is more likely a machine that is off, and is no baseline yet.
    fewest = 1 if len(names) <= _FEW_COLUMNS else 2
    return _told(np.flatnonzero(~(sparse | constant)), len(names), reasons, fewest)


def _told(kept: Ints, p: int, reasons: dict[str, list[Name]], fewest: int) -> Ints:
    left_out = "; ".join(f"{why}: {listing(which, 20)}" for why, which in reasons.items() if which)
    if len(kept) < fewest:
        lack = "no usable column" if fewest == 1 else f"fewer than {fewest} usable columns"
        raise InputError(f"the baseline has {lack} ({left_out})")
    if left_out:
        warn(f"the baseline monitors {len(kept):,} of {p:,} columns; {left_out}", CHOICE)
    return kept
