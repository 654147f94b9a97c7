"""Which columns of a baseline can be monitored."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from corrcusum.arrays import Floats, Ints
from corrcusum.correlation.copies import find_copies
from corrcusum.correlation.unit import unit_columns
from corrcusum.errors import InputError, Note, listing, warn
from corrcusum.names import Name

# A sensor read at half the logging rate repeats every second value.
_MOST_REPEATS = 0.45


def usable_columns(rows: Floats, names: Sequence[Name]) -> Ints:
    """The columns to keep. The user is told of the others, and why."""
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
    left_out = "; ".join(f"{why}: {listing(which, 20)}" for why, which in reasons.items() if which)
    kept = np.setdiff1d(kept, list(copies))
    if len(kept) < 2:
        raise InputError(f"the baseline has fewer than 2 usable columns ({left_out})")
    if left_out:
        warn(f"the baseline monitors {len(kept):,} of {len(names):,} columns; {left_out}", Note)
    return kept
