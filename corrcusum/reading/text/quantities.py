"""Numbers that carry a unit, such as 208 ms. Each column is held to one unit."""

import re
from collections import Counter
from collections.abc import Sequence

from corrcusum.reading.text.cells import is_date, is_number, parse_number

_QUANTITY = re.compile(
    r"\s*([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|[°℃℉‰])[^\s,;]{0,11})\s*"
)
# A few fixed values such as 1h, 5m, 2nd or 3B are more likely the names of settings.
_SETTING = re.compile(r"\s*([1-9]\d*(s|m|min|h|hr|d|wk?|mo|yr?|st|nd|rd|th)|[1-9][A-Za-z])\s*$")
_PREFIXES = {
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "": 1.0,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_BASES = [
    "s", "V", "A", "W", "Wh", "g", "m", "l", "L", "Pa", "bar", "Hz", "B", "bps", "B/s", "N", "J",
]  # fmt: skip
# Unit: (what it measures, its size).
_SIZES = {prefix + base: (base, size) for base in _BASES for prefix, size in _PREFIXES.items()}
_SIZES |= {
    "min": ("s", 60.0),
    "h": ("s", 3600.0),
    "cm": ("m", 0.01),
    "hPa": ("Pa", 100.0),
    "KB": ("B", 1e3),
}
_SIZES |= {f"{prefix}iB": ("B", 1024.0**power) for power, prefix in enumerate("KMGT", 1)}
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
    convertible = sum(_ratio(unit, commonest) is not None for _, unit in quantities)
    return commonest if convertible >= _ALIKE_SHARE * len(quantities) else None


def without_unit(cell: str, unit: str, decimal: str | None) -> str:
    """Return the number in that unit. A cell that cannot be converted is left as it is."""
    parts = _parts(cell)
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
    if match is None or is_number(cell) or is_date(cell) or not is_number(match[1]):
        return None
    return match[1], match[2]


def _ratio(unit: str, to: str) -> float | None:
    """Return what converts one unit to another, or None if they measure different things."""
    kind, size = _SIZES.get(unit, (unit, 1.0))
    wanted_kind, wanted_size = _SIZES.get(to, (to, 1.0))
    return size / wanted_size if kind == wanted_kind else None
