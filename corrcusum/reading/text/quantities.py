"""Numbers that carry a unit, such as 208 ms. Each column is held to one unit."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from corrcusum.core.durations import parse_duration
from corrcusum.reading.text.cells import SCALE_WORDS, is_date, is_number, parse_number

# Before a unit, as in 2B req/s, these two can only be billions and trillions.
_SCALES = SCALE_WORDS | {"B": 1e9, "T": 1e12}
_QUANTITY = re.compile(
    r"\s*(?P<number>[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)"
    rf"(?:\s*(?P<scale>{'|'.join(_SCALES)}) )?"  # as in 1.2K req/s
    r"\s*(?P<unit>(?:[^\W\d_]|[°℃℉‰])[^\s,;]{0,11})\s*"
)
# A few fixed values such as 1h, 5m, 2nd or 3B are more likely the names of settings.
_SETTING = re.compile(r"\s*([1-9]\d*(s|m|min|h|hr|d|wk?|mo|yr?|st|nd|rd|th)|[1-9][A-Za-z])\s*$")
_PLAIN = ""  # the unit of a number that has none
_PREFIXES = {
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "": 1.0,
    "k": 1e3,
    "M": 1e6,
    "K": 1e3,
    "G": 1e9,
    "T": 1e12,
    "P": 1e15,
    "E": 1e18,
}
_BASES = [
    "s", "V", "A", "W", "Wh", "g", "m", "l", "L", "Pa", "bar", "Hz", "N", "J", "B", "b", "bit",
    "bps", "p", "VA", "var", "VAr", "VAR", "Ah", "Ω", "H", "F", "lm", "eV", "Sv", "Gy", "Bq",
    "Ci", "FLOPS", "W/m²",
]  # fmt: skip
# Unit: (what it measures, its size).
_SIZES = {prefix + base: (base, size) for base in _BASES for prefix, size in _PREFIXES.items()}
_SIZES |= {
    "cm": ("m", 0.01),
    "hPa": ("Pa", 100.0),
}
_SIZES |= {
    f"{prefix}i{base}": (base, 1024.0**power)
    for power, prefix in enumerate("KMGTP", 1)
    for base in ("B", "b")
}
_SIZES |= {word: (_PLAIN, size) for word, size in SCALE_WORDS.items()} | {_PLAIN: (_PLAIN, 1.0)}
_PER_SECOND = "/s"
_ALIKE_SHARE = 0.8  # of a column's quantities must convert to its commonest unit


def is_quantity(cell: str) -> bool:
    return _parts(cell) is not None


def find_units(rows: Sequence[Sequence[str]]) -> list[tuple[int, str]]:
    """Return each column whose cells are mostly numbers in units of one kind, with its unit.

    >>> find_units([["a", "208 ms"], ["b", "1.2 s"], ["c", "95 ms"]])
    [(1, 'ms')]
    """
    units = []
    for i, cells in enumerate(zip(*rows)):
        unit = _unit_of(cells)
        if unit:
            units.append((i, unit))
    return units


def unit_to_keep(own: str | None, earlier: str) -> str | None:
    """Return the unit for a column that has its `own`, and had that one in an earlier file."""
    if own is None:  # its first cells may be empty, or a column of 1.2K have only plain numbers
        return earlier
    return own if _ratio(own, earlier) is None else earlier


def _unit_of(cells: Sequence[str]) -> str | None:
    if is_number(cells[0]) and is_number(cells[-1]):
        return None
    quantities = list(filter(None, map(_parts, cells)))
    if 2 * len(quantities) <= sum(bool(cell.strip()) for cell in cells):
        return None
    has_few_values = len(set(quantities)) < min(3, len(cells))
    if has_few_values and any(map(_SETTING.match, cells)):
        return None
    commonest = Counter(unit for _, unit in quantities).most_common(1)[0][0]
    if commonest in SCALE_WORDS and _shows_thousands(cells, quantities):
        return None  # and each cell is read as the number that it stands for
    convertible = sum(_ratio(unit, commonest) is not None for _, unit in quantities)
    return commonest if convertible >= _ALIKE_SHARE * len(quantities) else None


def _shows_thousands(cells: Sequence[str], quantities: list[tuple[str, str]]) -> bool:
    """Whether K is for thousands, as beside 950 or 1.2 Mil, and is no unit such as kelvin."""
    has_plain_number = any(parse_number(cell, ".") or parse_number(cell, ",") for cell in cells)
    return has_plain_number or len({unit for _, unit in quantities}) > 1


def without_unit(cell: str, unit: str, decimal: str | None) -> str:
    """Return the number in that unit. A cell that cannot be converted is left as it is."""
    parts = _parts(cell)
    if parts is None and unit in SCALE_WORDS and is_number(cell):
        parts = cell, _PLAIN
    if parts is None:
        return cell
    number, own_unit = parts
    ratio = _ratio(own_unit, unit)
    if ratio is None:
        return cell
    if ratio == 1:
        return number
    value = parse_number(number, decimal)
    return cell if value is None else f"{value * ratio:.15e}".replace(".", decimal or ".")


def _parts(cell: str) -> tuple[str, str] | None:
    """Split a quantity into its number and its unit."""
    match = _QUANTITY.fullmatch(cell)
    if match is None or is_number(cell) or is_date(cell) or not is_number(match["number"]):
        return None
    return match["number"], " ".join(filter(None, [match["scale"], match["unit"]]))


def _ratio(unit: str, to: str) -> float | None:
    """Return what converts one unit to another, or None if they measure different things."""
    kind, size = _measure(unit)
    wanted_kind, wanted_size = _measure(to)
    return size / wanted_size if kind == wanted_kind else None


@lru_cache(maxsize=256)
def _measure(unit: str) -> tuple[str, float]:
    """Return what a unit measures, and its size.

    >>> _measure("KiB/s"), _measure("mins"), _measure("K req/s")
    (('B/s', 1024.0), ('s', 60.0), ('req/s', 1000.0))
    """
    scale, _, rest = unit.partition(" ")
    if rest:
        kind, size = _measure(rest)
        return kind, size * _SCALES[scale]
    if unit.endswith(_PER_SECOND):
        kind, size = _measure(unit.removesuffix(_PER_SECOND))
        return kind + _PER_SECOND, size
    if unit in _SIZES:
        return _SIZES[unit]
    seconds = parse_duration(unit)
    return ("s", seconds) if seconds else (unit, 1.0)
