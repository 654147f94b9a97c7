"""Values that were read as they are written, but may not be readings."""

from collections.abc import Generator, Iterable, Sequence

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.reading.table import Block

_USUAL_CODES = (
    -999,
    -9999,
    -99999,
    -200,
    -99.99,
    -99.9,
    -999.9,
    -999.25,
    9999,
    99999,
    -32768,
    32767,
    65535,
)
_FAR = 8  # times the range of the other values
_ROWS_AT_ONCE = 100
_MOST_CODES = 5


def doubted(blocks: Iterable[Block], names: Sequence[Name]) -> Generator[Block, None, None]:
    """The same blocks, with a warning of likely missing-value codes and of repeated rows."""
    waiting: list[Floats] = []
    told: set[str] = set()
    rows = repeats = 0
    try:
        for block in blocks:
            if len(values := block.values) and not block.columns:
                rows += len(values)
                alike = np.flatnonzero(values[1:, 0] == values[:-1, 0])
                repeats += int((values[alike] == values[alike + 1]).all(axis=1).sum())
                if len(names) <= 20_000:
                    waiting.append(values)
                if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
                    _name_codes(np.vstack(waiting) if len(waiting) > 1 else values, names, told)
                    waiting = []
            yield block
    finally:
        if waiting:
            _name_codes(np.vstack(waiting), names, told)
        if repeats > max(rows / 20, 2):
            warn(
                f"{counted(repeats, 'row')} of {rows:,} repeat the row before exactly, "
                "which looks like "
                "correlation; drop the repeats, or use --resample",
                topic="repeats",
            )


def _name_codes(values: Floats, names: Sequence[Name], told: set[str]) -> None:
    """A code is one repeated value, far from the rest of its column."""
    found: dict[str, list[Name]] = {}
    probe = np.sort(values[:: len(values) // 24 + 1], axis=0)
    with np.errstate(all="ignore"):
        spread = np.nan_to_num(probe[len(probe) * 2 // 3] - probe[len(probe) // 3])
        for ends in np.fmin.reduce(values), np.fmax.reduce(values):
            near = np.abs(ends - probe[len(probe) // 2]) < _FAR * spread
            for k in np.flatnonzero(
                np.isin(ends.round(2), _USUAL_CODES) | (~near & (np.abs(ends) >= 99))
            ).tolist():
                column, code = values[:, k], ends[k]
                rest = np.unique(column[np.isfinite(column) & (column != code)])
                repeated = np.sum(column == code) >= 3 or round(code, 2) in _USUAL_CODES
                margin = 1 if round(code, 2) in _USUAL_CODES else _FAR
                if (
                    repeated
                    and np.isfinite(code)
                    and len(rest) >= 5
                    and np.abs(rest - code).min() > margin * np.ptp(rest)
                ):
                    found.setdefault(f"{code:.7g}", []).append(names[k])
    for code, columns in found.items():
        if code not in told and len(told) < _MOST_CODES:
            told.add(code)
            warn(
                f"{code} is far from the other values of {listing(columns)}; if it marks a "
                f"missing value, add --na {code}"
            )
