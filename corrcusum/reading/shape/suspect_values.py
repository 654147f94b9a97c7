"""Warns of values that were read as they are written, but may not be readings."""

from collections.abc import Generator, Iterable, Sequence

import numpy as np

from corrcusum.core.arrays import Floats
from corrcusum.core.errors import counted, listing
from corrcusum.core.names import Name
from corrcusum.core.notes import warn
from corrcusum.reading.table import Block

# What loggers write for a missing value.
_USUAL_CODES = (
    -999, -9999, -99999, -200, -99.99, -99.9, -999.9, -999.25, 9999, 99999, -32768, 32767, 65535,
)  # fmt: skip
# Any other code is at least this large, comes this often, and is this many times the range of
# the other values away from them.
_SMALLEST_CODE = 99
_FEWEST_USES = 3
_FAR = 8
_FEWEST_OTHER_VALUES = 5
_MOST_CODES = 5  # that are told of
_ROWS_AT_ONCE = 100
_PROBED_ROWS = 24
_MOST_COLUMNS = 20_000  # in which codes are looked for
_ROWS_PER_REPEAT = 20  # with more repeats than that, they are told of


def with_values_checked(
    blocks: Iterable[Block], names: Sequence[Name]
) -> Generator[Block, None, None]:
    """Pass the blocks on, and warn of likely codes for a missing value, and of repeated rows."""
    waiting: list[Floats] = []
    told: set[str] = set()
    rows = 0
    repeats = 0
    try:
        for block in blocks:
            if len(block.values) and not block.columns:
                rows += len(block.values)
                repeats += _count_repeats(block.values)
                if len(names) <= _MOST_COLUMNS:
                    waiting.append(block.values)
            if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
                _tell_of_codes(waiting, names, told)
                waiting = []
            yield block
    finally:
        if waiting:
            _tell_of_codes(waiting, names, told)
        if repeats > max(rows / _ROWS_PER_REPEAT, 2):
            warn(
                f"{counted(repeats, 'row')} of {rows:,} repeat the row before exactly, which looks "
                "like correlation; drop the repeats, or use --resample",
                topic="repeats",
            )


def _count_repeats(values: Floats) -> int:
    same_first_value = np.flatnonzero(values[1:, 0] == values[:-1, 0])  # a quick first sieve
    return int((values[same_first_value] == values[same_first_value + 1]).all(axis=1).sum())


def _tell_of_codes(pieces: list[Floats], names: Sequence[Name], told: set[str]) -> None:
    values = np.vstack(pieces) if len(pieces) > 1 else pieces[0]
    columns_by_code: dict[str, list[Name]] = {}
    with np.errstate(all="ignore"):
        for column, code in _suspects(values):
            if _is_code(code, values[:, column]):
                columns_by_code.setdefault(f"{code:.7g}", []).append(names[column])
    for text, columns in columns_by_code.items():
        if text not in told and len(told) < _MOST_CODES:
            told.add(text)
            warn(
                f"{text} is far from the other values of {listing(columns)}; if it marks a "
                f"missing value, add --na {text}"
            )


def _suspects(values: Floats) -> list[tuple[int, float]]:
    """Return each column whose lowest or highest value looks like a code, with that value."""
    probe = np.sort(values[:: len(values) // _PROBED_ROWS + 1], axis=0)
    middle = probe[len(probe) // 2]
    spread = np.nan_to_num(probe[len(probe) * 2 // 3] - probe[len(probe) // 3])
    suspects = []
    for ends in np.fmin.reduce(values), np.fmax.reduce(values):
        is_near = np.abs(ends - middle) < _FAR * spread
        is_far_and_large = ~is_near & (np.abs(ends) >= _SMALLEST_CODE)
        is_suspect = np.isin(ends.round(2), _USUAL_CODES) | is_far_and_large
        suspects += [(j, ends[j]) for j in np.flatnonzero(is_suspect).tolist()]
    return suspects


def _is_code(value: float, column: Floats) -> bool:
    """A code is one repeated value, far from the rest of its column. A usual one needs less."""
    others = np.unique(column[np.isfinite(column) & (column != value)])
    if not np.isfinite(value) or len(others) < _FEWEST_OTHER_VALUES:
        return False
    distance = np.abs(others - value).min()
    if round(value, 2) in _USUAL_CODES:
        return bool(distance > np.ptp(others))
    return bool(np.sum(column == value) >= _FEWEST_USES and distance > _FAR * np.ptp(others))
